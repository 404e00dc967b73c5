/** "Uniformly Conservative Exploration in Reinforcement Learning", section 3, "Policy construction". */
import type { ValueBounds } from '../types.js';
import type { Counts } from './counts.js';
import { tableBounds } from './lookup.js';
import { chanceOf, evaluate, type Mdp, optimise, stepsLeft, type TabularPolicy, type Timing } from './solve.js';

export interface BonusOptions extends Timing {
  /**
   * The bonus is this times the range of one step's reward, over sqrt(n). `printed` is the paper's 4H sqrt(SL), the
   * only scale for which the bounds are proved, and so large that it allows almost no exploration.
   */
  bonus: number | 'printed';
  /** For `printed`: the chance that any bound ever fails. */
  delta?: number;
  /** For `printed`: how many episodes there will be in all. By default, as many as have been counted. */
  episodes?: number;
}

export function bonusScale(counts: Counts, options: BonusOptions): number {
  if (options.bonus !== 'printed') return options.bonus;
  const { states, actions } = counts;
  const horizon = stepsLeft(options, 0);
  const { delta = 0.05, episodes = Math.max(1, counts.transitions / horizon) } = options;
  return 4 * horizon * Math.sqrt(states * Math.log((5 * states * actions * horizon * episodes) / delta));
}

/** The empirical MDP of the reward or a cost, with the bonus added (1) or taken away (-1) at every step. */
export function withBonus(counts: Counts, side: -1 | 1, options: BonusOptions, cost?: string): Mdp {
  const mdp = counts.mdp(side, cost);
  const [low, high] = counts.range(counts.channelOf(cost));
  // If every reward so far was the same, its size is all that there is to go by.
  const scale = side * bonusScale(counts, options) * (high - low || Math.abs(high));
  for (let pair = 0; pair < mdp.reward.length; pair++) {
    mdp.reward[pair] += scale / Math.sqrt(Math.max(1, counts.visits[pair]));
  }
  mdp.unknownReward += scale;
  return mdp;
}

/** UCBVI's policy, as `[step * states + state]`. */
export function optimisticPolicy(counts: Counts, options: BonusOptions): Int32Array {
  return optimise(withBonus(counts, 1, options), options).policy;
}

/** The paper's baseline: the best policy once the bonus is taken away. */
export function pessimisticPolicy(counts: Counts, options: BonusOptions): Int32Array {
  return optimise(withBonus(counts, -1, options), options).policy;
}

/** V-upper and Q-lower of `baseline`, cut to what the rewards' range allows. */
export function confidenceValues(counts: Counts, baseline: TabularPolicy, options: BonusOptions) {
  const upperV = evaluate(withBonus(counts, 1, options), baseline, options).v;
  const { rows, q: lowerQ } = evaluate(withBonus(counts, -1, options), baseline, options);
  const [low, high] = counts.range(0);
  const pairs = counts.visits.length;
  for (let step = 0; step < rows; step++) {
    const left = stepsLeft(options, step);
    const [least, most] = [Math.min(low, low * left), Math.max(high, high * left)];
    for (let i = step * counts.states; i < (step + 1) * counts.states; i++) upperV[i] = Math.min(upperV[i], most);
    for (let i = step * pairs; i < (step + 1) * pairs; i++) lowerQ[i] = Math.max(lowerQ[i], least);
  }
  return { upperV, lowerQ };
}

/** Charges V-upper minus Q-lower (equation 4), and nothing for the one action of a deterministic baseline. */
export function bonusBounds(counts: Counts, baseline: TabularPolicy, options: BonusOptions): ValueBounds {
  const { states, actions } = counts;
  const { upperV, lowerQ: deficits } = confidenceValues(counts, baseline, options);
  for (let at = 0; at < upperV.length; at++) {
    for (let action = 0; action < actions; action++) {
      const own = chanceOf(counts, baseline, Math.floor(at / states), at % states, action) === 1;
      deficits[at * actions + action] = own ? 0 : Math.max(0, upperV[at] - deficits[at * actions + action]);
    }
  }
  return tableBounds(counts, deficits, evaluate(counts.mdp(-1), baseline, options).v, options);
}
