/** Second opinions on V - Q, from episodes that the bounds were not made from. */
import type { Baseline } from '../../policies/estimators/baseline.js';
import { mean, standardDeviation } from '../../policies/estimators/statistics.js';
import { MAX_TABLE_ENTRIES, policyTable } from '../../policies/estimators/tabular/kinds.js';
import { posteriorDraws } from '../../policies/estimators/tabular/posterior.js';
import { evaluate, type Timing, type Values } from '../../policies/estimators/tabular/solve.js';
import type { Episode } from '../types.js';
import type { Reference } from './checks.js';
import type { Job } from './job.js';

const DRAWS = 30;
const NO_OPINION = { gap: Number.NaN, error: Number.NaN };

export function tabularReference(job: Job, policy: Baseline, episodes: Episode[], timing: Timing): Reference {
  const counts = job.count(episodes);
  const rows = timing.horizon ?? 1;
  if (!counts || rows * counts.visits.length > MAX_TABLE_ENTRIES) return () => NO_OPINION;
  const table = policyTable(counts, policy, rows);
  const draw = posteriorDraws(counts, job.random('reference'));
  const [sums, squares] = [new Float64Array(table.length), new Float64Array(table.length)];
  let values: Values | undefined;
  for (let d = 0; d < DRAWS; d++) {
    values = evaluate(draw(), table, timing, values);
    for (let i = 0; i < table.length; i++) {
      const gap = values.v[Math.floor(i / counts.actions)] - values.q[i];
      sums[i] += gap / DRAWS;
      squares[i] += gap ** 2 / DRAWS;
    }
  }
  return ({ observation, action, step }) => {
    if (timing.horizon !== undefined && step >= rows) return NO_OPINION;
    const at = (step % rows) * counts.visits.length + counts.pairOf(observation, action);
    return { gap: sums[at], error: Math.sqrt(Math.max(0, squares[at] - sums[at] ** 2)) };
  };
}

/** It has random features of its own, so that it does not share all of the first fit's bias. */
export function fittedReference(job: Job, policy: Baseline, episodes: Episode[], timing: Timing): Reference {
  const values = job.evaluate(episodes, episodes === job.sample.test ? 'test' : 'calibrate').solve(timing);
  return ({ observation, action, step }) => {
    const gaps = values.gap(policy, observation, action, step);
    return { gap: mean(gaps), error: standardDeviation(gaps) };
  };
}
