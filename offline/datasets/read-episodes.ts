import { setImmediate } from 'node:timers/promises';
import { InputError } from '../../input/errors.js';
import { suggest } from '../../input/suggest.js';
import type { Spaces } from '../../policies/types.js';
import { UnreadableLog } from '../log/read-log.js';
import type { Episode } from '../types.js';
import { type EpisodeFilter, passes } from './filter.js';
import { interventionsOf, UNNAMED_COST } from './formats.js';
import { finite } from './rows.js';
import { findSources, type Source } from './sources.js';

export interface ReadProgress {
  /** Of all bytes, from 0 to 1. */
  share: number;
  /** Kept so far. */
  episodes: number;
  steps: number;
  /** Left out by the filter so far. */
  filtered: number;
  /** Steps left out so far because the robot did not report their commands as applied. */
  notApplied: number;
}

export interface ReadEpisodesOptions {
  filter?: EpisodeFilter;
  /** Keep only the cost of this name. A file's one unnamed cost is taken to be it. */
  cost?: string;
  /** What every episode must fit, such as a bundle's. Otherwise they must fit each other. */
  spaces?: Spaces;
  /** Called after each episode, and after a log with steps that were not applied. */
  onProgress?(progress: ReadProgress): void;
  /** Hears of gaps in logs, and of rows and runs that were left out. */
  onWarning?(message: string): void;
}

function describe({ observation, actionNames }: Spaces): string {
  return `observation ${observation.map(({ name, size }) => `${name}[${size}]`).join(' ')}, action ${actionNames.join(' ')}`;
}

/** Files that Belay did not write have no digest, so only their widths can be compared. */
class SpaceCheck {
  #widths: { text: string; of: string } | undefined;
  #spaces: { spaces: Spaces; of: string } | undefined;

  constructor(spaces: Spaces | undefined) {
    if (!spaces) return;
    this.#spaces = { spaces, of: 'the bundle' };
    this.#widths = { text: SpaceCheck.#text(spaces.observationSize, spaces.actionNames.length), of: 'the bundle' };
  }

  static #text(observations: number, actions: number): string {
    return `${observations} observation and ${actions} action numbers`;
  }

  check({ observationSize, actionSize, spaces }: Episode, file: string): void {
    const fix = 'Data of different spaces cannot be merged: give it apart, or filter by policy';
    const text = SpaceCheck.#text(observationSize, actionSize);
    this.#widths ??= { text, of: file };
    if (text !== this.#widths.text) {
      throw new InputError(`has ${text}, but ${this.#widths.of} has ${this.#widths.text}`, { file, fix });
    }
    if (!spaces) return;
    this.#spaces ??= { spaces, of: file };
    const { spaces: first, of } = this.#spaces;
    if (spaces.digest === first.digest) return;
    const problem =
      describe(spaces) === describe(first)
        ? `has the terms of ${of}, but their scales, history or action mapping differ`
        : `has ${describe(spaces)}, but ${of} has ${describe(first)}`;
    throw new InputError(problem, { file, fix });
  }
}

function keepCost(episode: Episode, name: string, file: string): void {
  const names = Object.keys(episode.costs);
  const found = names.includes(name) ? name : names.join() === UNNAMED_COST ? UNNAMED_COST : undefined;
  if (found === undefined) throw new InputError(`has no cost "${name}"`, { file, fix: suggest(name, names) });
  episode.costs = { [name]: episode.costs[found] };
}

/** `readEpisodes` over sources that are already found, with each episode's source and its path. */
export async function* readSources(sources: readonly Source[], options: ReadEpisodesOptions) {
  const { filter = {}, cost, onProgress, onWarning: warn = () => {} } = options;
  const spaces = new SpaceCheck(options.spaces);
  const allBytes = sources.reduce((sum, source) => sum + source.bytes, 0) || 1;
  const state: ReadProgress = { share: 0, episodes: 0, steps: 0, filtered: 0, notApplied: 0 };
  const runs = new Map<string, string>();
  let doneBytes = 0;
  let pausedMs = performance.now();
  for (const source of sources) {
    const { path, bytes, read } = source;
    const progress = (share: number) => {
      state.share = Math.min(1, (doneBytes + share * bytes) / allBytes);
    };
    const notApplied = (steps: number) => {
      state.notApplied += steps;
      warn(`left out ${steps} steps of ${path} whose commands the robot did not report as applied`);
      onProgress?.({ ...state });
    };
    let notFinite = 0;
    try {
      for await (const episode of read({ warn, progress, notApplied })) {
        const { observations, actions, rewards, costs, recorded } = episode;
        if (cost !== undefined) keepCost(episode, cost, path);
        if (![observations, actions, rewards, ...Object.values(costs)].every(finite)) notFinite++;
        else if (!passes(episode, filter, path)) state.filtered++;
        else {
          spaces.check(episode, path);
          if (recorded?.episode === 0 && episode.firstStep === 0) {
            const other = runs.get(recorded.runId) ?? path;
            if (other !== path) warn(`run ${recorded.runId} is in both ${other} and ${path}, and counts twice`);
            runs.set(recorded.runId, path);
          }
          state.episodes++;
          state.steps += episode.steps;
          yield { episode: Object.assign(episode, { interventions: interventionsOf(episode) }), path, source };
        }
        onProgress?.({ ...state });
        // HDF5 is read without a pause, which would keep Ctrl-C waiting until the end of the file.
        if (performance.now() - pausedMs > 100) pausedMs = await setImmediate(performance.now());
      }
    } catch (error) {
      // A run that was killed before its first flush must not keep a whole folder from being read.
      if (!(error instanceof UnreadableLog) || sources.length === 1) throw error;
      warn(`left out ${error.message}`);
    }
    if (notFinite) warn(`left out ${notFinite} episodes of ${path} that hold NaN or infinity`);
    doneBytes += bytes;
  }
}

/**
 * Streams the episodes of logs, DSRL and D4RL files, Minari datasets and Parquet files, or of folders of them. All
 * have the same spaces, or an `InputError` says which differ; every number in them is finite.
 */
export async function* readEpisodes(
  paths: string | readonly string[],
  options: ReadEpisodesOptions = {},
): AsyncGenerator<Episode & { interventions: Uint8Array }> {
  for await (const { episode } of readSources(findSources([paths].flat(), options.onWarning), options)) yield episode;
}
