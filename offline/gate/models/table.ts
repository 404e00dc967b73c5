/** The data as a table of counts, where it has discrete actions and few enough distinct states. */
import { ENDED } from '../../../policies/estimators/tabular/counts.js';
import { chanceOf, type Mdp, type TabularPolicy, type Timing } from '../../../policies/estimators/tabular/solve.js';
import { allFeatures } from '../../fit/basis.js';
import { countEpisodes } from '../../fit/tables.js';
import { stepsOf, transitionsOf } from '../../fit/transitions.js';
import { BrokenPolicy } from '../contender.js';
import { type Context, once, type Subject } from '../context.js';
import { near } from '../replay.js';

/** States that are seen less often than this on average are taken to be continuous. */
const LEAST_STEPS_A_STATE = 5;
/** Steps times successors: the work of one evaluation, of which a posterior needs hundreds. */
const MOST_WORK = 400_000;

export const tableOf = once(({ data, spaces, starts, channels }: Context) => {
  if (!spaces.actionChoices) return undefined;
  const counts = countEpisodes(data.episodes, { spaces, features: allFeatures(spaces), costs: data.costs });
  if (!counts || counts.states * LEAST_STEPS_A_STATE > stepsOf(data.episodes)) return undefined;
  for (const [c, { low, high }] of channels.entries()) counts.ranges[c] = [low, high];
  const { first } = counts.mdp(-1);
  const startCounts = new Float64Array(counts.states);
  for (const start of starts) startCounts[counts.stateCells.indexOf(start)]++;
  const steps = [...transitionsOf(data.episodes)].map((transition) => {
    const pair = counts.pairOf(transition.observation, transition.action);
    const next = transition.ends ? ENDED : counts.stateCells.indexOf(transition.next);
    return { ...transition, pair, slot: first[pair] + counts.successors[pair].findIndex((each) => each.next === next) };
  });
  return { counts, first, steps, startCounts, start: startCounts.map((count) => count / starts.length) };
});

export type Table = NonNullable<ReturnType<typeof tableOf>>;

/** False if the policy has memory, or looks at its budget: then no function of the logged state describes it. */
export const isMarkov = once(({ context, policy }: Subject): boolean => {
  const actor = policy.actor();
  if (actor.recurrent) return false;
  const probes = context.data.episodes.slice(0, 16).map((each) => each.observations.subarray(0, each.observationSize));
  return probes.every((observation, i) => {
    const [full, spent] = [1, 0].map((budgetLeft) => {
      const random = context.random(3, i);
      actor.reset(random);
      return actor.act(observation, random, { step: 0, budgetLeft }).action.slice();
    });
    return near(full, spent);
  });
});

export const NOT_MARKOV = 'A policy that has memory or reads its budget is no function of the logged state.';

/** The policy's probability of each pair at each step, or the reason why dynamic programming cannot judge it. */
export const tablePolicyOf = once((subject: Subject): Float64Array | string => {
  const { horizon } = subject.context;
  const table = tableOf(subject.context);
  if (!table) return 'The task is not tabular: that takes discrete actions, and states that recur.';
  const { states, actions, stateCells, actionCells } = table.counts;
  if (horizon * table.first[states * actions] > MOST_WORK) return 'The table is too large for this horizon.';
  if (!isMarkov(subject)) return NOT_MARKOV;
  const baseline = subject.policy.baseline();
  const probabilities = new Float64Array(horizon * states * actions);
  for (let row = 0; row < horizon * states; row++) {
    try {
      baseline(stateCells.examples[row % states], Math.floor(row / states), (action, weight) => {
        const choice = actionCells.indexOf(action);
        if (choice >= 0) probabilities[row * actions + choice] += weight;
      });
    } catch (error) {
      // A policy need have no answer where episodes only ever end. Anywhere else, having none leads to the unknown.
      if (!(error instanceof BrokenPolicy)) throw error;
    }
  }
  return probabilities;
});

/**
 * The filter of "Provably Good Batch Reinforcement Learning Without Great Exploration", on the joint count. What is
 * dropped leads to the table's unknown, which pays the worst and not 0: with negative rewards 0 would be a prize.
 */
export function supportedOnly(policy: Float64Array, visits: Float64Array, least: number): Float64Array {
  return policy.map((probability, i) => (visits[i % visits.length] >= least ? probability : 0));
}

export function fromStart(start: ArrayLike<number>, values: ArrayLike<number>): number {
  let total = 0;
  for (let state = 0; state < start.length; state++) if (start[state] > 0) total += start[state] * values[state];
  return total;
}

/** How a backup weighs a pair's slots, given what follows each. `ahead` has the unknown and the end as its last. */
export type Backup = (pair: number, ahead: Float64Array, step: number) => number;

/** Each state's value at step 0 under a backup of one's own. An action that the policy lacks leads to the unknown. */
export function backUp(mdp: Mdp, policy: TabularPolicy, { horizon = 1, discount = 1 }: Timing, backup: Backup) {
  const { states, actions } = mdp;
  let ahead = new Float64Array(states + 2);
  for (let step = horizon - 1; step >= 0; step--) {
    const now = new Float64Array(states + 2);
    now[states] = mdp.unknownReward + discount * ahead[states];
    for (let state = 0; state < states; state++) {
      let missing = 1;
      for (let action = 0; action < actions; action++) {
        const probability = chanceOf(mdp, policy, step, state, action);
        if (probability > 0) now[state] += probability * backup(state * actions + action, ahead, step);
        missing -= probability;
      }
      if (missing > 1e-6) now[state] += missing * now[states];
    }
    ahead = now;
  }
  return ahead;
}

/** By slot, the mean of what was paid on the way to that successor, and of its square. */
export function slotPay({ counts, first }: Pick<Table, 'counts' | 'first'>, channel: number, unknown: number) {
  const means = new Float64Array(first[first.length - 1]).fill(unknown);
  const squares = means.map((value) => value * value);
  counts.successors.forEach((successors, pair) => {
    successors.forEach((successor, k) => {
      means[first[pair] + k] = successor.sums[channel] / successor.count;
      squares[first[pair] + k] = successor.squares[channel] / successor.count;
    });
  });
  return { means, squares };
}
