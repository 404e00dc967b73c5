import { z } from 'zod';
import { TERMINATED } from '../task.js';
import { awaitsChunk, SOURCES, type Tick } from '../tick.js';

export const probationSchema = z.strictObject({
  steps: z.int().min(1).max(10_000_000).optional().describe('How long it lasts. Default: ten seconds of steps'),
  maxOverrideRate: z
    .number()
    .min(0)
    .max(1)
    .optional()
    .describe(
      'The share of its steps that may go to the backup or the safe action. Default: the share so far plus 0.2',
    ),
  maxCost: z
    .number()
    .min(0)
    .optional()
    .describe("The most that its steps may cost, over all named costs. Default: the incumbent's most in as many steps"),
  maxTerminations: z
    .int()
    .min(0)
    .optional()
    .describe("The most episodes that may terminate. Default: the incumbent's most in as many steps"),
  minReturn: z.number().optional().describe('The least that its steps must earn in all'),
});

type ProbationConfig = z.output<typeof probationSchema>;

/** What an incumbent did, over as many steps as a probation has. */
export const incumbentSchema = z.strictObject({ overrideRate: z.number(), cost: z.number(), terminations: z.number() });
export type Incumbent = z.output<typeof incumbentSchema>;

const OVERRIDE_ALLOWANCE = 0.2;
/** Sums of the same costs in another order differ by this share. */
const ROUNDING = 1e-9;

export const probationSteps = ({ steps }: ProbationConfig, rateHz: number) => steps ?? Math.ceil(10 * rateHz);

export interface ProbationStatus {
  steps: number;
  ofSteps: number;
  overrides: number;
  maxOverrides: number;
  cost: number;
  maxCost?: number;
  terminations: number;
  maxTerminations: number;
  return: number;
  minReturn?: number;
}

/** The greatest sum of any so many steps in a row. */
class WorstStretch {
  worst = 0;
  readonly #values: Float64Array;
  #sum = 0;

  constructor(steps: number) {
    this.#values = new Float64Array(steps);
  }

  beginStep(step: number): void {
    const slot = step % this.#values.length;
    this.#sum -= this.#values[slot];
    this.#values[slot] = 0;
  }

  add(step: number, value: number): void {
    this.#values[step % this.#values.length] += value;
    this.#sum += value;
    this.worst = Math.max(this.worst, this.#sum);
  }
}

/** What one deployment has done since it became active. An operator's steps, and what they led to, do not count. */
export class Performance {
  steps = 0;
  overrides = 0;
  return = 0;
  readonly #ofSteps: number;
  readonly #cost: WorstStretch;
  readonly #terminations: WorstStretch;
  /** A tick carries the outcome of the step before it, which may have been someone else's. */
  #ownStep = false;

  constructor(ofSteps: number) {
    this.#ofSteps = ofSteps;
    this.#cost = new WorstStretch(ofSteps);
    this.#terminations = new WorstStretch(ofSteps);
  }

  get cost(): number {
    return this.#cost.worst;
  }

  get terminations(): number {
    return this.#terminations.worst;
  }

  addOutcome({ input, outcome }: Tick): void {
    if (!this.#ownStep) return;
    this.return += input.reward;
    for (const cost of input.costs) this.#cost.add(this.steps, cost);
    if (outcome.inEpisode && input.end === TERMINATED) this.#terminations.add(this.steps, 1);
  }

  addStep({ input, decision, outcome }: Tick): void {
    if (!outcome.inEpisode || input.end) return;
    const source = SOURCES[outcome.source];
    this.#ownStep = source !== 'operator' && !(outcome.decided && awaitsChunk(decision));
    if (!this.#ownStep) return;
    this.steps++;
    if (source !== 'explorer' && source !== 'baseline') this.overrides++;
    this.#cost.beginStep(this.steps);
    this.#terminations.beginStep(this.steps);
  }

  /** Another deployment takes the next step. */
  leave(): void {
    this.#ownStep = false;
  }

  asIncumbent(): Incumbent {
    // A record shorter than the probation says little. Only its cost is scaled up, as every step may have some.
    const steps = Math.max(this.#ofSteps, this.steps);
    const cost = (this.cost * steps) / Math.max(1, this.steps);
    return { overrideRate: this.overrides / steps, cost, terminations: this.terminations };
  }
}

/** A new policy's first steps, held to set bounds. It fails as soon as a bound can no longer be kept. */
export class Probation {
  readonly #own: Performance;
  readonly #steps: number;
  readonly #maxOverrides: number;
  readonly #maxCost: number;
  readonly #maxTerminations: number;
  readonly #minReturn: number | undefined;

  constructor(
    config: ProbationConfig,
    rateHz: number,
    readonly incumbent: Incumbent,
  ) {
    const { maxOverrideRate = incumbent.overrideRate + OVERRIDE_ALLOWANCE } = config;
    this.#steps = probationSteps(config, rateHz);
    this.#own = new Performance(this.#steps);
    this.#maxOverrides = Math.floor(Math.min(1, maxOverrideRate) * this.#steps);
    this.#maxCost = config.maxCost ?? incumbent.cost;
    this.#maxTerminations = config.maxTerminations ?? incumbent.terminations;
    this.#minReturn = config.minReturn;
  }

  /** Undefined while it lasts; then `passed`, or why not. */
  add(tick: Tick): string | undefined {
    const own = this.#own;
    own.addOutcome(tick);
    const over = own.steps === this.#steps && tick.outcome.inEpisode;
    if (!over) own.addStep(tick);
    const { steps, overrides, cost, terminations } = own;
    if (overrides > this.#maxOverrides)
      return `${overrides} of its first ${steps} steps were overridden, and ${this.#maxOverrides} of ${this.#steps} may be`;
    if (terminations > this.#maxTerminations)
      return `${terminations} of its episodes terminated in ${steps} steps, and ${this.#maxTerminations} may`;
    if (cost > this.#maxCost * (1 + ROUNDING))
      return `it cost ${Number(cost.toPrecision(6))} in ${steps} steps, and may cost ${Number(this.#maxCost.toPrecision(6))}`;
    if (!over) return undefined;
    return own.return >= (this.#minReturn ?? -Infinity)
      ? 'passed'
      : `it earned ${own.return.toPrecision(4)} in ${steps} steps, and must earn ${this.#minReturn}`;
  }

  status(): ProbationStatus {
    const { steps, overrides, cost, terminations } = this.#own;
    return {
      steps,
      ofSteps: this.#steps,
      overrides,
      maxOverrides: this.#maxOverrides,
      cost,
      maxCost: this.#maxCost,
      terminations,
      maxTerminations: this.#maxTerminations,
      return: this.#own.return,
      minReturn: this.#minReturn,
    };
  }
}
