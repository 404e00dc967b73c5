/**
 * Dirichlet posteriors over tables, after "Offline Bayesian Aleatoric and Epistemic Uncertainty Quantification and
 * Posterior Value Optimisation in Finite-State MDPs" and "Robust Exploration with Tight Bayesian Plausibility Sets".
 */
import { randomGamma, randomNormal } from 'd3-random';
import type { Random } from '../../random.js';
import type { ValueBounds } from '../types.js';
import type { Counts } from './counts.js';
import { tableBounds } from './lookup.js';
import { chanceOf, evaluate, type Mdp, stepsLeft, type TabularPolicy, type Timing, type Values } from './solve.js';

export interface PriorOptions {
  /**
   * Besides the successors seen, each pair has one that was not. It is a state of the data drawn at random, with a
   * reward from anywhere in the range (`seen`), or a failure that pays the worst for ever after (`failure`). Neither
   * is the dense symmetric prior, which averages over all states and so flatters rarely tried actions in bad ones.
   */
  prior?: 'seen' | 'failure';
  /** How many transitions that successor counts for. */
  priorCount?: number;
}

/**
 * Returns a function that draws an MDP of the reward, or of one cost, from the posterior. Each draw overwrites the last.
 * Rewards are uncertain too: they are kept by successor, so they move with the drawn transitions, and each has the
 * standard error of its mean.
 */
export function posteriorDraws(counts: Counts, random: Random, options: PriorOptions & { cost?: string } = {}) {
  const { prior = 'seen', priorCount = 1, cost } = options;
  const channel = counts.channelOf(cost);
  const [low, high] = counts.range(channel);
  const mdp = counts.mdp(cost === undefined ? -1 : 1, cost);
  const { states, first, next, probability, reward, valid } = mdp;
  const gamma = randomGamma.source(random);
  const normal = randomNormal.source(random)();
  const priorWeight = gamma(priorCount);
  const seen = counts.successors.map((successors) =>
    successors.map(({ count, sums, squares }) => {
      const mean = sums[channel] / count;
      const variance = Math.max(0, squares[channel] / count - mean * mean);
      const error = variance > 1e-12 * mean * mean ? Math.sqrt(variance / Math.max(1, count - 1)) : 0;
      return { weight: gamma(count), mean, error };
    }),
  );
  /** By pair, what the unseen successor paid in the last draw. */
  const priorReward = new Float64Array(reward.length);
  return (): Mdp & { priorReward: Float64Array } => {
    for (let pair = 0; pair < reward.length; pair++) {
      if (!valid[pair]) continue;
      const last = first[pair + 1] - 1;
      if (prior === 'failure') priorReward[pair] = mdp.unknownReward;
      else {
        const state = Math.floor(random() * (counts.ends ? states + 1 : states));
        next[last] = state === states ? states + 1 : state;
        priorReward[pair] = low + random() * (high - low);
      }
      let total = last === first[pair] ? 1 : priorWeight();
      let paid = total * priorReward[pair];
      probability[last] = total;
      for (let slot = first[pair]; slot < last; slot++) {
        const { weight, mean, error } = seen[pair][slot - first[pair]];
        probability[slot] = weight();
        total += probability[slot];
        paid += probability[slot] * (error > 0 ? mean + error * normal() : mean);
      }
      for (let slot = first[pair]; slot <= last; slot++) probability[slot] /= total;
      reward[pair] = paid / total;
    }
    return { ...mdp, priorReward };
  };
}

export interface PosteriorOptions extends Timing, PriorOptions {
  draws?: number;
  quantile?: number;
  /** Other actions than the baseline's have no bound until they were tried this often. */
  leastCount?: number;
}

/** For each entry, the few largest of the values offered, so that a high quantile needs no room for every draw. */
class Largest {
  readonly #kept: Float64Array;

  constructor(
    readonly entries: number,
    readonly keep: number,
  ) {
    this.#kept = new Float64Array(entries * keep);
  }

