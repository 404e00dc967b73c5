import { Counts, ENDED } from '../../policies/estimators/tabular/counts.js';
import { Discretiser } from '../../policies/estimators/tabular/discretiser.js';
import { MAX_PAIRS } from '../../policies/estimators/tabular/kinds.js';
import type { Spaces } from '../../policies/types.js';
import type { Episode } from '../types.js';
import { columnRanges, rowsOf, transitionsOf } from './transitions.js';

export interface TableOptions {
  spaces: Spaces;
  /** Indices into the observation. */
  features: number[];
  costs: string[];
  /** Cells across the range of each continuous element. Without it, every distinct value is its own. */
  bins?: number;
}

/** The cells that the rows fall in, or undefined if there are more than `most`. */
function cellsOf(rows: () => Iterable<Float32Array>, features: number[], bins: number | undefined, most: number) {
  const { low, high } = columnRanges(bins ? rows() : []);
  const cells = new Discretiser(features, bins ? features.map((i) => (high[i] - low[i]) / bins) : undefined);
  for (const row of rows()) if (cells.add(row) >= most) return undefined;
  return cells;
}

/** Counts the episodes. Undefined if the table would have more than `MAX_PAIRS` states times actions. */
export function countEpisodes(episodes: readonly Episode[], options: TableOptions): Counts | undefined {
  const { spaces, features, costs, bins } = options;
  const choices = spaces.actionChoices;
  const actions =
    choices && choices.reduce((product, count) => product * count) <= 1024
      ? Discretiser.choices(choices)
      : cellsOf(() => rowsOf(episodes, 'actions'), [...spaces.actionNames.keys()], choices ? undefined : bins, 1024);
  const states =
    actions && cellsOf(() => rowsOf(episodes, 'observations'), features, bins, Math.floor(MAX_PAIRS / actions.size));
  if (!states) return undefined;
  const counts = new Counts({ states, actions, costs });
  for (const { episode, row, observation, action, next, ends } of transitionsOf(episodes)) {
    const paid = costs.map((name) => episode.costs[name][row]);
    const following = ends ? ENDED : states.indexOf(next);
    counts.add(states.indexOf(observation), actions.indexOf(action), following, episode.rewards[row], paid);
  }
  return counts;
}
