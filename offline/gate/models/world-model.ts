/** An ensemble of models of one step, fitted by the gate itself: a model that came with a candidate could flatter it. */
import { randomExponential } from 'd3-random';
import { mean } from '../../../policies/estimators/statistics.js';
import { drawIndex, type Random } from '../../../policies/random.js';
import { columnRanges, someTransitions, type Transition } from '../../fit/transitions.js';
import { type Context, once } from '../context.js';
import { fitPay, paidAt } from './pay.js';
import { MEMBERS, regress } from './regression.js';
import { type Table, tableOf } from './table.js';
import { type Territory, territoryOf } from './territory.js';

const FIT_STEPS = 16_000;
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
  /** The channels that are fitted to the data, and not given by the task's rules. */
  learned: string[];
}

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

function fittedMembers(context: Context, held: Transition[]): Omit<WorldModel, 'territory'> {
  const fit = someTransitions(context.data.fit, FIT_STEPS, context.random(8));
  const change = ({ observation, next }: Transition) => Float64Array.from(next, (value, i) => value - observation[i]);
  const { features, at } = regress(context, fit, change, { stream: 9, mostWaves: 80 });
  const { pay, learned } = fitPay(context, fit, held);
  const { low, high } = columnRanges(fit.flatMap(({ observation, next }) => [observation, next]));
  const members = Array.from({ length: MEMBERS }, (_, member): Member => {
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
      return pay(member, next, action, random);
    };
  });
  return { members, learned };
}

/** The model, or the reason why there is none. */
export const worldModelOf = once((context: Context): WorldModel | string => {
  const territory = territoryOf(context);
  if (typeof territory === 'string') return territory;
  const table = tableOf(context);
  if (!table) return { ...fittedMembers(context, territory.checks), territory };
  return { members: tableMembers(context, table), territory, learned: context.channels.map(({ name }) => name) };
});
