/** Tables as estimators: each finds the cell of an observation and action, and reads. */
import type { Random } from '../../random.js';
import type { CostToGo, Support, TransitionModel, ValueBounds } from '../types.js';
import { type Counts, ENDED } from './counts.js';
import type { Timing } from './solve.js';

/** Reads a table laid out like `Values.q`. Infinite where the table has no entry: beyond the horizon, too. */
function pairTable(counts: Counts, table: Float64Array, { horizon }: Timing): CostToGo['upper'] {
  return (observation, action, step) => {
    const pair = counts.pairOf(observation, action);
    const entry = pair < 0 ? undefined : table[(horizon === undefined ? 0 : step) * counts.visits.length + pair];
    return entry === undefined || Number.isNaN(entry) ? Number.POSITIVE_INFINITY : entry;
  };
}

export function tableBounds(counts: Counts, deficits: Float64Array, v: Float64Array, timing: Timing): ValueBounds {
  const { horizon } = timing;
  return {
    deficit: pairTable(counts, deficits, timing),
    value(observation, step) {
      if (horizon !== undefined && step >= horizon) return 0;
      const state = counts.stateCells.indexOf(observation);
      return state < 0 ? Number.NaN : v[(horizon === undefined ? 0 : step) * counts.states + state];
    },
  };
}

export function tableCost(counts: Counts, q: Float64Array, timing: Timing): CostToGo {
  return { upper: pairTable(counts, q, timing) };
}

/** 1/sqrt(n) from one visit on. Below that it rises to 2, so that never seen can be told from seen once. */
export function countNovelty(count: number): number {
  return count >= 1 ? 1 / Math.sqrt(count) : 2 - Math.max(0, count);
}

/** Covered means counted at least `leastCount` times; the bonus is 1/sqrt(max(n, 1)). */
export function supportFromCount(
  count: (observation: ArrayLike<number>, action: ArrayLike<number>) => number,
  leastCount: number,
): Support {
  return {
    threshold: countNovelty(leastCount),
    novelty: (observation, action) => countNovelty(count(observation, action)),
    uncertainty: (novelty) => (Number.isNaN(novelty) ? 1 : Math.min(1, novelty)),
  };
}

export function allFinite(values: ArrayLike<number>): boolean {
  for (let i = 0; i < values.length; i++) if (!Number.isFinite(values[i])) return false;
  return true;
}

/**
 * The joint count of "Provably Good Batch Reinforcement Learning Without Great Exploration". It copies the visits,
 * so later data does not change it.
 */
export function countSupport(counts: Counts, leastCount = 1): Support {
  const visits = counts.visits.slice();
  return supportFromCount((observation, action) => {
    if (!allFinite(observation) || !allFinite(action)) return Number.NaN;
    return visits[counts.pairOf(observation, action)] ?? 0;
  }, leastCount);
}

/**
 * Draws one of the transitions that were seen. A pair that was never tried stays where it is, for the least reward
 * and the most cost. `cost` names the cost to report; by default it is the sum of all.
 */
export function countModel(counts: Counts, cost?: string): TransitionModel {
  const channels = (cost === undefined ? counts.costs : [cost]).map((name) => counts.channelOf(name));
  const total = (of: (channel: number) => number) => channels.reduce((sum, channel) => sum + of(channel), 0);
  const untried = { reward: counts.range(0)[0], cost: total((channel) => counts.range(channel)[1]), terminated: false };
  const outcomes = counts.successors.map((successors, pair) =>
    successors.map(({ next, count, sums }) => ({
      chance: count / counts.visits[pair],
      observation: counts.stateCells.examples[next],
      result: { reward: sums[0] / count, cost: total((channel) => sums[channel] / count), terminated: next === ENDED },
    })),
  );
  const draw = (pair: number, random: Random) => {
    let rest = random();
    for (const outcome of outcomes[pair] ?? []) {
      rest -= outcome.chance;
      if (rest < 1e-12) return outcome;
    }
    return undefined;
  };
  return {
    step(observation, action, next, random) {
      const outcome = draw(counts.pairOf(observation, action), random);
      next.set(outcome?.observation ?? observation);
      return outcome?.result ?? untried;
    },
  };
}
