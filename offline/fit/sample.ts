/** Takes a bounded random sample of episodes from any amount of data, and splits it three ways. */
import { InputError } from '../../input/errors.js';
import type { Random } from '../../policies/random.js';
import type { Episode } from '../types.js';

/** 128 MB of observations and actions, however wide they are. */
const MAX_NUMBERS = 32_000_000;
const LEAST_EPISODES = 5;
/** What a continuing run is cut into, so that it can be split at all. */
const PIECES = 20;
const LEAST_PIECE_STEPS = 50;

export interface Sample {
  /** Estimators see only these. */
  fit: Episode[];
  /** Thresholds and margins are set on these. */
  calibrate: Episode[];
  /** The report is on these, which nothing else has seen. */
  test: Episode[];
  /** The costs that every episode has. */
  costs: string[];
  /** The step at which every episode that lasts so long is cut off. */
  horizon?: number;
  longest: number;
  read: { episodes: number; steps: number };
  notes: string[];
}

function cut(episode: Episode, length: number): Episode[] {
  if (episode.steps <= length) return [episode];
  const { observationSize, actionSize, recorded } = episode;
  return Array.from({ length: Math.ceil(episode.steps / length) }, (_, piece) => {
    const [from, to] = [piece * length, Math.min(episode.steps, (piece + 1) * length)];
    return {
      ...episode,
      steps: to - from,
      observations: episode.observations.slice(from * observationSize, (to + 1) * observationSize),
      actions: episode.actions.slice(from * actionSize, to * actionSize),
      rewards: episode.rewards.slice(from, to),
      costs: Object.fromEntries(Object.entries(episode.costs).map(([name, costs]) => [name, costs.slice(from, to)])),
      interventions: episode.interventions?.slice(from, to),
      terminated: episode.terminated && to === episode.steps,
      firstStep: episode.firstStep + from,
      whole: false,
      recorded: recorded && {
        ...recorded,
        sources: recorded.sources.slice(from, to),
        probabilityKinds: recorded.probabilityKinds.slice(from, to),
        logProbabilities: recorded.logProbabilities.slice(from, to),
        timesMs: recorded.timesMs.slice(from, to),
      },
    };
  });
}

/** Finds the length at which episodes are cut off, if there is one. */
class Lengths {
  longest = 0;
  readonly #truncated = new Set<number>();
  readonly #terminated = new Set<number>();

  add({ firstStep, steps, whole, terminated }: Episode): void {
    this.longest = Math.max(this.longest, firstStep + steps);
    if (whole) (terminated ? this.#terminated : this.#truncated).add(steps);
  }

  /** Every episode terminates at the same step: a time limit that was reported as a termination. */
  get timeLimitTerminates(): boolean {
    return this.#truncated.size === 0 && this.#terminated.size === 1 && this.#terminated.has(this.longest);
  }

  get horizon(): number | undefined {
    const cutOff = this.#truncated.size === 1 && this.#truncated.has(this.longest);
    return cutOff || this.timeLimitTerminates ? this.longest : undefined;
  }
}

/** The numbers of `episodes` must be finite, as `readEpisodes` leaves them. */
export async function sampleEpisodes(
  episodes: AsyncIterable<Episode> | Iterable<Episode>,
  maxSteps: number,
  random: Random,
): Promise<Sample> {
  const read = { episodes: 0, steps: 0 };
  const notes: string[] = [];
  let kept: { episode: Episode; rank: number }[] = [];
  let [keptSteps, most, worstRank] = [0, maxSteps, 1];
  const lengths = new Lengths();
  const costCounts = new Map<string, number>();
  // Each episode draws a rank and the lowest ranks stay, so the sample is uniform wherever the data stops.
  const trim = () => {
    kept.sort((a, b) => a.rank - b.rank);
    while (keptSteps > most) {
      const [{ episode, rank }] = kept.splice(-1);
      keptSteps -= episode.steps;
      worstRank = rank;
    }
  };
  for await (const whole of episodes) {
    if (whole.steps === 0) continue;
    lengths.add(whole);
    read.episodes++;
    read.steps += whole.steps;
    for (const name of Object.keys(whole.costs)) costCounts.set(name, (costCounts.get(name) ?? 0) + 1);
    most = Math.min(maxSteps, Math.floor(MAX_NUMBERS / (whole.observationSize + whole.actionSize)));
    for (const episode of cut(whole, Math.ceil(most / PIECES))) {
      const rank = random();
      if (rank >= worstRank) continue;
      kept.push({ episode, rank });
      keptSteps += episode.steps;
      if (keptSteps > 1.1 * most) trim();
    }
  }
  trim();
  let chosen = kept.map(({ episode }) => episode);
  if (chosen.length < LEAST_EPISODES) {
    const length = Math.max(LEAST_PIECE_STEPS, Math.ceil(keptSteps / PIECES));
    kept = chosen.flatMap((whole) => cut(whole, length).map((episode) => ({ episode, rank: random() })));
    trim();
    chosen = kept.map(({ episode }) => episode);
  }
  if (chosen.length < LEAST_EPISODES) {
    throw new InputError(`the data has ${read.episodes} usable episodes of ${read.steps} steps in all`, {
      fix: `Record at least ${LEAST_EPISODES} episodes, or ${LEAST_EPISODES * LEAST_PIECE_STEPS} steps; 100 episodes are a sound start`,
    });
  }
  if (keptSteps < read.steps) notes.push(`A random ${keptSteps} of ${read.steps} steps were used (--max-steps).`);
  if (chosen.length > read.episodes || chosen.filter(({ firstStep }) => firstStep > 0).length > chosen.length / 2) {
    notes.push('Long episodes were cut into pieces. Pieces of one episode are alike, so held-out figures may flatter.');
  }
  const costs = [...costCounts.keys()].filter((name) => costCounts.get(name) === read.episodes);
  for (const name of costCounts.keys()) {
    if (!costs.includes(name)) notes.push(`The cost "${name}" was left out, because some of the data lacks it.`);
  }
  // One long run that was stopped is no evidence of a time limit.
  const horizon = read.episodes > 1 ? lengths.horizon : undefined;
  if (horizon && lengths.timeLimitTerminates) chosen = chosen.map((episode) => ({ ...episode, terminated: false }));
  const held = Math.round(chosen.length / 5);
  return {
    test: chosen.splice(0, held),
    calibrate: chosen.splice(0, held),
    fit: chosen,
    costs,
    horizon,
    longest: lengths.longest,
    read,
    notes,
  };
}
