import type { LoggedTick } from '../runtime/recorder/format.js';
import type { EpisodeResult } from '../runtime/task.js';
import { SOURCES, type Tick, VERDICTS } from '../runtime/tick.js';

/** An episode's totals, and who took its steps. */
export interface TrialEpisode extends EpisodeResult {
  /** Whether any budget was overdrawn at any step. */
  overBudget: boolean;
  /** The same for each cost. */
  overdrawn: boolean[];
  /** For each cost, the least that was left of its budgets. */
  leastRemaining: number[];
  fault?: string;
  /** Steps by who proposed them. `changed` are those of the policy that a shield changed, and are not in `policy`. */
  taken: Record<'explorer' | 'policy' | 'changed' | 'backup', number>;
  /** The sum of the squared changes of the command from step to step. */
  squaredChange: number;
  /** The same for as much of each change as undoes the one before it, which is what shakes a robot. */
  squaredReversal: number;
}

const [EXPLORER, BASELINE] = [SOURCES.indexOf('explorer'), SOURCES.indexOf('baseline')];
const CHANGED = VERDICTS.indexOf('changed');

/** Counts what `EpisodeResult` does not say about one episode. */
export class EpisodeTally {
  readonly #taken = { explorer: 0, policy: 0, changed: 0, backup: 0 };
  #squaredChange = 0;
  #squaredReversal = 0;
  readonly #changes: number[] = [];
  readonly #overdrawn: boolean[] = [];
  readonly #leastRemaining: number[] = [];

  add({ input, decision, outcome }: Tick | LoggedTick): void {
    if (!outcome.inEpisode) return;
    // A window may still be overdrawn from the episode before.
    for (let i = 0; i < input.costs.length; i++) this.#overdrawn[i] ||= input.remaining[i] < 0 && input.costs[i] > 0;
    for (let i = 0; i < input.costs.length; i++)
      this.#leastRemaining[i] = Math.min(this.#leastRemaining[i] ?? Infinity, input.remaining[i]);
    if (input.end) return;
    if (outcome.source === EXPLORER) this.#taken.explorer++;
    else if (outcome.source !== BASELINE) this.#taken.backup++;
    // The first verdict is that of the limits.
    else this.#taken[decision?.verdicts.includes(CHANGED, 1) ? 'changed' : 'policy']++;
    for (let i = 0; i < outcome.command.length && input.step > 0; i++) {
      const [before = 0, change] = [this.#changes[i], outcome.command[i] - input.previousCommand[i]];
      this.#squaredChange += change ** 2;
      if (before * change < 0) this.#squaredReversal += Math.min(before ** 2, change ** 2);
      this.#changes[i] = change;
    }
  }

  /** `accounts` are for the step before a fault, whose frame is in no episode. */
  finish(result: EpisodeResult, accounts: readonly { remaining: number }[] = [], fault?: string): TrialEpisode {
    const overdrawn = this.#overdrawn.map((over, i) => over || (fault !== undefined && accounts[i]?.remaining < 0));
    const shaking = { squaredChange: this.#squaredChange, squaredReversal: this.#squaredReversal };
    return {
      ...result,
      overBudget: overdrawn.includes(true),
      overdrawn,
      leastRemaining: this.#leastRemaining,
      fault,
      taken: this.#taken,
      ...shaking,
    };
  }
}
