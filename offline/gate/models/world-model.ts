/** An ensemble of models of one step, fitted by the gate itself: a model that came with a candidate could flatter it. */
import { randomExponential } from 'd3-random';
import { Matrix, solve } from 'ml-matrix';
import { dot } from '../../../policies/estimators/fitted/encoder.js';
import type { RandomFeatures } from '../../../policies/estimators/fitted/features.js';
import { mean } from '../../../policies/estimators/statistics.js';
import { drawIndex, type Random } from '../../../policies/random.js';
import { allFeatures, drawFeatures, encodeAll, fitEncoder } from '../../fit/basis.js';
import { episodeGroups, NormalEquations } from '../../fit/least-squares.js';
import { columnRanges, someTransitions, type Transition } from '../../fit/transitions.js';
import type { Episode } from '../../types.js';
import { type Context, once } from '../context.js';
import { type Table, tableOf } from './table.js';
import { type Territory, territoryOf } from './territory.js';
import { growTree, leafOf } from './tree.js';

export const MEMBERS = 8;
const FIT_STEPS = 16_000;
const TREE_NUMBERS = 200_000;
/** How far beyond the data's range a predicted observation may go, as a share of that range. */
const LEEWAY = 0.5;

export interface Outcome {
  next: Float32Array;
  /** By channel. */
  paid: Float64Array;
  ended: boolean;
}

/** Draws one step. It takes the same count of random numbers whatever it is asked, which keeps rollouts paired. */
export type Member = (observation: Float32Array, action: ArrayLike<number>, random: Random) => Outcome;

export interface WorldModel {
  members: Member[];
  territory: Territory;
}

const paidAt = ({ channels }: Context, { episode, row }: Transition) =>
  Float64Array.from(channels, (channel) => channel.of(episode)[row]);

/** Each member replays logged steps of the same state and action, with weights of its own. */
function tableMembers(context: Context, { counts, steps }: Table): Member[] {
  const byPair = counts.successors.map((): Outcome[] => []);
  for (const step of steps) byPair[step.pair].push({ next: step.next, paid: paidAt(context, step), ended: step.ends });
  const nothing = new Float64Array(context.channels.length);
  const draw = randomExponential.source(context.random(5))(1);
  return Array.from({ length: MEMBERS }, (): Member => {
    const weights = byPair.map((outcomes) => Float64Array.from(outcomes, () => draw()));
    return (observation, action, random) => {
      const pair = counts.pairOf(observation, action);
      const index = drawIndex(weights[pair] ?? [], random);
      return byPair[pair]?.[index] ?? { next: observation, paid: nothing, ended: false };
    };
  });
}

/** A row of weights for each output, for each member. The linear part is all but free, so that it extrapolates. */
function ridgeMembers(features: RandomFeatures, groups: NormalEquations[], random: Random): Float64Array[] {
  const linear = 1 + features.encoder.vector.length;
  return Array.from({ length: MEMBERS }, () => {
    const { gram, cross } = NormalEquations.bootstrap(groups, random).matrices();
    const ridge = Matrix.diag(Array.from(features.vector, (_, i) => (i < linear ? 1e-4 : 0.03)));
    return Float64Array.from(solve(gram.add(ridge), cross).transpose().to1DArray());
  });
}

function regress(
  context: Context,
  steps: Transition[],
  targetOf: (step: Transition) => ArrayLike<number>,
  { stream, mostWaves }: { stream: number; mostWaves: number },
) {
  const { spaces } = context;
  const random = context.random(stream);
  const waves = Math.min(mostWaves, Math.ceil(steps.length / 40));
  const features = drawFeatures(fitEncoder(steps, allFeatures(spaces), spaces), waves, spaces, random);
  const grouping = episodeGroups(features.vector.length, targetOf(steps[0]).length);
  for (const step of steps) {
    features.compute(step.observation, step.action);
    grouping.of(step.episode).add(features.vector, targetOf(step));
  }
  const members = ridgeMembers(features, grouping.groups, random);
  return { features, at: (m: number, i: number) => dot(members[m], i * features.vector.length, features.vector) };
}

/**
 * What a step pays on each channel and, last, whether it ends the episode. A task's rules read the frame after the
 * step, so these are fitted on the next observation. Each is a smooth fit or a tree, whichever held-out steps prefer.
 */
