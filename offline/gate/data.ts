/** Reads any amount of data into a bounded sample, split into what is fitted on and what checks the fit. */
import { InputError } from '../../input/errors.js';
import { seededRandom } from '../../policies/random.js';
import { sampleEpisodes } from '../fit/sample.js';
import { interventionsIn } from '../interventions.js';
import type { Episode } from '../types.js';
import { sum } from './intervals.js';
import type { GateSettings } from './settings.js';

/** More than `sampleEpisodes` needs in order to split. */
const SMALL_STEPS = 1000;

/** Of one deployment in one run. More would add nothing to the check of a simulator. */
const MOST_TOTALS = 1000;

/** The sums over the horizon of a whole logged episode that no operator had a part in. */
export interface EpisodeTotals {
  runId: string;
  deployment: string;
  episode: number;
  return: number;
  costs: Record<string, number>;
}

export interface GateData {
  /** In the order of the logs, and not only of the episodes that were sampled. */
  totals: EpisodeTotals[];
  episodes: Episode[];
  /** `episodes` in two parts. `held` is empty if there is too little to split. */
  fit: Episode[];
  held: Episode[];
  /** The costs that every episode has. */
  costs: string[];
  /** The step at which the data's episodes are cut off, if they all are at one. */
  cutOff?: number;
  /** The most steps of a whole episode; 0 if none is whole. */
  longestWhole: number;
  read: { episodes: number; steps: number };
  notes: string[];
}

function totalsOf(episode: Episode, { horizon, discount }: GateSettings): EpisodeTotals | undefined {
  const { recorded, whole, rewards } = episode;
  if (!recorded || !whole || interventionsIn([episode]) > 0) return undefined;
  const costs = Object.entries(episode.costs).map(([name, paid]) => [name, sum(paid.subarray(0, horizon))]);
  return {
    runId: recorded.runId,
    deployment: recorded.deployment,
    episode: recorded.episode,
    return: sum(rewards.subarray(0, horizon), discount),
    costs: Object.fromEntries(costs),
  };
}

export async function gatherData(
  source: AsyncIterable<Episode> | Iterable<Episode>,
  settings: GateSettings,
): Promise<GateData> {
  const { maxSteps, seed } = settings;
  // By run, deployment and episode, since a run may be among the data twice.
  const kept = new Map<string, Map<number, EpisodeTotals>>();
  const totals = () => [...kept.values()].flatMap((each) => [...each.values()]);
  const first: Episode[] = [];
  const read = { episodes: 0, steps: 0 };
  let longestWhole = 0;
  let interventions = 0;
  let finished = false;
  async function* watched() {
    for await (const episode of source) {
      if (episode.steps === 0) continue;
      if (read.steps < SMALL_STEPS || read.episodes < 5) first.push(episode);
      read.episodes++;
      read.steps += episode.steps;
      interventions += interventionsIn([episode]);
      if (episode.whole) longestWhole = Math.max(longestWhole, episode.steps);
      const sums = totalsOf(episode, settings);
      if (sums) {
        const key = `${sums.runId} ${sums.deployment}`;
        const known = kept.get(key) ?? new Map<number, EpisodeTotals>();
        if (known.size < MOST_TOTALS) kept.set(key, known.set(sums.episode, sums));
      }
      yield episode;
    }
    finished = true;
  }
  const takeovers = () =>
    interventions > 0
      ? [`An operator took ${interventions} of the steps. No return that includes one is counted.`]
      : [];
  try {
    const { fit, calibrate, test, costs, horizon } = await sampleEpisodes(watched(), maxSteps, seededRandom(seed, 1));
    const pieces = [...fit, ...calibrate, ...test];
    const wereCut = pieces.length > read.episodes;
    // A few episodes are cut up so that some can be held out. As returns they still count whole.
    const episodes = wereCut && first.length === read.episodes && read.steps <= maxSteps ? first : pieces;
    const notes = takeovers();
    if (wereCut) notes.push('Episodes were cut into pieces to hold some out, which may flatter the checks.');
    const parts = { episodes, fit: [...fit, ...calibrate], held: test };
    return { ...parts, totals: totals(), costs, cutOff: horizon, longestWhole, read, notes };
  } catch (error) {
    // Too little data is a reason to withhold a verdict, and no fault in the input.
    if (!finished || !(error instanceof InputError)) throw error;
    const costs = Object.keys(first[0]?.costs ?? {}).filter((name) => first.every((each) => name in each.costs));
    return { episodes: first, fit: first, held: [], totals: totals(), costs, longestWhole, read, notes: takeovers() };
  }
}
