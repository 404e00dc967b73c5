/** Fits a perceptron with a softplus output by the Poisson loss, under which a small mean is fitted as closely as a large one. */
import { type Layers, Perceptron, softplus } from '../../policies/estimators/fitted/perceptron.js';
import type { Random } from '../../policies/random.js';
import { normals, stored } from './basis.js';

/** Adam's usual decay rates, and a decoupled weight decay. */
const [MEAN_DECAY, SQUARE_DECAY, WEIGHT_DECAY] = [0.9, 0.999, 0.02];

class Parameters {
  readonly gradient: Float64Array;
  readonly #mean: Float64Array;
  readonly #square: Float64Array;

  constructor(
    readonly values: Float64Array,
    readonly decay: number,
  ) {
    [this.gradient, this.#mean, this.#square] = [0, 1, 2].map(() => new Float64Array(values.length));
  }

  update(rate: number, count: number): void {
    const { values, gradient } = this;
    const corrected = (rate * Math.sqrt(1 - SQUARE_DECAY ** count)) / (1 - MEAN_DECAY ** count);
    for (let i = 0; i < values.length; i++) {
      this.#mean[i] += (1 - MEAN_DECAY) * (gradient[i] - this.#mean[i]);
      this.#square[i] += (1 - SQUARE_DECAY) * (gradient[i] ** 2 - this.#square[i]);
      values[i] -= (corrected * this.#mean[i]) / (Math.sqrt(this.#square[i]) + 1e-8) + rate * this.decay * values[i];
    }
    gradient.fill(0);
  }
}

export class PoissonRegression {
  readonly #network: Perceptron;
  readonly #parameters: { weights: Parameters; biases: Parameters; errors: Float64Array }[];
  #updates = 0;

  constructor(inputs: number, hidden: number[], random: Random) {
    const layers = [...hidden, 1].map((size, i) => {
      const width = [inputs, ...hidden][i];
      return { weights: normals(size * width, Math.sqrt(1 / width), random), biases: new Array(size).fill(0) };
    });
    this.#network = new Perceptron(layers, inputs);
    this.#parameters = this.#network.layers.map(({ weights, biases }) => ({
      weights: new Parameters(weights, WEIGHT_DECAY),
      biases: new Parameters(biases, 0),
      errors: new Float64Array(biases.length),
    }));
  }

  predict(input: Float64Array): number {
    return softplus(this.#network.compute(input));
  }

  /** Adds one example's gradient to the batch. */
  add(input: Float64Array, target: number): void {
    const { layers } = this.#network;
    const x = Math.max(-30, this.#network.compute(input));
    this.#parameters[layers.length - 1].errors[0] = (1 - target / softplus(x)) / (1 + Math.exp(-x));
    for (let layer = layers.length - 1; layer >= 0; layer--) {
      const { weights, biases, errors } = this.#parameters[layer];
      const { gradient, values } = weights;
      const below = layer === 0 ? input : layers[layer - 1].outputs;
      const passed = layer === 0 ? undefined : this.#parameters[layer - 1].errors.fill(0);
      for (let i = 0, at = 0; i < errors.length; i++, at += below.length) {
        const error = errors[i];
        if (error === 0) continue;
        biases.gradient[i] += error;
        for (let j = 0; j < below.length; j++) gradient[at + j] += error * below[j];
        if (passed) for (let j = 0; j < below.length; j++) if (below[j] > 0) passed[j] += error * values[at + j];
      }
    }
  }

  /** Ends the batch. */
  update(rate: number): void {
    this.#updates++;
    for (const { weights, biases } of this.#parameters) {
      weights.update(rate, this.#updates);
      biases.update(rate, this.#updates);
    }
  }

  get layers(): Layers {
    return this.#network.layers.map(({ weights, biases }) => ({ weights: stored(weights), biases: stored(biases) }));
  }
}
