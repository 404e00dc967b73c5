import { z } from 'zod';
import type { Spaces } from '../../types.js';
import { expectIndices, expectLength } from '../stored.js';

export const numbersSchema = z.array(z.number());
export const featuresSchema = z.array(z.int().min(0)).min(1);

export const encoderSchema = z.strictObject({
  features: featuresSchema,
  mean: numbersSchema,
  scale: z.array(z.number().positive()),
});

export type EncoderData = z.output<typeof encoderSchema>;

/** How many numbers an action becomes: a discrete one is one-hot. */
export function encodedActionSize({ actionChoices, actionNames }: Spaces): number {
  return actionChoices?.reduce((sum, count) => sum + count, 0) ?? actionNames.length;
}

/** The chosen features of the observation and then the action, as one standardised vector. */
export class Encoder {
  /** Overwritten by each `encode`. */
  readonly vector: Float64Array;
  readonly #choices?: number[];

  constructor(
    readonly data: EncoderData,
    spaces: Spaces,
  ) {
    expectIndices('features', data.features, spaces.observationSize);
    this.#choices = spaces.actionChoices;
    this.vector = new Float64Array(data.features.length + encodedActionSize(spaces));
    expectLength('mean', data.mean, this.vector.length);
    expectLength('scale', data.scale, this.vector.length);
  }

  /** False if a number is not finite, or a discrete action is not among the choices. */
  encode(observation: ArrayLike<number>, action: ArrayLike<number>): boolean {
    const { vector } = this;
    const { features, mean, scale } = this.data;
    let at = 0;
    for (; at < features.length; at++) vector[at] = observation[features[at]];
    const choices = this.#choices;
    if (choices) {
      vector.fill(0, at);
      for (let i = 0; i < choices.length; at += choices[i++]) {
        if (!(Number.isInteger(action[i]) && action[i] >= 0 && action[i] < choices[i])) return false;
        vector[at + action[i]] = 1;
      }
    } else for (let i = 0; at < vector.length; i++) vector[at++] = action[i];
    let sum = 0;
    for (let i = 0; i < vector.length; i++) {
      vector[i] = (vector[i] - mean[i]) / scale[i];
      sum += vector[i];
    }
    return Number.isFinite(sum);
  }
}

/** The product of `vector` with the same number of `weights`, from `offset` on. */
export function dot(weights: Float64Array, offset: number, vector: Float64Array): number {
  let sum = 0;
  for (let i = 0; i < vector.length; i++) sum += weights[offset + i] * vector[i];
  return sum;
}

/** For scores with no natural scale: 0 up to a `typical` score of the data, rising to 1 at the threshold. */
export function risingUncertainty(typical: number, threshold: number): (novelty: number) => number {
  return (novelty) => (novelty < threshold ? Math.max(0, novelty - typical) / Math.max(1e-12, threshold - typical) : 1);
}
