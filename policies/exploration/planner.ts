import { z } from 'zod';
import { InputError } from '../../input/errors.js';
import type { ValueBounds } from '../estimators/types.js';
import { UNKNOWN } from '../heads/head.js';
import { type Random, seededRandom } from '../random.js';
import type { Proposal } from '../types.js';
import { type Edge, requireSupport } from './edge.js';
import { Prior, priorShape } from './prior.js';
import type { Rollouts } from './rollouts.js';
import type { ExplorerContext, ExplorerTurn } from './types.js';

export const plannerShape = {
  horizon: z.int().min(1).max(1000).default(5).describe('Steps to plan ahead'),
  plans: z.int().min(2).max(4096).default(16).describe("How many plans to compare. The first is the policy's own"),
  samples: z.int().min(1).max(256).default(1).describe('Rollouts of each plan, for a model that draws its outcomes'),
  bonus: z.number().min(0).default(1).describe('The reward that an uncertainty of 1 is worth'),
  discount: z.number().min(0).max(1).default(0.99).describe('Of each later step of a plan'),
  terminalValue: z.boolean().default(true).describe("End each plan with the value from the bundle's valueBounds"),
  budgetMs: z
    .number()
    .positive()
    .optional()
    .describe('Be done when the tick has taken this long. Default: 0.3 periods'),
  ...priorShape,
};

type PlannerConfig = z.output<z.ZodObject<typeof plannerShape>>;

/**
 * Proposes the first action of the best of some random plans: "Exploration for the Efficient Deployment of
 * Reinforcement Learning Agents", equation 5. The chance of being the best has no closed form, so it gives none.
 */
export class Planner {
  readonly #config: PlannerConfig;
  readonly #rollouts: Rollouts;
  readonly #edge: Edge;
  readonly #prior: Prior;
  readonly #values: ValueBounds | undefined;
  readonly #budgetMs: number;
  readonly #drawn: Float64Array;
  readonly #first: Float64Array;
  readonly #best: Proposal;

  constructor(config: PlannerConfig, context: ExplorerContext, edge: Edge, rollouts: Rollouts) {
    const { name, estimators, spaces } = context.bundle;
    if (config.bonus > 0) requireSupport(context);
    const { valueBounds } = estimators;
    const problem = valueBounds ? valueBounds.problem : `bundle "${name}" has no estimators.valueBounds`;
    if (config.terminalValue && problem !== undefined) {
      const fix = 'Make them with belay fit --value-bounds, or set this to false';
      throw new InputError(problem, { field: 'exploration.terminalValue', fix });
    }
    this.#config = config;
    this.#rollouts = rollouts;
    this.#edge = edge;
    this.#prior = new Prior(config, spaces);
    this.#values = config.terminalValue ? valueBounds : undefined;
    this.#budgetMs = config.budgetMs ?? 300 / context.world.rateHz;
    this.#drawn = new Float64Array(spaces.actionNames.length);
    this.#first = this.#drawn.slice();
    this.#best = { action: this.#drawn.slice(), distribution: UNKNOWN };
  }

  propose(turn: ExplorerTurn): Proposal {
    const { plans, samples } = this.#config;
    // One draw, however many plans there is time for, so that the clock does not shift the rest of the tick's draws.
    const seed = Math.floor(turn.random() * 2 ** 32);
    let bestWorth = Number.NEGATIVE_INFINITY;
    let lastMs = 0;
    let longestMs = 0;
    this.#best.action.set(turn.baseline.action);
    for (let plan = 0; plan < plans; plan++) {
      const nowMs = turn.elapsedMs();
      if (plan > 0) longestMs = Math.max(longestMs, nowMs - lastMs);
      if (nowMs + longestMs > this.#budgetMs) break;
      lastMs = nowMs;
      let worth = 0;
      // Every plan meets the same luck in the model. Otherwise the luckiest would win, not the best.
      for (let sample = 0; sample < samples; sample++)
        worth += this.#follow(turn, plan > 0, seededRandom(seed, plan), seededRandom(seed, -1 - sample));
      if (!(worth > bestWorth)) continue;
      bestWorth = worth;
      this.#best.action.set(this.#first);
    }
    return this.#best;
  }

  /** What one rollout is worth; NaN if it starts past the edge of the data, or the model or the critic breaks down. */
  #follow(turn: ExplorerTurn, explores: boolean, choices: Random, luck: Random): number {
    const { horizon, bonus, discount } = this.#config;
    const rollouts = this.#rollouts;
    let worth = 0;
    let weight = 1;
    rollouts.start(turn, choices);
    for (let step = 0; step < horizon; step++) {
      const baseline = step === 0 ? turn.baseline : rollouts.baseline(choices);
      if (explores) this.#prior.draw(baseline, choices, this.#drawn);
      else this.#drawn.set(baseline.action);
      if (step === 0) this.#first.set(this.#drawn);
      let action = rollouts.limited(this.#drawn);
      let uncertainty = this.#edge.uncertainty(rollouts.observation(), action);
      if (Number.isNaN(uncertainty)) {
        if (step === 0) return Number.NaN;
        // The step would be handed down to the baseline, and no bonus may lure a plan out there.
        action = rollouts.limited(baseline.action);
        uncertainty = 0;
      }
      if (!action) return Number.NaN;
      const { reward, terminated } = rollouts.step(action, luck);
      worth += weight * (reward + bonus * uncertainty);
      if (terminated || Number.isNaN(worth)) return worth;
      weight *= discount;
    }
    return worth + weight * (this.#values?.value(rollouts.observation(), turn.input.step + horizon) ?? 0);
  }
}
