/** Tabular estimators in a bundle. Only counts are stored: values are solved at load, for the policy that is loaded. */
import { z } from 'zod';
import { suggest } from '../../../input/suggest.js';
import { seededRandom } from '../../random.js';
import { type Baseline, baselineOf, clipped } from '../baseline.js';
import { costNameOf, kind } from '../kind.js';
import { expectIndices, expectLength, storedFileSchema as file, readStored, storedKind } from '../stored.js';
import type { CostToGo, EstimatorContext } from '../types.js';
import { bonusBounds } from './bonus.js';
import { tabularCostToGo } from './cost.js';
import { Counts } from './counts.js';
import { Discretiser, discretiserSchema } from './discretiser.js';
import { countModel, countSupport } from './lookup.js';
import { posteriorBounds } from './posterior.js';

export const MAX_PAIRS = 250_000;
/** Steps times pairs. A table of this size takes 32 MB. */
export const MAX_TABLE_ENTRIES = 4_000_000;

const numbers = z.array(z.number());
const countsSchema = z.strictObject({
  states: discretiserSchema,
  actions: discretiserSchema,
  costs: z.array(z.string()),
  ranges: z.array(z.tuple([z.number(), z.number()])),
  invalid: z.array(z.int().min(0)),
  /** State, action, next state, count, and by channel the sums, the sums of squares and the highest. */
  transitions: z.array(z.tuple([z.int(), z.int(), z.int(), z.int().min(1), numbers, numbers, numbers])),
});

export function countsData(counts: Counts): z.output<typeof countsSchema> {
  return {
    states: counts.stateCells.toJSON(),
    actions: counts.actionCells.toJSON(),
    costs: counts.costs,
    ranges: counts.ranges.map((_, channel) => [...counts.range(channel)]),
    invalid: [...counts.valid.keys()].filter((pair) => !counts.valid[pair]),
    transitions: counts.successors.flatMap((successors, pair) =>
      successors.map(({ next, count, sums, squares, highest }): z.output<typeof countsSchema>['transitions'][0] => {
        return [Math.floor(pair / counts.actions), pair % counts.actions, next, count, sums, squares, highest];
      }),
    ),
  };
}

export const storedCounts = storedKind('counts', countsSchema, (data, spaces) => {
  const cells = (what: 'states' | 'actions', size: number) => {
    expectIndices(`${what}.features`, data[what].features, size);
    for (const example of data[what].examples) expectLength(`an example of ${what}`, example, size);
    const restored = Discretiser.fromJSON(data[what]);
    expectLength(`${what}.examples`, data[what].examples, Math.max(1, restored.size));
    return restored;
  };
  const [states, actions] = [cells('states', spaces.observationSize), cells('actions', spaces.actionNames.length)];
  if (states.size * actions.size > MAX_PAIRS) throw new RangeError(`it has over ${MAX_PAIRS} states times actions`);
  const invalid = new Set(data.invalid);
  const valid = (state: number, action: number) => !invalid.has(state * actions.size + action);
  const counts = new Counts({ states, actions, costs: data.costs, valid });
  expectLength('ranges', data.ranges, counts.ranges.length);
  counts.ranges.splice(0, data.ranges.length, ...data.ranges);
  for (const [state, action, next, count, sums, squares, highest] of data.transitions) {
    counts.merge(state, action, { next, count, sums, squares, highest });
  }
  return counts;
});

/** What a policy does in each state's example, as probabilities, for each of `rows` steps. */
export function policyTable(counts: Counts, baseline: Baseline, rows = 1): Float64Array {
  const table = new Float64Array(rows * counts.visits.length);
  for (let step = 0; step < rows; step++) {
    for (const example of counts.stateCells.examples) {
      baseline(example, step, (action, weight) => {
        const pair = counts.pairOf(example, action);
        if (pair >= 0 && weight > 0) table[step * counts.visits.length + pair] += weight;
      });
    }
  }
  return table.map((chance) => (chance > 1 - 1e-9 ? 1 : chance));
}

function countsAndPolicy(config: { file: string; horizon?: number }, context: EstimatorContext, field: string) {
  const counts = readStored(storedCounts, config.file, context, field);
  const rows = config.horizon ?? 1;
  if (rows * counts.visits.length > MAX_TABLE_ENTRIES) {
    const problem = `${rows} steps of ${counts.visits.length} pairs exceed ${MAX_TABLE_ENTRIES} table entries`;
    throw context.error(`${field}.horizon`, problem, 'Shorten the horizon, or fit with fewer bins');
  }
  const actor = context.actor();
  if (actor.recurrent) throw context.error(field, 'a recurrent policy has no table of values', 'Use ONNX critics');
  return { counts, policy: policyTable(counts, clipped(baselineOf(actor), context.actionClip), rows) };
}

function checkCost(counts: Counts, cost: string, context: EstimatorContext, field: string): void {
  if (!counts.costs.includes(cost))
    throw context.error(field, `no cost "${cost}" was counted`, suggest(cost, counts.costs));
}

