/** Runs the learned model with the policies that made the logs, and tests whether it reproduces their episodes. */
import { SOURCES } from '../../../runtime/tick.js';
import { transitionAt } from '../../fit/transitions.js';
import type { Episode } from '../../types.js';
import { BrokenPolicy, type Contender } from '../contender.js';
import { type Context, once } from '../context.js';
import { sum } from '../intervals.js';
import { type Maker, madeBy } from '../makers.js';
import { budgetLeft } from '../replay.js';
import { LEAST_EPISODES, type Reproduction, type Sample, testReproduction } from '../reproduction.js';
import { MEMBERS } from './regression.js';
import { type ModelledShield, shieldingOf } from './shielding.js';
import { type Table, tableOf } from './table.js';
import { type Member, worldModelOf } from './world-model.js';

/** Steps in the model for one deployment: in a fitted model at least so many, and in a table so many. */
const STEPS = { fitted: 8000, table: 40_000 };
const MOST_TABLE_SAMPLES = 3;
const [EXPLORER, BACKUP] = [SOURCES.indexOf('explorer'), SOURCES.indexOf('backup')];

/** Logged rows from `from`. The model may run for `steps`, which is longer than the log if that terminated. */
interface Stretch {
  episode: Episode;
  from: number;
  steps: number;
}

/** Gives the action for each step of one stretch in turn, and hears what it paid. */
interface Player {
  act(observation: Float32Array, step: number): ArrayLike<number>;
  pay(paid: Float64Array): void;
}

/** One of under half the horizon would not show how errors add up, and an operator's steps are no policy's. */
function stretchesOf({ horizon }: Context, episodes: Episode[]): Stretch[] {
  return episodes.flatMap((episode) =>
    Array.from({ length: Math.ceil(episode.steps / horizon) }, (_, i) => i * horizon)
      .map((from) => ({ episode, from, steps: episode.terminated ? horizon : Math.min(horizon, episode.steps - from) }))
      .filter(
        ({ from, steps }) => steps >= horizon / 2 && !episode.interventions?.subarray(from, from + steps).includes(1),
      ),
  );
}

/** A stretch that terminated may have been in its episode's last steps, where the model must stop too. */
function withinTimeLimit({ launch, data }: Context, { episode, from, steps }: Stretch): number {
  const left = (launch?.task.maxSteps ?? data.cutOff ?? Infinity) - episode.firstStep - from;
  return Math.min(steps, Math.max(left, episode.steps - from));
}

/**
 * The policy acts on the model's observation, and to that is added whatever the logged action differed from the
 * policy's by: the exploration, or an unknown policy's doing. A modelled cost shield decides anew when the backup takes
 * over. Without one, the backup takes the steps that it took in the log.
 */
function policyPlayer(context: Context, policies: Contender[], guard: ModelledShield | undefined) {
  const pairs = policies.map((policy) => [policy.actor(), policy.actor()]);
  return ({ episode, from }: Stretch, index: number): Player => {
    const shield = episode.firstStep + from === 0 ? guard : undefined;
    // Both actors of a pair draw the same numbers, so that a policy's own noise cancels in the difference.
    const randoms = [0, 1].map(() => context.random(31, index));
    const spare = context.random(32, index);
    const paid = [0, 1].map(() => new Float64Array(context.channels.length));
    let previous: Float64Array | undefined;
    for (const pair of pairs) for (const side of [0, 1]) pair[side].reset(randoms[side]);
    shield?.reset(spare);
    return {
      act(observation, offset) {
        const row = from + offset;
        const step = episode.firstStep + row;
        const logged = row < episode.steps ? transitionAt(episode, row) : undefined;
        const source = episode.recorded?.sources[row];
        const who = !shield && source === BACKUP && policies.length > 1 ? 1 : 0;
        const [inModel, inLog] = [observation, logged?.observation ?? observation].map(
          (seen, side) =>
            pairs[who][side].act(seen, randoms[side], { step, budgetLeft: budgetLeft(context, paid[side]) }).action,
        );
        const { low, high } = policies[who].range;
        for (let i = 0; logged && (!shield || source === EXPLORER) && i < inModel.length; i++) {
          // A choice among discrete actions has no difference to add.
          const discrete = context.spaces.actionChoices !== undefined && logged.action[i] !== inLog[i];
          const value = discrete ? logged.action[i] : inModel[i] + logged.action[i] - inLog[i];
          inModel[i] = Math.min(high[i], Math.max(low[i], value));
        }
        for (let c = 1; logged && c < paid[1].length; c++) paid[1][c] += context.channels[c].of(episode)[row];
        const proposed = policies[0].limitRate(inModel, previous);
        const override = shield?.override(observation, proposed, spare, {
          step,
          budgetLeft: budgetLeft(context, paid[0]),
        });
        previous = policies[0].limitRate(override ?? proposed, previous).slice();
        return previous;
      },
      pay(step) {
        shield?.pay(step);
        for (let c = 1; c < step.length; c++) paid[0][c] += step[c];
      },
    };
  };
}

