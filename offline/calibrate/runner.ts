import { seededRandom } from '../../policies/random.js';
import type { Bundle } from '../../policies/types.js';
import type { TrialEpisode } from '../episode-tally.js';
import type { TrialRequest, Trials } from '../trials.js';
import { type Margins, specWith } from './margins.js';

/** Each has its own seeds, so that nothing is tested or reported on the episodes that it was chosen on. */
const PURPOSES = ['collect', 'tune', 'test', 'report'] as const;

export interface Batch {
  purpose: (typeof PURPOSES)[number];
  /** Batches of one purpose and round start in the same states, pair by pair. */
  round?: number;
  /** For the progress line. */
  label: string;
  episodes: number;
  firstEpisode?: number;
  /** Ends with the first episode that is over a budget. */
  untilOverBudget?: boolean;
}

/** Runs a launch's policy in trials, under any margins. */
export class Runner {
  constructor(
    readonly trials: Trials,
    readonly main: Bundle,
    private readonly seed: number,
    readonly progress: (text: string) => void,
  ) {}

  get costs() {
    return this.trials.world.costs;
  }

  request(margins: Margins, batch: Batch): TrialRequest {
    const { purpose, round = 0, label, episodes, firstEpisode = 0, untilOverBudget = false } = batch;
    return {
      bundles: { main: this.main, backup: margins.backup },
      spec: specWith(this.trials.parts.spec, margins),
      seed: Math.floor(2 ** 31 * seededRandom(this.seed, PURPOSES.indexOf(purpose), round)()),
      episodes,
      firstEpisode,
      until: (done) => {
        const of = episodes < Infinity ? ` of ${firstEpisode + episodes}` : '';
        this.progress(`${label}: episode ${firstEpisode + done.length}${of}`);
        return untilOverBudget && done[done.length - 1].overBudget;
      },
    };
  }

  run(margins: Margins, batch: Batch): Promise<TrialEpisode[]> {
    return this.trials.run(this.request(margins, batch));
  }
}
