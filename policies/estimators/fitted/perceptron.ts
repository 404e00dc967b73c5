import { z } from 'zod';
import { expectLength } from '../stored.js';
import { dot, numbersSchema } from './encoder.js';

/** For each layer its `biases`, and its `weights` with a row for each bias. The last layer has one output. */
export const layersSchema = z.array(z.strictObject({ weights: numbersSchema, biases: numbersSchema })).min(1);

export type Layers = z.output<typeof layersSchema>;

/** A small fully connected network with rectified linear units. */
export class Perceptron {
  /** `outputs` is overwritten by each `compute`. */
  readonly layers: { weights: Float64Array; biases: Float64Array; outputs: Float64Array }[];

  constructor(layers: Layers, inputs: number) {
    this.layers = layers.map(({ weights, biases }, i) => {
      expectLength('weights', weights, biases.length * (i === 0 ? inputs : layers[i - 1].biases.length));
      const outputs = new Float64Array(biases.length);
      return { weights: Float64Array.from(weights), biases: Float64Array.from(biases), outputs };
    });
    expectLength('the last layer', layers[layers.length - 1].biases, 1);
  }

  compute(input: Float64Array): number {
    let values = input;
    for (let layer = 0; layer < this.layers.length; layer++) {
      const { weights, biases, outputs } = this.layers[layer];
      const least = layer === this.layers.length - 1 ? -Infinity : 0;
      for (let i = 0; i < outputs.length; i++)
        outputs[i] = Math.max(least, biases[i] + dot(weights, i * values.length, values));
      values = outputs;
    }
    return values[0];
  }
}

/** ln(1 + e^x): positive, exponential below 0 and linear above. */
export const softplus = (x: number) => Math.max(x, 0) + Math.log1p(Math.exp(-Math.abs(x)));