function fitPay(context: Context, fit: Transition[], held: Transition[]) {
  const arrival = (step: Transition) => ({ ...step, observation: step.next });
  const targetOf = (step: Transition) => [...paidAt(context, step), Number(step.ends)];
  const steps = fit.map(arrival);
  const { features, at } = regress(context, steps, targetOf, { stream: 6, mostWaves: 160 });
  const { encoder } = features;
  const targets = steps.map(targetOf);
  const { low, high } = columnRanges(targets);
  const inputs = encodeAll(encoder, steps);
  const random = context.random(7);
  const rows = Array.from({ length: MEMBERS }, () => {
    const weights = new Map<Episode, number>();
    const share = Math.min(1, TREE_NUMBERS / (inputs.length * encoder.vector.length));
    return steps.flatMap(({ episode }, row) => {
      if (!weights.has(episode)) weights.set(episode, -Math.log(random()));
      return new Array<number>(Math.floor(share * (weights.get(episode) ?? 1) + random())).fill(row);
    });
  });
  const outputs = low.map((_, output): ((member: number, uniform: number) => number) => {
    if (low[output] === high[output]) return () => low[output];
    const column = Float64Array.from(targets, (target) => target[output]);
    const grow = (member: number) => growTree(inputs, column, rows[member].length > 0 ? rows[member] : [0]);
    const first = grow(0);
    const means = new Map<Float64Array, number>();
    let [smoothError, treeError] = [0, 0];
    for (const step of held) {
      features.compute(step.next, step.action);
      const leaf = leafOf(first, encoder.vector);
      if (!means.has(leaf)) means.set(leaf, mean(leaf));
      smoothError += (at(0, output) - targetOf(step)[output]) ** 2;
      treeError += ((means.get(leaf) as number) - targetOf(step)[output]) ** 2;
    }
    const twoValued = column.every((value) => value === low[output] || value === high[output]);
    if (!twoValued && smoothError <= treeError)
      return (m) => Math.min(high[output], Math.max(low[output], at(m, output)));
    const trees = rows.map((_, member) => (member === 0 ? first : grow(member)));
    return (member, uniform) => {
      const leaf = leafOf(trees[member], encoder.vector);
      return leaf[Math.floor(uniform * leaf.length)];
    };
  });
  return (member: number, next: Float32Array, action: ArrayLike<number>, random: Random) => {
    features.compute(next, action);
    const all = Float64Array.from(outputs, (output) => output(member, random()));
    return { paid: all.subarray(0, -1), ended: all[all.length - 1] > 0 };
  };
}

function fittedMembers(context: Context, held: Transition[]): Member[] {
  const fit = someTransitions(context.data.fit, FIT_STEPS, context.random(8));
  const change = ({ observation, next }: Transition) => Float64Array.from(next, (value, i) => value - observation[i]);
  const { features, at } = regress(context, fit, change, { stream: 9, mostWaves: 80 });
  const pay = fitPay(context, fit, held);
  const { low, high } = columnRanges(fit.flatMap(({ observation, next }) => [observation, next]));
  return Array.from({ length: MEMBERS }, (_, member): Member => {
    // Whole errors on held-out steps serve as the noise, so that its elements vary together as they do in the data.
    const noises = held.map((step) => {
      features.compute(step.observation, step.action);
      return change(step).map((value, i) => value - at(member, i));
    });
    const centre = low.map((_, i) => mean(noises.map((noise) => noise[i])));
    return (observation, action, random) => {
      const noise = noises[Math.floor(random() * noises.length)];
      features.compute(observation, action);
      const next = observation.map((value, i) => {
        const leeway = LEEWAY * (high[i] - low[i]);
        return Math.min(high[i] + leeway, Math.max(low[i] - leeway, value + at(member, i) + noise[i] - centre[i]));
      });
      return { next, ...pay(member, next, action, random) };
    };
  });
}

/** The model, or the reason why there is none. */
export const worldModelOf = once((context: Context): WorldModel | string => {
  const territory = territoryOf(context);
  if (typeof territory === 'string') return territory;
  const table = tableOf(context);
  const members = table ? tableMembers(context, table) : fittedMembers(context, territory.checks);
  return { members, territory };
});
