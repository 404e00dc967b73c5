import type { CostToGo } from '../policies/estimators/types.js';
import { type CostConfig, tightestLimit } from './cost-account.js';
import type { Memory } from './memory.js';
import type { Situation, Verdict } from './types.js';

type Objection = Extract<Verdict, { kind: 'refused' }>;

export interface AllowanceSettings {
  name: string;
  /** The cost's place in `input.remaining`. */
  index: number;
  config: CostConfig;
  critic: CostToGo | undefined;
  reserve: number;
  /** Undefined if the budget is not paced. */
  pace: number | undefined;
  /** The steps of an episode, if they are known. */
  episodeSteps: number | undefined;
  /** Whether an episode's end also ends its costs. A robot that carries on may pay for a step in the next one. */
  resets: boolean;
}

/** A budget with no known end is paced as if half of its steps were still to come. */
const HALFWAY = 0.5;

/** For one cost, how much an action may leave the backup to pay. */
export class CostAllowance {
  readonly #overBudget: Objection;
  readonly #aheadOfPace: Objection;
  readonly #settings: AllowanceSettings;
  /** The least that the backup's own cost-to-go has been in this episode. A critic's margin is in it, and is not paced. */
  readonly #least: Float64Array;

  constructor(settings: AllowanceSettings, memory: Memory) {
    const { name, pace } = settings;
    this.#settings = settings;
    this.#overBudget = { kind: 'refused', reason: `budget "${name}" is needed for the backup` };
    this.#aheadOfPace = { kind: 'refused', reason: `budget "${name}" is needed later in the episode` };
    this.#least = pace === undefined ? new Float64Array(1) : memory.block(`cost.${name}.least`, 1);
  }

  get index(): number {
    return this.#settings.index;
  }

  /** Once a tick, with the backup's observation and its own action. */
  observe(observation: Float32Array, action: Float64Array, step: number): void {
    const toCome = this.#settings.critic?.upper(observation, action, step) ?? 0;
    if (Number.isFinite(toCome)) this.#least[0] = step === 0 ? toCome : Math.min(this.#least[0], toCome);
  }

  /** Why `action`, in the backup's space, may not be taken. */
  objection(observation: Float32Array, action: Float64Array, input: Situation['input']): Objection | undefined {
    const { index, config, critic, reserve, pace, episodeSteps = Infinity, resets } = this.#settings;
    const stepsLeft = episodeSteps - input.step;
    const usable = input.remaining[index] - reserve;
    if (pace !== undefined && resets && Math.max(stepsLeft, 1) * config.maxPerStep <= usable) return undefined;
    const toCome = critic?.upper(observation, action, input.step) ?? 0;
    // The floor holds whatever the critic says: an admitted step cannot by itself overdraw the budget.
    if (!(Math.max(toCome, config.maxPerStep) <= usable)) return this.#overBudget;
    if (pace === undefined) return undefined;

    const limit = tightestLimit(config);
    const kept = Math.max(this.#least[0], config.maxPerStep);
    const whole = limit - reserve - kept;
    const timeLeft = stepsLeft < Infinity && limit === config.budget.episode ? stepsLeft / episodeSteps : HALFWAY;
    // 1 while the budget runs down as fast as the episode does.
    const ratio = whole > 0 ? (usable - kept) / whole / timeLeft : 0;
    return toCome - this.#least[0] <= pace * whole * ratio ** 2 ? undefined : this.#aheadOfPace;
  }
}
