import { z } from 'zod';
import { amountRule } from '../policies/rule.js';
import type { Memory } from './memory.js';
import { RollingSum } from './rolling-sum.js';

const limit = z.number().min(0);

export const costSchema = z.strictObject({
  rule: amountRule.describe("One step's cost, from the frame after it. A signal's name takes it from the robot"),
  maxPerStep: z.number().min(0).default(1).describe('The most that one step can cost'),
  budget: z
    .strictObject({
      episode: limit.optional(),
      window: z
        .strictObject({ steps: z.int().min(1), limit })
        .optional()
        .describe('A budget for every stretch of this many steps'),
      lifetime: limit.optional().describe('Over all runs that share `stateDir`'),
    })
    .default({}),
});

export type CostConfig = z.output<typeof costSchema>;

/** The smallest of a cost's budgets; infinite if it has none. */
export function tightestLimit({ budget }: CostConfig): number {
  return Math.min(budget.episode ?? Infinity, budget.window?.limit ?? Infinity, budget.lifetime ?? Infinity);
}

/** Cost as a share of its budget; at most 1 is safe. A zero budget is shifted by 1, as in the DSRL benchmark. */
export function normalisedCost(cost: number, budget: number): number {
  return budget === 0 ? cost + 1 : cost / budget;
}

/** What has been spent of one named cost. */
export class CostAccount {
  readonly #totals: Float64Array;
  readonly #window: RollingSum | undefined;

  constructor(
    readonly name: string,
    readonly config: CostConfig,
    memory: Memory,
  ) {
    const { window } = config.budget;
    this.#totals = memory.block(`cost.${name}`, 2);
    this.#window = window && new RollingSum(memory.block(`cost.${name}.window`, RollingSum.SIZE), window.steps);
  }

  get episode(): number {
    return this.#totals[0];
  }

  get window(): number {
    return this.#window?.total ?? 0;
  }

  get lifetime(): number {
    return this.#totals[1];
  }

  /** What is left of the tightest budget. Negative once one is overdrawn. */
  get remaining(): number {
    const { episode = Infinity, window, lifetime = Infinity } = this.config.budget;
    return Math.min(episode - this.episode, (window?.limit ?? Infinity) - this.window, lifetime - this.lifetime);
  }

  pay(cost: number): void {
    this.#totals[0] += cost;
    this.#totals[1] += cost;
    this.#window?.push(cost);
  }

  startEpisode(): void {
    this.#totals[0] = 0;
  }
}
