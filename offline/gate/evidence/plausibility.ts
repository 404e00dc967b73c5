/**
 * Bounds over every table whose rows lie in L1 balls about the data's, after "Robust Exploration with Tight Bayesian
 * Plausibility Sets". They hold for all policies at once, and are wide for that reason.
 */
import { quantile } from '../../../policies/estimators/statistics.js';
import { posteriorDraws } from '../../../policies/estimators/tabular/posterior.js';
import { evaluate } from '../../../policies/estimators/tabular/solve.js';
import { type Context, once, type Subject } from '../context.js';
import { unpaired } from '../intervals.js';
import { actsAlone, aloneNote } from '../models/shielding.js';
import { backUp, fromStart, slotPay, type Table, tableOf, tablePolicyOf } from '../models/table.js';
import { modelIsSound, withModelError } from '../models/trust.js';
import { both, byChannel, type Evidence } from './evidence.js';

/** Draws times successors that the Bayesian radii may take. */
const MOST_WORK = 2_000_000;

/** The radius that needs no prior, for all pairs at once with probability 1 - `risk`. */
export function distributionFreeRadius(visits: number, states: number, actions: number, risk: number): number {
  return Math.min(2, Math.sqrt((2 / visits) * (Math.log((states * actions) / risk) + states * Math.LN2)));
}

/** The least mean of `values` within an L1 `radius` of `probabilities`: half of it moves from the best to `worst`. */
export function leastInBall(values: number[], probabilities: ArrayLike<number>, radius: number, worst: number): number {
  let movable = radius / 2;
  let total = 0;
  for (const i of [...values.keys()].sort((a, b) => values[b] - values[a])) {
    const moved = Math.min(movable, probabilities[i]);
    movable -= moved;
    total += moved * Math.min(worst, values[i]) + (probabilities[i] - moved) * values[i];
  }
  return total;
}

/** By pair. Algorithm 4's radius where there is time for the draws that its quantile needs. */
const radiiOf = once((context: Context) => {
  const { counts, first } = tableOf(context) as Table;
  const { visits, states, actions } = counts;
  const risk = 1 - context.settings.confidence;
  const free = visits.map((count) => distributionFreeRadius(count, states + 1, actions, risk));
  const tried = visits.filter((count) => count > 0).length;
  const draws = Math.ceil(tried / risk);
  if (draws * first[visits.length] > MOST_WORK) return { radii: free, kind: 'distribution-free' };
  const centre = counts.mdp(-1).probability;
  const draw = posteriorDraws(counts, context.random(23));
  const distances = Array.from(visits, () => new Float64Array(draws));
  for (let d = 0; d < draws; d++) {
    const { probability } = draw();
    for (const [pair, each] of distances.entries()) {
      for (let slot = first[pair]; slot < first[pair + 1]; slot++)
        each[d] += Math.abs(probability[slot] - centre[slot]);
    }
  }
  const radii = free.map((radius, pair) => (visits[pair] ? quantile(distances[pair], 1 - risk / tried) : radius));
  return { radii, kind: 'Bayesian' };
});

const boundsOf = once((subject: Subject) => {
  const policy = tablePolicyOf(subject);
  if (typeof policy === 'string') return policy;
  const { context } = subject;
  const table = tableOf(context) as Table;
  const { counts, first, start } = table;
  const { radii } = radiiOf(context);
  return context.channels.map(({ cost, discount, low, high }, c) => {
    const timing = { horizon: context.horizon, discount };
    const mdp = counts.mdp(cost === undefined ? -1 : 1, cost);
    // An upper bound is the lower bound of the negated pay.
    const bound = (sign: number, unknown: number) => {
      const { means } = slotPay(table, c, unknown);
      const values = backUp({ ...mdp, unknownReward: sign * unknown }, policy, timing, (pair, ahead) => {
        const probabilities = mdp.probability.subarray(first[pair], first[pair + 1]);
        const worth = Array.from(
          probabilities,
          (_, k) => sign * means[first[pair] + k] + discount * ahead[mdp.next[first[pair] + k]],
        );
        return leastInBall(worth, probabilities, radii[pair], worth[worth.length - 1]);
      });
      return sign * fromStart(start, values);
    };
    const [least, most] = [bound(1, low), bound(-1, high)];
    const estimate = Math.min(most, Math.max(least, fromStart(start, evaluate(mdp, policy, timing).v)));
    return { estimate, low: least, high: most };
  });
});

export const plausibilitySets: Evidence = {
  name: 'plausibilitySets',
  examine(question) {
    const found = both(question, boundsOf);
    if (typeof found === 'string') return found;
    const { context } = question;
    const [mine, theirs] = found;
    const { intervals, words } = byChannel(context, (c) =>
      withModelError(context, c ? mine[c] : unpaired(mine[0], theirs[0]), c),
    );
    return {
      intervals,
      binding: actsAlone(context) && modelIsSound(context),
      figures: { leastReturn: mine[0].low, mostReturn: mine[0].high },
      sentence: `Over all tables within ${radiiOf(context).kind} balls${aloneNote(context)}: ${words}.`,
    };
  },
};
