const BUCKETS = 129;
const [STEPS, NEWEST, FILLED, TOTAL, FIRST] = [0, 1, 2, 3, 4];

/**
 * The sum of non-negative amounts over the last `steps` steps, in memory of fixed size. Exact up to 128 steps.
 * A longer window counts in 128 buckets, and so remembers up to 2/128 of it longer than it must, never shorter.
 */
export class RollingSum {
  static readonly SIZE = FIRST + BUCKETS;
  readonly #memory: Float64Array;
  readonly #steps: number;
  readonly #bucketSteps: number;
  readonly #buckets: number;

  constructor(memory: Float64Array, steps: number) {
    this.#memory = memory;
    this.#steps = steps;
    this.#bucketSteps = Math.ceil(steps / (BUCKETS - 1));
    this.#buckets = Math.ceil((steps - 1) / this.#bucketSteps) + 1;
  }

  get total(): number {
    return this.#memory[TOTAL];
  }

  /** One step that costs `amount`. */
  push(amount: number): void {
    const memory = this.#memory;
    if (memory[STEPS] !== this.#steps) {
      // Stored under another window: when each part was spent is unknown, so all of it counts as just spent.
      const total = memory[TOTAL];
      memory.fill(0);
      memory[STEPS] = this.#steps;
      memory[FIRST] = total;
    }
    if (memory[FILLED] >= this.#bucketSteps) {
      memory[NEWEST] = (memory[NEWEST] + 1) % this.#buckets;
      memory[FIRST + memory[NEWEST]] = 0;
      memory[FILLED] = 0;
    }
    memory[FILLED]++;
    memory[FIRST + memory[NEWEST]] += amount;
    // Summed afresh, because a running total would gather rounding error for as long as the robot runs.
    let total = 0;
    for (let i = 0; i < this.#buckets; i++) total += memory[FIRST + i];
    memory[TOTAL] = total;
  }
}
