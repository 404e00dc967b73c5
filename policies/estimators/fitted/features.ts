import { z } from 'zod';
import type { Spaces } from '../../types.js';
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
