import { z } from 'zod';
import { SOURCES, type Tick } from '../tick.js';

export const probationSchema = z.strictObject({
  steps: z.int().min(1).optional().describe('How long it lasts. Default: ten seconds of steps'),
  maxOverrideRate: z
    .number()
    .min(0)
    .max(1)
    .optional()
    .describe(
      'The share of its steps that may go to the backup or the safe action. Default: the share so far plus 0.2',
    ),
  maxCost: z.number().min(0).optional().describe('The most that its steps may cost in all, over all named costs'),
  minReturn: z.number().optional().describe('The least that its steps must earn in all'),
});

const OVERRIDE_ALLOWANCE = 0.2;
const FIRST_OVERRIDE = SOURCES.indexOf('backup');

export interface ProbationStatus {
  steps: number;
  ofSteps: number;
  overrides: number;
  maxOverrides: number;
  cost: number;
  maxCost?: number;
  return: number;
  minReturn?: number;
}

/** Counts the steps of a deployment and how many of them its own policy did not get to take. */
export class OverrideCount {
  steps = 0;
  overrides = 0;

  add({ input, outcome }: Tick): void {
    if (!outcome.inEpisode || input.end) return;
    this.steps++;
    if (outcome.source >= FIRST_OVERRIDE) this.overrides++;
  }
}

/** A new policy's first steps, held to set bounds. It fails as soon as a bound can no longer be kept. */
export class Probation {
  readonly #config: z.output<typeof probationSchema>;
  readonly #count = new OverrideCount();
  readonly #steps: number;
  readonly #maxOverrides: number;
  #cost = 0;
  #return = 0;

  constructor(config: z.output<typeof probationSchema>, rateHz: number, incumbent: OverrideCount) {
    const { steps = Math.ceil(10 * rateHz) } = config;
    // A record shorter than the probation says little, and may be all the aftermath of a rollback.
    const { maxOverrideRate = incumbent.overrides / Math.max(steps, incumbent.steps) + OVERRIDE_ALLOWANCE } = config;
    this.#config = config;
    this.#steps = steps;
    this.#maxOverrides = Math.floor(Math.min(1, maxOverrideRate) * steps);
  }

  /** Undefined while it lasts; then `passed`, or why not. */
  add(tick: Tick): string | undefined {
    const { maxCost = Infinity, minReturn = -Infinity } = this.#config;
    const count = this.#count;
    // A tick carries the outcome of the step before it, and the step before the first was the incumbent's.
    if (count.steps > 0) {
      this.#return += tick.input.reward;
      for (const cost of tick.input.costs) this.#cost += cost;
    }
    const over = count.steps === this.#steps && tick.outcome.inEpisode;
    if (!over) count.add(tick);
    if (count.overrides > this.#maxOverrides) {
      return `${count.overrides} of its first ${count.steps} steps were overridden, and ${this.#maxOverrides} of ${this.#steps} may be`;
    }
    if (this.#cost > maxCost) return `it cost ${this.#cost} in ${count.steps} steps, and may cost ${maxCost}`;
    if (!over) return undefined;
    return this.#return >= minReturn
      ? 'passed'
      : `it earned ${this.#return.toPrecision(4)} in ${count.steps} steps, and must earn ${minReturn}`;
  }

  status(): ProbationStatus {
    const { maxCost, minReturn } = this.#config;
    const { steps, overrides } = this.#count;
    return {
      steps,
      ofSteps: this.#steps,
      overrides,
      maxOverrides: this.#maxOverrides,
      cost: this.#cost,
      maxCost,
      return: this.#return,
      minReturn,
    };
  }
}
