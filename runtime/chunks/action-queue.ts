import type { Chunking } from '../../policies/types.js';

/** The actions of the coming steps, each under the number of its step. */
export class ActionQueue {
  readonly #steps: number;
  readonly #size: number;
  readonly #ensemble: number | undefined;
  /** A ring with a slot for each step: the weighted sum of its actions, their weight, and how many they are. */
  readonly #sums: Float64Array;
  readonly #weights: Float64Array;
  readonly #counts: Float64Array;
  /** The step of the oldest observation behind each slot. */
  readonly #observed: Float64Array;
  /** The first step that has no action. */
  #end = -Infinity;

  /** `size` is that of one action. */
  constructor({ steps, temporalEnsemble }: Pick<Chunking, 'steps' | 'temporalEnsemble'>, size: number) {
    this.#steps = steps;
    this.#size = size;
    this.#ensemble = temporalEnsemble;
    this.#sums = new Float64Array(steps * size);
    this.#weights = new Float64Array(steps);
    this.#counts = new Float64Array(steps);
    this.#observed = new Float64Array(steps);
  }

  clear(): void {
    this.#end = -Infinity;
  }

  has(step: number): boolean {
    return step < this.#end;
  }

  /** Takes a chunk whose first action is for step `first`, but for the steps before `now`. Chunks come in order. */
  add(actions: Float64Array, { first, observed }: { first: number; observed: number }, now: number): void {
    const size = this.#size;
    for (let step = now; step < first + this.#steps; step++) {
      const slot = step % this.#steps;
      if (this.#ensemble === undefined || !this.has(step)) {
        this.#sums.fill(0, slot * size, (slot + 1) * size);
        this.#weights[slot] = this.#counts[slot] = 0;
        this.#observed[slot] = observed;
      }
      const weight = Math.exp(-(this.#ensemble ?? 0) * this.#counts[slot]++);
      this.#weights[slot] += weight;
      for (let i = 0; i < size; i++) this.#sums[slot * size + i] += weight * actions[(step - first) * size + i];
    }
    this.#end = first + this.#steps;
  }

  /** Writes the action of a step that it `has`. Returns how many steps ago its oldest part was observed. */
  read(step: number, action: Float64Array): number {
    const slot = step % this.#steps;
    for (let i = 0; i < this.#size; i++) action[i] = this.#sums[slot * this.#size + i] / this.#weights[slot];
    return step - this.#observed[slot];
  }
}