const horizon = z.int().min(1).max(100_000);
const timing = {
  horizon: horizon.optional().describe('The steps of an episode; leave it out for a task that goes on'),
  discount: z.number().min(0).max(1).optional().describe('By default 1 with a horizon and 0.99 without'),
};

function timingOf(config: { horizon?: number; discount?: number }, context: EstimatorContext, field: string) {
  const { horizon, discount = horizon ? 1 : 0.99 } = config;
  if (horizon === undefined && discount > 0.9999) {
    throw context.error(`${field}.discount`, `${discount} needs a horizon`, 'Give `horizon`, or at most 0.9999');
  }
  return { horizon, discount };
}

export const bonusKind = kind(
  z.strictObject({
    type: z
      .literal('bonus')
      .describe(
        'For tables: V-upper less Q-lower, with a count bonus added and taken away at every step. Only `printed`, 4H sqrt(S ln(5SAHN/delta)), is proved, and it allows no exploration in practice',
      ),
    file,
    ...timing,
    bonus: z
      .union([z.number().min(0), z.literal('printed')])
      .default(1)
      .describe("Times the reward's range over sqrt(n), or `printed` for the scale that UCBVI's proof needs"),
    delta: z.number().gt(0).lt(1).default(0.05).describe('For `printed`: the probability that any bound fails'),
  }),
  (config, context, field) => {
    const options = { ...config, ...timingOf(config, context, field) };
    const { counts, policy } = countsAndPolicy(config, context, field);
    return bonusBounds(counts, policy, options);
  },
);

export const posteriorKind = kind(
  z.strictObject({
    type: z
      .literal('posterior')
      .describe(
        "For tables: a high quantile of V - Q over MDPs drawn from a Dirichlet posterior, with uncertain rewards. Each pair gets one unseen successor, taken as the worst state for the action judged and the best for the policy's",
      ),
    file,
    ...timing,
    quantile: z.number().min(0.8).max(1).default(0.95).describe('The level of V - Q over the draws that is charged'),
    draws: z.int().min(20).max(2000).default(200).describe('How many MDPs are drawn from the posterior'),
    prior: z
      .enum(['seen', 'failure'])
      .default('seen')
      .describe('Where a transition that was never seen leads: to some state of the data, or to lasting failure'),
    priorCount: z.number().positive().default(1).describe('How many transitions the prior counts for, in each pair'),
    leastCount: z
      .int()
      .min(0)
      .default(0)
      .describe("Actions tried less often get no bound, unless they are the policy's"),
    seed: z.int().min(0).default(0).describe('Seeds the draws'),
  }),
  (config, context, field) => {
    const options = { ...config, ...timingOf(config, context, field) };
    const { counts, policy } = countsAndPolicy(config, context, field);
    if (policy.length * (1 + config.draws * (1 - config.quantile)) > 12 * MAX_TABLE_ENTRIES) {
      const problem = `a quantile of ${config.draws} draws of ${policy.length} table entries needs too much memory`;
      throw context.error(`${field}.draws`, problem, 'Use fewer draws or a higher quantile');
    }
    return posteriorBounds(counts, policy, seededRandom(config.seed), options);
  },
);

export const tabularCostKind = kind(
  z.strictObject({
    type: z.literal('tabular').describe('For tables. An untried action costs the most at every step left'),
    file,
    horizon: horizon.describe('The steps of an episode, or how far to look ahead if `continuing`'),
    continuing: z.boolean().default(false).describe('Always look `horizon` steps ahead, whatever the step'),
    rule: z
      .enum(['expected', 'worst'])
      .default('expected')
      .describe('The mean cost, or the most that any chain of transitions in the data can cost'),
    bonus: z.number().min(0).default(0).describe("For `expected`: times the cost's range over sqrt(n), at every step"),
    margin: z.number().min(0).default(0).describe('Added to the bound, in units of cost'),
  }),
  (config, context, field): CostToGo => {
    const cost = costNameOf(field);
    const { counts, policy } = countsAndPolicy(config, context, field);
    checkCost(counts, cost, context, field);
    const { upper } = tabularCostToGo(counts, policy, { ...config, cost });
    return { upper: (observation, action, step) => upper(observation, action, step) + config.margin };
  },
);

export const leastCountSchema = z.number().min(0).default(1).describe('The fewest visits that count as covered');

export const countsKind = kind(
  z.strictObject({
    type: z.literal('counts').describe('For tables: the novelty is 1/sqrt(n) after n visits, and 2 if never seen'),
    file,
    leastCount: leastCountSchema,
  }),
  (config, context, field) => countSupport(readStored(storedCounts, config.file, context, field), config.leastCount),
);

export const tabularModelKind = kind(
  z.strictObject({
    type: z
      .literal('tabular')
      .describe(
        'For tables: draws a seen transition. An untried action stays put, for the least reward and the most cost',
      ),
    file,
    cost: z.string().optional().describe('The cost that the model reports; by default the sum of all'),
  }),
  (config, context, field) => {
    const counts = readStored(storedCounts, config.file, context, field);
    if (config.cost !== undefined) checkCost(counts, config.cost, context, `${field}.cost`);
    return countModel(counts, config.cost);
  },
);
