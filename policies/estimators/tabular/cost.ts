import type { CostToGo } from '../types.js';
import { withBonus } from './bonus.js';
import { type Counts, ENDED } from './counts.js';
import { tableCost } from './lookup.js';
import { chanceOf, evaluate, type TabularPolicy } from './solve.js';

export interface TabularCostOptions {
  cost: string;
  horizon: number;
  /** The task has no end, so the bound always looks `horizon` steps ahead. */
  continuing?: boolean;
  /** The mean cost with a bonus, or the most that any chain of transitions in the data can cost. */
  rule?: 'expected' | 'worst';
  /** For `expected`: times the range of one step's cost, over sqrt(n), is added at every step. */
  bonus?: number;
}

function worstCase(counts: Counts, policy: TabularPolicy, channel: number, horizon: number): Float64Array {
  const { states, actions } = counts;
  const most = Math.max(0, counts.range(channel)[1]);
  const q = new Float64Array(horizon * states * actions);
  let ahead = new Float64Array(states);
  for (let step = horizon - 1; step >= 0; step--) {
    const unknown = most * (horizon - step);
    ahead = ahead.map((_, state, later) => {
      let [worst, covered] = [0, 0];
      for (let action = 0, pair = state * actions; action < actions; action++, pair++) {
        let cost = counts.visits[pair] > 0 ? 0 : unknown;
        for (const { next, highest } of counts.successors[pair]) {
          cost = Math.max(cost, highest[channel] + (next === ENDED ? 0 : later[next]));
        }
        q[step * states * actions + pair] = cost;
        const chance = chanceOf(counts, policy, step, state, action);
        if (chance > 0) worst = Math.max(worst, cost);
        covered += chance;
      }
      return covered > 1 - 1e-6 ? worst : unknown;
    });
  }
  return q;
}

/** The cost of an action and of `policy` after it. A pair that was never tried costs the most at every step left. */
export function tabularCostToGo(counts: Counts, policy: TabularPolicy, options: TabularCostOptions): CostToGo {
  const { cost, horizon, continuing = false, rule = 'expected', bonus = 0 } = options;
  const q =
    rule === 'worst'
      ? worstCase(counts, policy, counts.channelOf(cost), horizon)
      : evaluate(withBonus(counts, 1, { horizon, bonus }, cost), policy, { horizon }).q;
  return continuing ? tableCost(counts, q.slice(0, counts.visits.length), {}) : tableCost(counts, q, { horizon });
}
