/** What to record or change so that an inconclusive verdict can be settled. */
import type { Context } from './context.js';
import { LEAST_STEPS } from './evidence/agreement.js';
import type { Criterion } from './report.js';
import type { Named } from './verdict.js';

const EXPLORE = 'Record more episodes with exploration on';

export function nextSteps({ role, settings, startsAnywhere }: Context, criteria: Criterion[], findings: Named[]) {
  const open = criteria.filter(({ outcome }) => outcome === 'unknown');
  const isOpen = (name: string) => open.some((each) => each.name === name);
  if (isOpen('actions')) return [`Record at least ${LEAST_STEPS} steps; 100 episodes are a sound start.`];
  const steps = isOpen('sanity') ? ['Find the cause of the alarm. No more data will lift it.'] : [];
  if (open.every(({ name }) => name === 'sanity')) return steps;
  const simulated = findings.find((finding) => finding.simulated);
  if (simulated?.advice && open.some(({ evidence }) => evidence === simulated.name))
    return [simulated.advice, ...steps];

  const advised = findings.filter((finding) => finding.advice && finding !== simulated);
  const simulatorTried = findings.some(({ name }) => name === 'simulatorCheck');
  const own = advised.flatMap(({ advice }) => advice ?? []);
  if (advised.every(({ name }) => name.startsWith('simulator')))
    own.push(isOpen('coverage') ? `${EXPLORE}, wide enough to reach the candidate's actions.` : `${EXPLORE}.`);
  if (!simulatorTried && settings.simulator && role === 'performer' && !startsAnywhere)
    own.push('Or give the gate a simulator: name a launch file that has one with --launch.');
  return [...own, ...steps];
}
