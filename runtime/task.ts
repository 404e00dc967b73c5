import { z } from 'zod';
import type { Frame } from '../adapters/types.js';
import { amountRule, compileRule, type Rule } from '../policies/rule.js';
import type { World } from '../policies/types.js';
import { CostAccount, costSchema, normalisedCost } from '../shields/cost-account.js';
import type { Memory } from '../shields/memory.js';
import { ENDS, type TickInput } from './tick.js';

export const taskSchema = z.strictObject({
  reward: amountRule.optional().describe("One step's reward, from the frame after it. Default: the signal `reward`"),
  costs: z
    .record(z.string().regex(/^[A-Za-z_]\w*$/), costSchema)
    .default({})
    .describe('Named costs and their budgets'),
  terminateWhen: z.string().optional().describe('A rule that ends the episode as terminated, such as a fall'),
  maxSteps: z.int().min(1).optional().describe('Episodes are truncated after this many steps'),
});

export type TaskConfig = z.output<typeof taskSchema>;
export const [GOING_ON, TERMINATED, TRUNCATED, STOPPED] = [0, 1, 2, 3];

export interface EpisodeResult {
  episode: number;
  steps: number;
  return: number;
  /** Of the first named cost. */
  cost: number;
  /** `cost` as a share of its episode budget; null without one. */
  normalisedCost: number | null;
  costs: Record<string, number>;
  /** What the conservative shield charged. */
  deficit: number;
  end: 'terminated' | 'truncated' | 'stopped';
}

/** Rewards, costs against their budgets, and where episodes end. */
export class Task {
  readonly accounts: CostAccount[];
  /** Steps of this run whose outcome has been seen. */
  totalSteps = 0;
  /** True between an episode's start and its end. */
  open = false;
  /** True from a policy's action until the frame after it has been paid for. */
  rewardPending = false;
  /** Set to end the episode at the next frame. */
  requestedEnd = GOING_ON;
  /** Counts the steps that cost something, for whoever saves the budgets. */
  costlySteps = 0;
  /** Set while the explorer is to get no turn. */
  explorerOff = false;
  /** The steps of earlier episodes from which the robot has carried straight on. */
  carriedSteps = 0;
  onWarning: ((message: string) => void) | undefined;

  readonly #config: TaskConfig;
  readonly #reward: Rule | undefined;
  readonly #costs: Rule[];
  readonly #terminate: Rule | undefined;
  /** The episode's number, and 1 once it has begun. Both outlast the process. */
  readonly #episode: Float64Array;
  /** The episode's steps and its return, which outlast it too. */
  readonly #progress: Float64Array;
  readonly #resettable: boolean;
  readonly #warned = new Set<string>();

  constructor(config: TaskConfig, world: World, memory: Memory) {
    const hasReward = world.robot.signals.some(({ name }) => name === 'reward');
    const { reward = hasReward ? 'reward' : undefined, terminateWhen } = config;
    const costs = Object.entries(config.costs);
    this.#config = config;
    this.#reward = reward === undefined ? undefined : compileRule(reward, world, 'task.reward');
    this.#terminate = terminateWhen === undefined ? undefined : compileRule(terminateWhen, world, 'task.terminateWhen');
    this.#costs = costs.map(([name, { rule }]) => compileRule(rule, world, `task.costs.${name}.rule`));
    this.accounts = costs.map(([name, cost]) => new CostAccount(name, cost, memory));
    this.#episode = memory.block('episode', 2);
    // State without this block does not say how far its episode has come, only that it has begun.
    const unknown = !memory.blocks.has('episode.progress');
    this.#progress = memory.block('episode.progress', 2);
    if (unknown) this.step = this.#episode[1];
    this.#resettable = world.robot.resettable;
    if (this.#resettable) this.#advance();
  }

  get episode(): number {
    return this.#episode[0];
  }

  /** Steps of this episode whose outcome has been seen. Each step's random seed comes from it. */
  get step(): number {
    return this.#progress[0];
  }

  set step(step: number) {
    this.#progress[0] = step;
  }

  get episodeReturn(): number {
    return this.#progress[1];
  }

  /** A robot that cannot be reset goes on with the episode that an earlier run left: its steps, return and cost. */
  begin(carriesOn = false): void {
    this.carriedSteps = carriesOn ? this.carriedSteps + this.step : 0;
    this.#claimEpisode();
    this.open = true;
  }

  /** After a crash: counts steps that may have been taken and not saved, and charges the worst for `costly` of them. */
  assumeLost(steps: number, costly: number): void {
    if (!this.#resettable) {
      this.#claimEpisode();
      this.step += steps;
    }
    for (const account of this.accounts) account.pay(costly * account.config.maxPerStep);
  }

  /** Pays for the last step from the frame in `input`. Returns a reason to fault if a rule has no sound value. */
  settle(input: TickInput): string | undefined {
    let problem: string | undefined;
    input.reward = this.#reward?.(input) ?? 0;
    if (!Number.isFinite(input.reward)) problem = `task.reward came out as ${input.reward}`;
    else this.#progress[1] += input.reward;
    let costly = false;
    for (let i = 0; i < this.accounts.length; i++) {
      const { name, config } = this.accounts[i];
      let cost = this.#costs[i](input);
      if (!(cost >= 0 && cost < Infinity)) {
        problem = `cost "${name}" came out as ${cost}`;
        cost = config.maxPerStep;
      } else if (cost > config.maxPerStep && this.accounts[i].remaining < Infinity && !this.#warned.has(name)) {
        this.#warned.add(name);
        this.onWarning?.(`one step cost ${cost} of "${name}", more than its maxPerStep: the budget can be exceeded`);
      }
      input.costs[i] = cost;
      this.accounts[i].pay(cost);
      costly ||= cost > 0;
    }
    if (costly) this.costlySteps++;
    this.#count();
    return problem;
  }

  /** Charges the worst for a step whose outcome will never be seen. */
  settleUnseen(): void {
    for (const account of this.accounts) account.pay(account.config.maxPerStep);
    this.costlySteps++;
    this.#count();
  }

  /** How the episode ends at this frame, as an index into `ENDS`; NaN if the rule has no value. */
  endAt(frame: Frame, input: TickInput): number {
    const ruled = this.#terminate?.(input) ?? 0;
    if (Number.isNaN(ruled)) return ruled;
    if (frame.terminated || ruled) return TERMINATED;
    return frame.truncated || this.step >= (this.#config.maxSteps ?? Infinity) ? TRUNCATED : this.requestedEnd;
  }

  /** Ends the episode and returns its totals. */
  finish(end: number, deficit: number): EpisodeResult {
    const [first] = this.accounts;
    const budget = first?.config.budget.episode;
    const result: EpisodeResult = {
      episode: this.episode,
      steps: this.step,
      return: this.episodeReturn,
      cost: first?.episode ?? 0,
      normalisedCost: budget === undefined ? null : normalisedCost(first.episode, budget),
      costs: Object.fromEntries(this.accounts.map(({ name, episode }) => [name, episode])),
      deficit,
      end: ENDS[end] as EpisodeResult['end'],
    };
    this.open = false;
    this.requestedEnd = GOING_ON;
    if (end !== STOPPED || this.#resettable) this.#advance();
    return result;
  }

  #claimEpisode(): void {
    if (this.#episode[1]) return;
    this.#episode[1] = 1;
    this.#progress.fill(0);
    for (const account of this.accounts) account.startEpisode();
  }

  #count(): void {
    this.rewardPending = false;
    this.step++;
    this.totalSteps++;
  }

  #advance(): void {
    this.#episode[0] += this.#episode[1];
    this.#episode[1] = 0;
  }
}
