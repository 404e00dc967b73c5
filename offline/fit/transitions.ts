import type { Random } from '../../policies/random.js';
import type { Episode } from '../types.js';

/** Views into an episode. */
export interface Transition {
  episode: Episode;
  /** The row within the episode's arrays. */
  row: number;
  step: number;
  observation: Float32Array;
  action: Float32Array;
  next: Float32Array;
  /** Nothing follows `next`. An episode that was only cut short does not end in this sense. */
  ends: boolean;
}

export function transitionAt(episode: Episode, row: number): Transition {
  const { observationSize: size, actionSize, observations } = episode;
  return {
    episode,
    row,
    step: episode.firstStep + row,
    observation: observations.subarray(row * size, (row + 1) * size),
    action: episode.actions.subarray(row * actionSize, (row + 1) * actionSize),
    next: observations.subarray((row + 1) * size, (row + 2) * size),
    ends: episode.terminated && row === episode.steps - 1,
  };
}

export function stepsOf(episodes: readonly Episode[]): number {
  return episodes.reduce((sum, { steps }) => sum + steps, 0);
}

export function* transitionsOf(episodes: readonly Episode[]): Generator<Transition> {
  for (const episode of episodes) for (let row = 0; row < episode.steps; row++) yield transitionAt(episode, row);
}

/** All transitions, or `most` of them drawn evenly without replacement, in their order. */
export function someTransitions(episodes: readonly Episode[], most: number, random: Random): Transition[] {
  const chosen: Transition[] = [];
  let left = stepsOf(episodes);
  for (const episode of episodes) {
    for (let row = 0; row < episode.steps; row++) {
      if (random() * left-- < most - chosen.length) chosen.push(transitionAt(episode, row));
    }
  }
  return chosen;
}

/** The least and most of each column of some rows. */
export function columnRanges(rows: Iterable<ArrayLike<number>>): { low: number[]; high: number[] } {
  const low: number[] = [];
  const high: number[] = [];
  for (const row of rows) {
    for (let i = 0; i < row.length; i++) {
      low[i] = Math.min(low[i] ?? row[i], row[i]);
      high[i] = Math.max(high[i] ?? row[i], row[i]);
    }
  }
  return { low, high };
}

/** The rows of one of the episodes' matrices. */
export function* rowsOf(episodes: readonly Episode[], what: 'observations' | 'actions'): Generator<Float32Array> {
  for (const episode of episodes) {
    const size = what === 'actions' ? episode.actionSize : episode.observationSize;
    for (let at = 0; at < episode[what].length; at += size) yield episode[what].subarray(at, at + size);
  }
}
