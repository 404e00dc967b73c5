/** What the simulator's episodes and the learned model's have in common, where a backup may take steps. */
import { mean } from '../../policies/estimators/statistics.js';
import type { Context } from './context.js';
import { sum } from './intervals.js';
import { madeBy } from './makers.js';
import { type Interval, percent } from './report.js';

/** As a share of the steps that the shield leaves to the incumbent. */
const LEAST_OWN_STEPS = 0.75;

export interface Played {
  /** By channel. */
  sums: Float64Array;
  steps: number;
  /** How many of them the backup took. A blended step counts by the backup's share of its command. */
  overrides: number;
  /** The part of the return that was earned on the other steps. */
  ownReturn: number;
}

const stepsIn = (episodes: Played[]) => sum(episodes.map(({ steps }) => steps));
const overridden = (episodes: Played[]) => sum(episodes.map(({ overrides }) => overrides)) / stepsIn(episodes);

export const overdrawn = ({ channels }: Context, episodes: Played[]) =>
  episodes.filter(({ sums }) => channels.some(({ limit }, c) => sums[c] > limit)).length;

/** The figures of the candidate's episodes and the incumbent's. */
export function figuresOf(context: Context, [mine, theirs]: Played[][]): Record<string, number> {
  return {
    return: mean(mine.map(({ sums }) => sums[0])),
    incumbentReturn: mean(theirs.map(({ sums }) => sums[0])),
    overridden: overridden(mine),
    incumbentOverridden: overridden(theirs),
    overdrawn: overdrawn(context, mine) / mine.length,
  };
}

export const backupsShare = ([mine, theirs]: Played[][]) =>
  `The backup takes ${percent(overridden(mine))} of its steps, and ${percent(overridden(theirs))} of the incumbent's, which do not count towards marginShare.`;

/** What the backup earns for both is no reason to allow a larger loss. */
export const ownReturnOf = (episodes: Played[]) => mean(episodes.map(({ ownReturn }) => ownReturn));

/** Behind a good backup, a ruined policy that is soon refused can earn as much as a sound one. */
export function leaning({ settings }: Context, pair: Played[][]): string | undefined {
  const [mine, theirs] = pair.map((episodes) => {
    const steps = sum(episodes.map((each) => each.steps - each.overrides));
    return { share: steps / stepsIn(episodes), pay: sum(episodes.map((each) => each.ownReturn)) / Math.max(1, steps) };
  });
  const earnsLess = mine.share === 0 || mine.pay < theirs.pay - settings.marginShare * Math.abs(theirs.pay);
  if (!earnsLess || mine.share >= LEAST_OWN_STEPS * theirs.share) return undefined;
  const kept = `it keeps control for ${percent(mine.share)} of the steps, against the incumbent's ${percent(theirs.share)}`;
  return `Its return is the backup's doing: ${kept}, and earns less on each.`;
}

/**
 * A cost shield spends right up to the budget, so any width at all would put the mean's bound beyond it. The bound is
 * capped at the budget if the shield kept to it in every one of `episodes`, and in every logged one that it guarded.
 */
export function cappedByShield({ channels, data, makers }: Context, interval: Interval, c: number, episodes: Played[]) {
  const { cost, limit } = channels[c];
  if (!cost) return interval;
  const guarded = makers.filter(({ deployment }) => deployment.shields.includes('cost'));
  const logged = data.totals.filter((totals) => guarded.some((maker) => madeBy(maker, totals)));
  const kept = episodes.every(({ sums }) => sums[c] <= limit) && logged.every(({ costs }) => costs[cost] <= limit);
  return kept ? { ...interval, high: Math.min(interval.high, limit) } : interval;
}
