/** Ensembles of Q functions that are linear in random features, as fitted Q evaluation leaves them. */
import { z } from 'zod';
import type { Spaces } from '../../types.js';
import type { Baseline } from '../baseline.js';
import { costNameOf, kind } from '../kind.js';
import { maximum, mean, quantile } from '../statistics.js';
import { expectLength, storedFileSchema as file, readStored, storedKind } from '../stored.js';
import type { CostToGo, EstimatorContext, ValueBounds } from '../types.js';
import { dot, numbersSchema } from './encoder.js';
import { RandomFeatures, randomFeaturesSchema, ValueFeatures } from './features.js';
import { checkProbes, evaluatedShape, recognise } from './probes.js';

const linearQSchema = z.strictObject({
  features: randomFeaturesSchema,
  /** The cost that it sums; without one, the reward. */
  cost: z.string().optional(),
  /** The steps of an episode. Without it the values do not depend on the step, and the last knot holds them. */
  horizon: z.int().min(1).optional(),
  members: z.int().min(1),
  /** The weights, a row for each member, at some numbers of steps left; between them they are interpolated. */
  knots: z.array(z.strictObject({ stepsLeft: z.int().min(1), weights: numbersSchema })).min(1),
  ...evaluatedShape,
});

export type LinearQData = z.output<typeof linearQSchema>;

/** Each method gives one value a member, valid until the next call, and NaN where there is no answer. */
export class LinearQ {
  readonly #features: ValueFeatures;
  readonly #weights: Float64Array[];
  readonly #meanWeights: Float64Array[];
  readonly #values: Float64Array;

  constructor(
    readonly data: LinearQData,
    spaces: Spaces,
  ) {
    const { knots, members, horizon } = data;
    this.#features = new ValueFeatures(new RandomFeatures(data.features, spaces));
    this.#weights = knots.map(({ weights, stepsLeft }, i) => {
      expectLength('weights', weights, members * this.#features.vector.length);
      if (i > 0 && stepsLeft <= knots[i - 1].stepsLeft) throw new RangeError('the knots are out of order');
      return Float64Array.from(weights);
    });
    if (horizon !== undefined && (knots[0].stepsLeft !== 1 || knots[knots.length - 1].stepsLeft !== horizon)) {
      throw new RangeError('the knots do not span the horizon');
    }
    checkProbes(data, spaces);
    this.#meanWeights = this.#weights.map((weights) => {
      const sums = new Float64Array(weights.length / members);
      for (let i = 0; i < weights.length; i++) sums[i % sums.length] += weights[i] / members;
      return sums;
    });
    this.#values = new Float64Array(members);
  }

  #apply(vector: Float64Array, step: number): Float64Array {
    const { knots, horizon } = this.data;
    const left = horizon === undefined ? knots[knots.length - 1].stepsLeft : horizon - step;
    let above = 0;
    while (above < knots.length && knots[above].stepsLeft < left) above++;
    if (!(left >= 1) || above === knots.length) return this.#values.fill(Number.NaN);
    const short = knots[above].stepsLeft - left;
    const share = short && short / (knots[above].stepsLeft - knots[above - 1].stepsLeft);
    for (let member = 0, at = 0; member < this.#values.length; member++, at += vector.length) {
      this.#values[member] = (1 - share) * dot(this.#weights[above], at, vector);
      if (share) this.#values[member] += share * dot(this.#weights[above - 1], at, vector);
    }
    return this.#values;
  }

  /** `policy` must be the one that was evaluated, here and below. */
  q(policy: Baseline, observation: ArrayLike<number>, action: ArrayLike<number>, step: number): Float64Array {
    return this.#apply(this.#features.compute(policy, observation, step, action), step);
  }

  /**
   * For a cost: the highest member, or the members' mean over fewer steps if that is higher. No cost is negative, so
   * this is as true, and it keeps a small negative error at each step from adding up and hiding a cost that is near.
   */
  upper(policy: Baseline, observation: ArrayLike<number>, action: ArrayLike<number>, step: number): number {
    const { knots, horizon } = this.data;
    let most = Math.max(0, maximum(this.q(policy, observation, action, step)));
    for (let k = 0; k < knots.length && (horizon === undefined || knots[k].stepsLeft < horizon - step); k++) {
      most = Math.max(most, dot(this.#meanWeights[k], 0, this.#features.vector));
    }
    return most;
  }

  v(policy: Baseline, observation: ArrayLike<number>, step: number): Float64Array {
    return this.#apply(this.#features.compute(policy, observation, step), step);
  }

  /** V - Q. */
  gap(policy: Baseline, observation: ArrayLike<number>, action: ArrayLike<number>, step: number): Float64Array {
    const vector = this.#features.compute(policy, observation, step, action);
    this.#features.own.fill(0);
    const values = this.#apply(vector, step);
    for (let member = 0; member < values.length; member++) values[member] *= -1;
    return values;
  }
}

export const storedLinearQ = storedKind('values', linearQSchema, (data, spaces) => new LinearQ(data, spaces));

/** Values are those of one policy. `problem` is set if the bundle's is now another. */
function loadFor(cost: string | undefined, name: string, context: EstimatorContext, field: string) {
  const values = readStored(storedLinearQ, name, context, field);
  return { values, ...recognise(values.data, cost, name, context, field) };
}

export const fittedBoundsKind = kind(
  z.strictObject({
    type: z
      .literal('fitted')
      .describe(
        'A high quantile of V - Q over 16 fitted Q evaluations, linear in random features and bootstrapped over episodes. Random priors make them disagree where there is no data',
      ),
    file,
    quantile: z.number().min(0.5).max(1).default(0.95).describe("The level of the members' V - Q that is charged"),
    margin: z.number().min(0).default(0).describe('Added to every deficit, in units of reward'),
  }),
  (config, context, field): ValueBounds => {
    const { values, baseline, problem } = loadFor(undefined, config.file, context, field);
    if (problem) return { problem, deficit: () => Number.POSITIVE_INFINITY, value: () => Number.NaN };
    const { horizon = Number.POSITIVE_INFINITY } = values.data;
    return {
      deficit: (observation, action, step) =>
        Math.max(0, quantile(values.gap(baseline, observation, action, step), config.quantile)) + config.margin,
      value: (observation, step) => (step >= horizon ? 0 : mean(values.v(baseline, observation, step))),
      q: (observation, action, step) => mean(values.q(baseline, observation, action, step)),
    };
  },
);

export const fittedCostKind = kind(
  z.strictObject({
    type: z.literal('fitted').describe('The highest of 16 fitted Q evaluations of the cost'),
    file,
    margin: z.number().min(0).default(0).describe('Added to the highest member, in units of cost'),
  }),
  (config, context, field): CostToGo => {
    const { values, baseline, problem } = loadFor(costNameOf(field), config.file, context, field);
    if (problem) return { problem, upper: () => Number.POSITIVE_INFINITY };
    return {
      upper: (observation, action, step) => values.upper(baseline, observation, action, step) + config.margin,
    };
  },
);
