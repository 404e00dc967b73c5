import { z } from 'zod';
import type { Spaces } from '../../types.js';
import type { Baseline } from '../baseline.js';
import { expectLength } from '../stored.js';
import { dot, Encoder, encoderSchema, numbersSchema } from './encoder.js';

export const randomFeaturesSchema = z.strictObject({
  encoder: encoderSchema,
  /** A row for each wave. */
  frequencies: numbersSchema,
  phases: numbersSchema,
});

/** A constant, the encoded vector, and cosines of random projections of it: the basis of every linear fit here. */
export class RandomFeatures {
  /** Overwritten by each `compute`. */
  readonly vector: Float64Array;
  readonly encoder: Encoder;
  readonly #frequencies: Float64Array;

  constructor(
    readonly data: z.output<typeof randomFeaturesSchema>,
    spaces: Spaces,
  ) {
    this.encoder = new Encoder(data.encoder, spaces);
    expectLength('frequencies', data.frequencies, data.phases.length * this.encoder.vector.length);
    this.#frequencies = Float64Array.from(data.frequencies);
    this.vector = new Float64Array(1 + this.encoder.vector.length + data.phases.length);
  }

  /** False if the input cannot be encoded. */
  compute(observation: ArrayLike<number>, action: ArrayLike<number>): boolean {
    if (!this.encoder.encode(observation, action)) return false;
    const input = this.encoder.vector;
    const { phases } = this.data;
    this.vector[0] = 1;
    this.vector.set(input, 1);
    for (let i = 0; i < phases.length; i++) {
      this.vector[1 + input.length + i] = Math.cos(dot(this.#frequencies, i * input.length, input) + phases[i]);
    }
    return true;
  }
}

/**
 * The basis of a policy's Q: first the mean features of its own actions, for V, and then how far some features of
 * the action taken are from those, for Q - V. With one set of weights for both, a fit uses the action as one more
 * clue to the state, and its error in V, which at a high control rate dwarfs Q - V, turns up as an effect of the action.
 */
export class ValueFeatures {
  /** Overwritten by each `compute`; NaN where an input or the policy's action cannot be encoded. */
  readonly vector: Float64Array;
  /** The part for V. */
  readonly own: Float64Array;
  readonly #departure: Float64Array;
  /** The constant and the observation's own terms do not depend on the action. */
  readonly #first: number;

  constructor(readonly base: RandomFeatures) {
    const size = base.vector.length;
    this.#first = 1 + base.data.encoder.features.length;
    this.vector = new Float64Array(2 * size - this.#first - Math.floor(base.data.phases.length / 2));
    this.own = this.vector.subarray(0, size);
    this.#departure = this.vector.subarray(size);
  }

  /** Without an `action`, the features of V. */
  compute(policy: Baseline, observation: ArrayLike<number>, step: number, action?: ArrayLike<number>): Float64Array {
    const { base, own } = this;
    this.vector.fill(0);
    policy(observation, step, (each, weight) => {
      const scale = base.compute(observation, each) ? weight : Number.NaN;
      for (let i = 0; i < own.length; i++) own[i] += scale * base.vector[i];
    });
    if (!action) return this.vector;
    if (!base.compute(observation, action)) return this.vector.fill(Number.NaN);
    for (let i = 0; i < this.#departure.length; i++)
      this.#departure[i] = base.vector[this.#first + i] - own[this.#first + i];
    return this.vector;
  }
}
