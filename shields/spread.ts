import type { Memory } from './memory.js';
import type { Situation } from './types.js';

const [OFFSET, AHEAD] = [0, 1];

/** Releases an episode's exploration budget at a constant rate. */
export class Spread {
  readonly #state: Float64Array;

  constructor(
    private readonly perStep: number,
    private readonly leastCharge: number,
    memory: Memory,
  ) {
    this.#state = memory.block('conservative.spread', 2);
  }

  /** Whether more has been charged than was released. */
  get ahead(): boolean {
    return this.#state[AHEAD] === 1;
  }

  begin(deficit: number, { input, random, continuesRun }: Situation): void {
    // Without an offset, departures would fall on the same steps of every episode, and a single one on the first.
    if (input.step === 0) this.#state[OFFSET] = random() * this.leastCharge;
    // A run is admitted or held back as a whole.
    if (!continuesRun) this.#state[AHEAD] = Number(deficit + this.#state[OFFSET] > this.perStep * (input.step + 1));
  }
}