  /** Values below 0 count as 0. */
  offer(entry: number, value: number): void {
    const kept = this.#kept;
    let at = entry * this.keep;
    if (!(value > kept[at])) return;
    for (const end = at + this.keep - 1; at < end && kept[at + 1] < value; at++) kept[at] = kept[at + 1];
    kept[at] = value;
  }

  least(): Float64Array {
    return Float64Array.from({ length: this.entries }, (_, entry) => this.#kept[entry * this.keep]);
  }
}

/**
 * A high quantile of V - Q, with both from the same draw, so that the uncertainty that they share cancels. For the
 * step being judged the prior is not trusted: what has not been seen is taken as the worst for the action, and as
 * the best for the baseline's own.
 */
export function posteriorBounds(
  counts: Counts,
  baseline: TabularPolicy,
  random: Random,
  options: PosteriorOptions,
): ValueBounds {
  const { draws = 200, quantile = 0.95, leastCount = 0, horizon, discount = 1 } = options;
  const { states, actions, valid } = counts;
  const rows = horizon ?? 1;
  const [low, high] = counts.range(0);
  const gaps = new Largest(rows * states * actions, draws - Math.max(1, Math.ceil(quantile * draws - 1e-9)) + 1);
  const meanV = new Float64Array(rows * states);
  const chances = Float64Array.from({ length: rows * states * actions }, (_, i) =>
    chanceOf(counts, baseline, Math.floor(i / actions / states), Math.floor(i / actions) % states, i % actions),
  );
  const ahead = new Float64Array(states + 2);
  const [lowerQ, upperQ] = [new Float64Array(actions), new Float64Array(actions)];
  const draw = posteriorDraws(counts, random, options);
  let values: Values | undefined;
  for (let d = 0; d < draws; d++) {
    const mdp = draw();
    values = evaluate(mdp, baseline, options, values);
    const { v, q } = values;
    for (let step = 0; step < rows; step++) {
      const following = horizon === undefined ? 0 : step + 1;
      let worst = counts.ends ? 0 : Number.POSITIVE_INFINITY;
      let best = -worst;
      for (let state = 0; state < states; state++) {
        ahead[state] = following < rows ? v[following * states + state] : 0;
        worst = Math.min(worst, ahead[state]);
        best = Math.max(best, ahead[state]);
      }
      ahead[states] = mdp.unknownReward * stepsLeft(options, following);
      const floor = options.prior === 'failure' ? mdp.unknownReward + discount * ahead[states] : low + discount * worst;
      const ceiling = high + discount * best;
      for (let state = 0; state < states; state++) {
        const at = step * states + state;
        meanV[at] += v[at] / draws;
        let upperV = ceiling;
        for (let action = 0, pair = state * actions; action < actions; action++, pair++) {
          if (!valid[pair]) continue;
          const slot = mdp.first[pair + 1] - 1;
          const unseen = mdp.probability[slot];
          const seen = q[at * actions + action] - unseen * (mdp.priorReward[pair] + discount * ahead[mdp.next[slot]]);
          lowerQ[action] = seen + unseen * floor;
          upperQ[action] = seen + unseen * ceiling;
          upperV += chances[at * actions + action] * (upperQ[action] - ceiling);
        }
        for (let action = 0; action < actions; action++) {
          const own = chances[at * actions + action];
          if (!valid[state * actions + action] || own === 1) continue;
          gaps.offer(at * actions + action, upperV - own * upperQ[action] - (1 - own) * lowerQ[action]);
        }
      }
    }
  }
  const deficits = gaps.least();
  for (let i = 0; i < deficits.length; i++) {
    if (counts.visits[i % valid.length] < leastCount && chances[i] !== 1) deficits[i] = Number.POSITIVE_INFINITY;
  }
  return tableBounds(counts, deficits, meanV, options);
}
