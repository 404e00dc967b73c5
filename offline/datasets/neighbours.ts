import type { Random } from '../../policies/random.js';
import type { Episode } from '../types.js';

/** Caps the sample's memory where observations are images. */
const MAX_SAMPLE_NUMBERS = 8 << 20;

/**
 * Compares each state with those near it, in memory that does not grow with the data: neighbours are sought in a
 * uniform sample of the states, which is all of them while they fit. Each dimension is scaled by its deviation in
 * the sample. Give every episode to `add`, then the same ones in the same order to `relativeWeights`.
 */
export class StateNeighbours {
  readonly #sample: { row: number; state: Float32Array; logit: number }[] = [];
  #added = 0;
  #asked = 0;
  #index: { scales: Float32Array; states: Float32Array; reachSquared: number } | undefined;

  /** `radius` is in mean distances from a sampled state to its nearest other. */
  constructor(
    private readonly size: number,
    private readonly radius: number,
    private readonly random: Random,
  ) {}

  add({ steps, observations, observationSize: width }: Episode, logits: Float64Array): void {
    const size = Math.min(this.size, Math.ceil(MAX_SAMPLE_NUMBERS / width));
    for (let t = 0; t < steps; t++, this.#added++) {
      const slot = this.#added < size ? this.#added : Math.floor(this.random() * (this.#added + 1));
      if (slot >= size) continue;
      this.#sample[slot] = {
        row: this.#added,
        state: observations.slice(t * width, (t + 1) * width),
        logit: logits[t],
      };
    }
  }

  /** Each step's exp(logit), divided by the mean of that over the step itself and its neighbours. */
  relativeWeights({ steps, observations, observationSize: width }: Episode, logits: Float64Array): Float32Array {
    this.#index ??= this.#build(width);
    const { scales, states, reachSquared } = this.#index;
    const state = new Float32Array(width);
    return new Float32Array(steps).map((_, t) => {
      const row = this.#asked++;
      for (let i = 0; i < width; i++) state[i] = observations[t * width + i] * scales[i];
      let sum = 1;
      let count = 1;
      for (let j = 0; j < this.#sample.length; j++) {
        if (squaredDistance(state, states, j, reachSquared) > reachSquared || this.#sample[j].row === row) continue;
        // Differences cannot overflow into NaN: a far better neighbour makes the sum infinite and the weight 0.
        sum += Math.exp(this.#sample[j].logit - logits[t]);
        count++;
      }
      return count / sum;
    });
  }

  #build(width: number) {
    const sample = this.#sample;
    const mean = (of: (state: Float32Array) => number) =>
      sample.reduce((sum, { state }) => sum + of(state), 0) / sample.length;
    const scales = new Float32Array(width).map((_, i) => {
      const centre = mean((state) => state[i]);
      const deviation = Math.sqrt(mean((state) => (state[i] - centre) ** 2));
      return deviation > 1e-12 ? 1 / deviation : 0;
    });
    const states = new Float32Array(sample.length * width).map(
      (_, at) => sample[Math.floor(at / width)].state[at % width] * scales[at % width],
    );
    let sum = 0;
    for (let j = 0; j < sample.length && sample.length > 1; j++) {
      const state = states.subarray(j * width, (j + 1) * width);
      let nearest = Number.POSITIVE_INFINITY;
      for (let k = 0; k < sample.length; k++) {
        if (k !== j) nearest = Math.min(nearest, squaredDistance(state, states, k, nearest));
      }
      sum += Math.sqrt(nearest);
    }
    return { scales, states, reachSquared: ((this.radius * sum) / sample.length) ** 2 };
  }
}

/** Stops adding once it is past `enough`. */
function squaredDistance(state: Float32Array, states: Float32Array, row: number, enough: number): number {
  let sum = 0;
  for (let i = 0, at = row * state.length; i < state.length && sum <= enough; i++, at++) {
    const difference = state[i] - states[at];
    sum += difference * difference;
  }
  return sum;
}
