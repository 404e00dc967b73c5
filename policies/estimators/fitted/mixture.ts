/** The Gaussian mixture of "Exploration for the Efficient Deployment of Reinforcement Learning Agents", appendix F. */
import { z } from 'zod';
import { kind } from '../kind.js';
import { normaliseLogs } from '../statistics.js';
import { expectIndices, expectLength, readStored, storedFileSchema, storedKind } from '../stored.js';
import type { Mixture, MixtureComponent, Support } from '../types.js';
import { featuresSchema, numbersSchema, risingUncertainty } from './encoder.js';

const HALF_LOG_TWO_PI = 0.5 * Math.log(2 * Math.PI);

export class GaussianMixture implements Mixture {
  readonly #size: number;
  readonly #point: Float64Array;
  readonly #white: Float64Array;
  readonly #shares: Float64Array;
  /** By component, the log density at the mean of the first 0, 1, 2... elements. */
  readonly #peaks: Float64Array[];

  constructor(
    readonly features: readonly number[],
    readonly components: readonly MixtureComponent[],
  ) {
    const size = components[0].mean.length;
    this.#size = size;
    this.#point = new Float64Array(size);
    this.#white = new Float64Array(size);
    this.#shares = new Float64Array(components.length);
    this.#peaks = components.map(({ mean, factor }) => {
      expectLength('a mean', mean, size);
      expectLength('a factor', factor, size * size);
      const peaks = new Float64Array(size + 1);
      for (let i = 0; i < size; i++) peaks[i + 1] = peaks[i] - HALF_LOG_TWO_PI - Math.log(factor[i * size + i]);
      if (!Number.isFinite(peaks[size])) throw new RangeError('a covariance is not positive definite');
      return peaks;
    });
  }

  /** The log density of the first `count` elements of `point` under one component. Leaves them whitened. */
  #marginal(index: number, point: ArrayLike<number>, count: number): number {
    const { mean, factor } = this.components[index];
    const white = this.#white;
    let squared = 0;
    for (let i = 0, row = 0; i < count; i++, row += this.#size) {
      let rest = point[i] - mean[i];
      for (let j = 0; j < i; j++) rest -= factor[row + j] * white[j];
      white[i] = rest / factor[row + i];
      squared += white[i] * white[i];
    }
    return this.#peaks[index][count] - 0.5 * squared;
  }

  #gather(observation: ArrayLike<number>, action?: ArrayLike<number>): Float64Array {
    const count = this.features.length;
    for (let i = 0; i < count; i++) this.#point[i] = observation[this.features[i]];
    if (action) for (let i = count; i < this.#size; i++) this.#point[i] = action[i - count];
    return this.#point;
  }

  /** As `logDensity`, for features and action already joined. */
  logDensityAt(point: ArrayLike<number>, responsibilities = this.#shares): number {
    for (let k = 0; k < this.components.length; k++) {
      responsibilities[k] = Math.log(this.components[k].weight) + this.#marginal(k, point, this.#size);
    }
    return normaliseLogs(responsibilities);
  }

  logDensity(observation: ArrayLike<number>, action: ArrayLike<number>, responsibilities?: Float64Array): number {
    return this.logDensityAt(this.#gather(observation, action), responsibilities);
  }

  condition(component: number, observation: ArrayLike<number>, actionMean: Float64Array): number {
    const count = this.features.length;
    const logDensity = this.#marginal(component, this.#gather(observation), count);
    const { mean, factor } = this.components[component];
    for (let i = count; i < this.#size; i++) {
      actionMean[i - count] = mean[i];
      for (let j = 0; j < count; j++) actionMean[i - count] += factor[i * this.#size + j] * this.#white[j];
    }
    return logDensity;
  }
}

export const storedMixture = storedKind(
  'mixture',
  z.strictObject({
    features: featuresSchema,
    components: z
      .array(z.strictObject({ weight: z.number().positive(), mean: numbersSchema, factor: numbersSchema }))
      .min(1),
    typical: z.number(),
  }),
  ({ features, components, typical }, spaces) => {
    expectIndices('features', features, spaces.observationSize);
    expectLength('a mean', components[0].mean, features.length + spaces.actionNames.length);
    const typed = components.map(({ weight, mean, factor }) => {
      return { weight, mean: Float64Array.from(mean), factor: Float64Array.from(factor) };
    });
    return { mixture: new GaussianMixture(features, typed), typical };
  },
);

export const mixtureKind = kind(
  z.strictObject({
    type: z
      .literal('mixture')
      .describe('The negative log density of a Gaussian mixture over the features and the action'),
    file: storedFileSchema,
    threshold: z.number().describe('The highest negative log density that counts as covered'),
  }),
  ({ file, threshold }, context, field): Support => {
    const { mixture, typical } = readStored(storedMixture, file, context, field);
    return {
      threshold,
      mixture,
      novelty: (observation, action) => -mixture.logDensity(observation, action),
      uncertainty: risingUncertainty(typical, threshold),
    };
  },
);
