/**
 * The value if some features turn against the policy, after "Towards Robust Off-Policy Evaluation via Human Inputs".
 * It reweights what the data has seen, so it is neither a confidence bound nor a guard against unseen failures.
 */
import { quantile } from '../../../policies/estimators/statistics.js';
import type { Mdp, TabularPolicy, Timing } from '../../../policies/estimators/tabular/solve.js';
import type { Subject } from '../context.js';
import { rolloutsOf } from '../models/rollouts.js';
import { actsAlone } from '../models/shielding.js';
import { backUp, slotPay, type Table, tableOf, tablePolicyOf } from '../models/table.js';
import { modelIsSound } from '../models/trust.js';
import { percent, shown } from '../report.js';
import { both, type Evidence } from './evidence.js';

/** Rollouts that a bin of a continuous feature should have, or its mean is mostly noise. */
const ROLLOUTS_A_BIN = 8;

/** Outcomes of one `key` have the same shifting features. */
export interface Weighted {
  key: unknown;
  value: number;
  probability: number;
}

/** The mean of the lowest share `level` of the keys, each at its own mean. The paper's equations 8 and 12 take the top. */
export function lowerTail(outcomes: readonly Weighted[], level: number): number {
  const groups = new Map<unknown, { sum: number; probability: number }>();
  for (const { key, value, probability } of outcomes) {
    if (!(probability > 0)) continue;
    const group = groups.get(key) ?? { sum: 0, probability: 0 };
    groups.set(key, { sum: group.sum + probability * value, probability: group.probability + probability });
  }
  let [left, total] = [level, 0];
  for (const { sum, probability } of [...groups.values()].sort(
    (a, b) => a.sum / a.probability - b.sum / b.probability,
  )) {
    const taken = Math.min(left, probability);
    total += (taken * sum) / probability;
    left -= taken;
  }
  return total / level;
}

/** Each state's least value when, at every step, the next state's `keyOf` is drawn from its worst share `level`. */
export function shiftedValues(
  mdp: Mdp,
  slotMeans: ArrayLike<number>,
  policy: TabularPolicy,
  { level, keyOf, ...timing }: Timing & { level: number; keyOf(state: number): unknown },
): Float64Array {
  const { first, next, probability } = mdp;
  return backUp(mdp, policy, timing, (pair, ahead) => {
    const outcomes: Weighted[] = [];
    for (let slot = first[pair]; slot < first[pair + 1]; slot++) {
      const value = slotMeans[slot] + (timing.discount ?? 1) * ahead[next[slot]];
      outcomes.push({ key: keyOf(next[slot]), value, probability: probability[slot] });
    }
    return lowerTail(outcomes, level);
  });
}

function inTable({ context }: Subject, policy: Float64Array): number[] {
  const table = tableOf(context) as Table;
  const keys = table.counts.stateCells.examples.map((state) => context.shifting.map((i) => state[i]).join());
  const keyOf = (state: number) => keys[state] ?? state;
  const { horizon, settings } = context;
  return context.channels.map(({ cost, discount, low, high }, c) => {
    const [sign, unknown] = cost === undefined ? [1, low] : [-1, high];
    const mdp = { ...table.counts.mdp(-1, cost), unknownReward: sign * unknown };
    const pay = slotPay(table, c, unknown).means.map((value) => sign * value);
    const values = shiftedValues(mdp, pay, policy, { horizon, discount, level: settings.shiftLevel, keyOf });
    const starts = Array.from(table.start, (probability, state) => ({
      key: keyOf(state),
      value: values[state],
      probability,
    }));
    return sign * lowerTail(starts, settings.shiftLevel);
  });
}

/** The paper's bandit form, with a whole episode as the reward and the features at its start in bins. */
function atStart(subject: Subject): number[] | string {
  const { context } = subject;
  const rollouts = rolloutsOf(subject);
  if (typeof rollouts === 'string') return rollouts;
  if (!modelIsSound(context)) return 'It needs a table or a model, and the model failed a check.';
  const { shifting, settings } = context;
  const bins = Math.max(2, Math.floor((rollouts.length / ROLLOUTS_A_BIN) ** (1 / shifting.length)));
  const edges = shifting.map((place) => {
    const values = Float64Array.from(rollouts, ({ start }) => start[place]);
    return Array.from({ length: bins }, (_, bin) => quantile(values, bin / bins));
  });
  const keyOf = (start: Float32Array) =>
    shifting.map((at, i) => edges[i].filter((edge) => start[at] > edge).length).join();
  if (new Set(rollouts.map(({ start }) => keyOf(start))).size < 2)
    return 'Every episode starts with the same value of it.';
  return context.channels.map((_, c) => {
    const sign = c ? -1 : 1;
    const probability = 1 / rollouts.length;
    const outcomes = rollouts.map(({ start, sums }) => ({ key: keyOf(start), value: sign * sums[c], probability }));
    return sign * lowerTail(outcomes, settings.shiftLevel);
  });
}

export const worstCase: Evidence = {
  name: 'worstCase',
  examine(question) {
    const { context } = question;
    if (context.shifting.length === 0) return 'No feature is named in shift.';
    const tabular = actsAlone(context) && modelIsSound(context) && typeof both(question, tablePolicyOf) !== 'string';
    const found = both(question, (each) =>
      tabular ? inTable(each, tablePolicyOf(each) as Float64Array) : atStart(each),
    );
    if (typeof found === 'string') return found;
    const [mine, theirs] = found;
    const shifted = Object.fromEntries(
      context.channels.map(({ name }, c) => [name, c ? mine[c] : mine[0] - theirs[0]]),
    );
    const when = `In the worst ${percent(context.settings.shiftLevel)} ${tabular ? 'at every step' : 'of starts'}`;
    return {
      shifted,
      figures: { ...shifted, return: mine[0], incumbentReturn: theirs[0] },
      sentence: `${when} it earns ${shown(mine[0])}, and the incumbent ${shown(theirs[0])}.`,
    };
  },
};