/** In a table, the policy that made some episodes is how often they took each action in each state. */
function frequencyPlayer(context: Context, { counts, steps }: Table, episodes: Set<Episode>) {
  const [own, any] = [0, 1].map(() => Array.from({ length: counts.states }, (): Float32Array[] => []));
  for (const { episode, pair, action } of steps)
    (episodes.has(episode) ? own : any)[Math.floor(pair / counts.actions)].push(action);
  const random = context.random(33);
  const player: Player = {
    act(observation) {
      const state = counts.stateCells.indexOf(observation);
      const taken = own[state]?.length ? own[state] : (any[state] ?? []);
      return taken[Math.floor(random() * taken.length)] ?? steps[0].action;
    },
    pay() {},
  };
  return () => player;
}

/** Each logged stretch beside the mean of the model's from the same first observation, both scaled to the horizon. */
function play(context: Context, members: Member[], all: Stretch[], playerOf: (at: Stretch, index: number) => Player) {
  const { channels, horizon, settings } = context;
  const budget = tableOf(context) ? STEPS.table : Math.max(STEPS.fitted, settings.rolloutSteps);
  const count = Math.max(2 * LEAST_EPISODES, Math.floor(budget / horizon));
  const stretches = all.slice(0, count);
  const repeats = Math.min(MEMBERS, Math.floor(count / stretches.length));
  const logged = stretches.map(({ episode, from, steps }) =>
    channels.map(({ of, discount }) => (horizon / steps) * sum(of(episode).subarray(from, from + steps), discount)),
  );
  const modelled = stretches.map((stretch, i) => {
    const sums = new Float64Array(channels.length);
    const steps = withinTimeLimit(context, stretch);
    for (let index = i * repeats; index < (i + 1) * repeats; index++) {
      const [player, noise] = [playerOf(stretch, index), context.random(34, index)];
      let { observation } = transitionAt(stretch.episode, stretch.from);
      for (let step = 0; step < steps; step++) {
        const { next, paid, ended } = members[index % MEMBERS](observation, player.act(observation, step), noise);
        player.pay(paid);
        for (let c = 0; c < sums.length; c++) sums[c] += channels[c].discount ** step * paid[c];
        if (ended) break;
        observation = next;
      }
    }
    return sums.map((total) => (total * horizon) / stretch.steps / repeats);
  });
  return { logged, modelled, paired: true };
}

function tableSamples(context: Context, table: Table, members: Member[]): Sample[] {
  const byDeployment = new Map<string | undefined, Episode[]>();
  for (const episode of context.data.episodes) {
    const key = episode.recorded?.deployment;
    if (!byDeployment.get(key)?.push(episode)) byDeployment.set(key, [episode]);
  }
  return [...byDeployment.values()]
    .map((episodes) => ({ episodes, stretches: stretchesOf(context, episodes) }))
    .filter(({ stretches }) => stretches.length >= LEAST_EPISODES)
    .sort((a, b) => b.stretches.length - a.stretches.length)
    .slice(0, MOST_TABLE_SAMPLES)
    .map(({ episodes, stretches }) => ({
      ...play(context, members, stretches, frequencyPlayer(context, table, new Set(episodes))),
      name: episodes[0].recorded?.deploymentName ?? 'the data',
      suffices: true,
    }));
}

/** The cost shield as that deployment had it, whatever the candidate is to be judged behind. */
function shieldOf(context: Context, { launch, backup }: Maker): ModelledShield | undefined {
  const settings = { ...context.settings, shielded: true };
  return shieldingOf({ ...context, launch, backup, settings, role: 'performer' }).modelled;
}

function fittedSamples(context: Context, members: Member[]): Sample[] {
  const { data, makers, incumbent, spaces } = context;
  const samples = makers.flatMap((maker) => {
    const { deployment, policy, backup, suffices } = maker;
    const episodes = data.episodes.filter(({ recorded }) => madeBy(maker, recorded));
    const stretches = stretchesOf(context, episodes);
    if (stretches.length < LEAST_EPISODES) return [];
    const policies = backup?.bundle.spaces.digest === spaces.digest ? [policy, backup] : [policy];
    const player = policyPlayer(context, policies, shieldOf(context, maker));
    return { ...play(context, members, stretches, player), name: deployment.name, suffices };
  });
  const stretches = stretchesOf(context, data.episodes);
  if (samples.length > 0 || stretches.length < LEAST_EPISODES) return samples;
  const player = policyPlayer(context, [incumbent], undefined);
  return [{ ...play(context, members, stretches, player), name: 'the data', suffices: true }];
}

/** The test's result, or the reason why it cannot be made. */
export const reproductionOf = once((context: Context): Reproduction | string => {
  const model = worldModelOf(context);
  if (typeof model === 'string') return model;
  const table = tableOf(context);
  try {
    const samples = table ? tableSamples(context, table, model.members) : fittedSamples(context, model.members);
    if (samples.length > 0) return testReproduction(context, samples, table !== undefined);
    return `To be checked, the model needs ${LEAST_EPISODES} episodes that last half the horizon or terminate.`;
  } catch (error) {
    if (error instanceof BrokenPolicy) return `In a state that the model reached, a logged policy ${error.message}.`;
    throw error;
  }
});
