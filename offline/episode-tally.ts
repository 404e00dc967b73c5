import type { EpisodeResult } from '../runtime/task.js';
import { SOURCES, type Tick, VERDICTS } from '../runtime/tick.js';

/** An episode's totals, and who took its steps. */
export interface TrialEpisode extends EpisodeResult {
  /** Whether any budget was overdrawn at any step. */
  overBudget: boolean;
  fault?: string;
  /** Steps by who proposed them. `changed` are those of the policy that a shield changed, and are not in `policy`. */
  taken: Record<'explorer' | 'policy' | 'changed' | 'backup', number>;
  /** The sum of the squared changes of the command from step to step. */
  squaredChange: number;
}

const [EXPLORER, BASELINE] = [SOURCES.indexOf('explorer'), SOURCES.indexOf('baseline')];
const CHANGED = VERDICTS.indexOf('changed');

/** Counts what `EpisodeResult` does not say about one episode. */
export class EpisodeTally {
  readonly #taken = { explorer: 0, policy: 0, changed: 0, backup: 0 };
  #squaredChange = 0;
  #overBudget = false;

  add({ input, decision, outcome }: Tick): void {
    if (!outcome.inEpisode) return;
    // A window may still be overdrawn from the episode before.
    this.#overBudget ||= input.remaining.some((left, i) => left < 0 && input.costs[i] > 0);
    if (input.end) return;
    if (outcome.source === EXPLORER) this.#taken.explorer++;
    else if (outcome.source !== BASELINE) this.#taken.backup++;
    // The first verdict is that of the limits.
    else this.#taken[decision.verdicts.includes(CHANGED, 1) ? 'changed' : 'policy']++;
    for (let i = 0; i < outcome.command.length && input.step > 0; i++)
      this.#squaredChange += (outcome.command[i] - input.previousCommand[i]) ** 2;
  }

  /** `accounts` are for the step before a fault, whose frame is in no episode. */
  finish(result: EpisodeResult, accounts: readonly { remaining: number }[] = [], fault?: string): TrialEpisode {
    const overBudget = this.#overBudget || (fault !== undefined && accounts.some(({ remaining }) => remaining < 0));
    return { ...result, overBudget, fault, taken: this.#taken, squaredChange: this.#squaredChange };
  }
}
