/** Fitted Q evaluation of a policy by itself, with a member for each bootstrap over episodes. */
import { randomExponential } from 'd3-random';
import { RunError } from '../../../input/errors.js';
import { mean } from '../../../policies/estimators/statistics.js';
import { evaluate, type Mdp } from '../../../policies/estimators/tabular/solve.js';
import { QEvaluation } from '../../fit/q-evaluation.js';
import type { Episode } from '../../types.js';
import { BrokenPolicy } from '../contender.js';
import { type Context, once, type Subject } from '../context.js';
import { fromStart, isMarkov, NOT_MARKOV, type Table, tableOf, tablePolicyOf } from './table.js';
import { territoryOf } from './territory.js';

const TABLE_MEMBERS = 40;
const LINEAR = { members: 8, maxSteps: 4000, waves: 40 };
const STARTS = 64;

/** Of one channel. */
export interface Critic {
  /** The value of an episode by each member. Members of the same index saw the same bootstrap, whatever the policy. */
  values: Float64Array;
  q(observation: ArrayLike<number>, action: ArrayLike<number>, step: number): number;
  v(observation: ArrayLike<number>, step: number): number;
}

/** Each member's probability of every slot, and of every start. */
const resampledTables = once((context: Context) => {
  const { counts, first, steps, startCounts } = tableOf(context) as Table;
  const draw = randomExponential.source(context.random(15))(1);
  const { probability: observed } = counts.mdp(-1);
  return Array.from({ length: TABLE_MEMBERS }, () => {
    const weights = new Map<Episode, number>(context.data.episodes.map((episode) => [episode, draw()]));
    const probability = new Float64Array(observed.length);
    const paid = context.channels.map(() => new Float64Array(counts.visits.length));
    const totals = new Float64Array(counts.visits.length);
    const start = new Float64Array(startCounts.length);
    for (const { episode, row, step, pair, slot } of steps) {
      const weight = weights.get(episode) as number;
      probability[slot] += weight;
      totals[pair] += weight;
      for (let c = 0; c < paid.length; c++) paid[c][pair] += weight * context.channels[c].of(episode)[row];
      if (step === 0 || context.startsAnywhere) start[Math.floor(pair / counts.actions)] += weight;
    }
    totals.forEach((total, pair) => {
      for (let at = first[pair]; at < first[pair + 1]; at++)
        probability[at] = total ? probability[at] / total : observed[at];
    });
    const rewardOf = (c: number, { reward }: Mdp) => paid[c].map((sum, i) => (totals[i] ? sum / totals[i] : reward[i]));
    const starts = start.reduce((sum, weight) => sum + weight);
    return { probability, rewardOf, start: start.map((weight) => weight / starts) };
  });
});

function tableCritics(context: Context, { counts }: Table, policy: Float64Array): Critic[] {
  const { horizon } = context;
  const { states, actions } = counts;
  return context.channels.map(({ cost, discount }, c) => {
    const mdp = counts.mdp(cost === undefined ? -1 : 1, cost);
    const { q, v } = evaluate(mdp, policy, { horizon, discount });
    const values = Float64Array.from(resampledTables(context), ({ probability, rewardOf, start }) =>
      fromStart(start, evaluate({ ...mdp, probability, reward: rewardOf(c, mdp) }, policy, { horizon, discount }).v),
    );
    return {
      values,
      q: (observation, action, step) => q[step * states * actions + counts.pairOf(observation, action)],
      v: (observation, step) => v[step * states + counts.stateCells.indexOf(observation)],
    };
  });
}

function linearCritics({ context, policy: contender }: Subject): Critic[] {
  const { data, spaces, horizon, starts } = context;
  const policy = contender.baseline();
  const random = context.random(16);
  const evaluation = new QEvaluation(data.episodes, { ...LINEAR, spaces, policy, random, costs: data.costs });
  const some = starts.filter((_, i) => i % Math.ceil(starts.length / STARTS) === 0);
  return context.channels.map(({ cost, discount }) => {
    const fitted = evaluation.solve({ cost, horizon, discount });
    const values = new Float64Array(LINEAR.members);
    for (const start of some) for (const [m, value] of fitted.v(policy, start, 0).entries()) values[m] += value;
    return {
      values: values.map((sum) => sum / some.length),
      q: (observation, action, step) => mean(fitted.q(policy, observation, action, step)),
      v: (observation, step) => mean(fitted.v(policy, observation, step)),
    };
  });
}

/** By channel, or the reason why there are none. Their steps must be below the horizon. */
export const criticsOf = once((subject: Subject): Critic[] | string => {
  const { context } = subject;
  const table = tableOf(context);
  if (table) {
    const policy = tablePolicyOf(subject);
    return typeof policy === 'string' ? policy : tableCritics(context, table, policy);
  }
  const territory = territoryOf(context);
  if (typeof territory === 'string') return territory;
  if (!isMarkov(subject)) return NOT_MARKOV;
  try {
    return linearCritics(subject);
  } catch (error) {
    if (error instanceof RunError || error instanceof BrokenPolicy) return `There is no fit: ${error.message}.`;
    throw error;
  }
});
