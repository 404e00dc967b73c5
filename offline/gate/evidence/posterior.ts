/**
 * "Offline Bayesian Aleatoric and Epistemic Uncertainty Quantification and Posterior Value Optimisation in
 * Finite-State MDPs". Both policies are evaluated in the same draws, so the uncertainty that they share cancels.
 */
import { randomGamma } from 'd3-random';
import { mean, quantile, standardDeviation } from '../../../policies/estimators/statistics.js';
import { posteriorDraws } from '../../../policies/estimators/tabular/posterior.js';
import { evaluate, type Mdp, type TabularPolicy, type Timing } from '../../../policies/estimators/tabular/solve.js';
import { once, type Subject } from '../context.js';
import { differences, sum } from '../intervals.js';
import { actsAlone, aloneNote } from '../models/shielding.js';
import { backUp, fromStart, slotPay, supportedOnly, type Table, tableOf, tablePolicyOf } from '../models/table.js';
import { modelIsSound, withModelError } from '../models/trust.js';
import { shown } from '../report.js';
import { both, byChannel, type Evidence } from './evidence.js';

const DRAWS = 200;

export interface ReturnMoments {
  mean: number;
  variance: number;
}

/** The mean and variance of one episode's return in a known MDP. `pay` is by slot, as `slotPay` gives it. */
export function returnMoments(
  mdp: Mdp,
  pay: { means: ArrayLike<number>; squares: ArrayLike<number> },
  policy: TabularPolicy,
  { horizon = 1, discount = 1, start }: Timing & { start: ArrayLike<number> },
): ReturnMoments {
  const { first, next, probability, states } = mdp;
  const expected = (pair: number, of: (slot: number) => number) => {
    let total = 0;
    for (let slot = first[pair]; slot < first[pair + 1]; slot++) total += probability[slot] * of(slot);
    return total;
  };
  const values: Float64Array[] = [];
  const v = backUp(mdp, policy, { horizon, discount }, (pair, ahead, step) => {
    values[step] = ahead;
    return expected(pair, (slot) => pay.means[slot] + discount * ahead[next[slot]]);
  });
  const squares = backUp(mdp, policy, { horizon, discount }, (pair, ahead, step) =>
    expected(pair, (slot) => {
      const after = values[step][next[slot]];
      const square = next[slot] === states ? after ** 2 : ahead[next[slot]];
      return pay.squares[slot] + 2 * discount * pay.means[slot] * after + discount ** 2 * square;
    }),
  );
  const value = fromStart(start, v);
  return { mean: value, variance: Math.max(0, fromStart(start, squares) - value ** 2) };
}

/** Epistemic variance is what more data would remove. Aleatoric variance is between episodes, and would stay. */
export function decompose(draws: readonly ReturnMoments[]) {
  const means = draws.map((draw) => draw.mean);
  const aleatoric = mean(draws.map(({ variance }) => variance));
  return { value: mean(means), epistemic: standardDeviation(means) ** 2, aleatoric };
}

/** By channel and draw, a policy's value if each action with too little data leads to the worst, and to the best. */
const valuesOf = once((subject: Subject) => {
  const whole = tablePolicyOf(subject);
  if (typeof whole === 'string') return whole;
  const { context } = subject;
  const { horizon, settings, channels } = context;
  const table = tableOf(context) as Table;
  const policy = supportedOnly(whole, table.counts.visits, settings.minVisits);
  const complete = sum(policy) > horizon * table.counts.states - 1e-6;
  const moments: ReturnMoments[] = [];
  const bounds = channels.map(({ cost, discount, low, high }, c) => {
    const random = context.random(22, c);
    const draw = posteriorDraws(table.counts, random, { cost });
    const gamma = randomGamma.source(random);
    const pay = slotPay(table, c, (low + high) / 2);
    const [least, most] = [new Float64Array(DRAWS), new Float64Array(DRAWS)];
    for (let d = 0; d < DRAWS; d++) {
      const mdp = draw();
      const weights = table.startCounts.map((count) => count && gamma(count)());
      const total = sum(weights);
      const start = weights.map((weight) => weight / total);
      const value = (unknownReward: number) =>
        fromStart(start, evaluate({ ...mdp, unknownReward }, policy, { horizon, discount }).v);
      least[d] = value(low);
      most[d] = complete ? least[d] : value(high);
      if (c === 0) moments.push(returnMoments(mdp, pay, whole, { horizon, discount, start }));
    }
    return { least, most, middle: (mean(least) + mean(most)) / 2 };
  });
  return { bounds, ...decompose(moments) };
});

export const posterior: Evidence = {
  name: 'posterior',
  examine(question) {
    const found = both(question, valuesOf);
    if (typeof found === 'string') return found;
    const { context } = question;
    const { confidence } = context.settings;
    const [{ bounds, epistemic, aleatoric }, { bounds: theirs }] = found;
    const { intervals, words } = byChannel(context, (c) => {
      const { least, most, middle } = bounds[c];
      const interval = {
        estimate: c ? middle : middle - theirs[0].middle,
        low: quantile(c ? least.slice() : differences(least, theirs[0].most), 1 - confidence),
        high: quantile(c ? most.slice() : differences(most, theirs[0].least), confidence),
      };
      return withModelError(context, interval, c);
    });
    const binding = actsAlone(context) && modelIsSound(context);
    const spread = `Its return is known to ${shown(Math.sqrt(epistemic))}, and varies by ${shown(Math.sqrt(aleatoric))} between episodes`;
    return {
      intervals,
      binding,
      incumbentReturn: binding ? theirs[0].middle : undefined,
      figures: { return: bounds[0].middle, epistemicVariance: epistemic, aleatoricVariance: aleatoric },
      sentence: `Over ${DRAWS} tables that could have given the data${aloneNote(context)}: ${words}. ${spread}.`,
    };
  },
};
