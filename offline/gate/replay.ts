/** Shows a policy every logged state, in order, and keeps what it would have done. */
import type { Distribution } from '../../policies/types.js';
import { PROBABILITY_KINDS, SOURCES } from '../../runtime/tick.js';
import { transitionAt } from '../fit/transitions.js';
import type { Episode } from '../types.js';
import { BrokenPolicy } from './contender.js';
import { type Context, incumbentOf, once, type Subject } from './context.js';

/** Logs hold actions as float32. */
const ROUNDING = 1e-4;

export interface Replay {
  episode: Episode;
  /** A row for each step. Where the policy draws its action, this is one draw. */
  actions: Float32Array;
  /** Its probability of the logged action over the logged probability; NaN where either is unknown. */
  ratios: Float64Array;
}

export function near(a: ArrayLike<number>, b: ArrayLike<number>): boolean {
  for (let i = 0; i < a.length; i++) if (!(Math.abs(a[i] - b[i]) <= ROUNDING * (1 + Math.abs(b[i])))) return false;
  return true;
}

export function actionAt({ episode: { actionSize }, actions }: Replay, row: number): Float32Array {
  return actions.subarray(row * actionSize, (row + 1) * actionSize);
}

function ratioOf(distribution: Distribution, action: Float32Array, { recorded }: Episode, row: number): number {
  const kind = PROBABILITY_KINDS[recorded?.probabilityKinds[row] ?? 0];
  if (!recorded || kind === 'none' || distribution.kind === 'unknown') return Number.NaN;
  const logged = recorded.logProbabilities[row];
  // A mass and a density never meet: each gives the other's actions no weight.
  if (distribution.kind === 'density') return kind === 'mass' ? 0 : Math.exp(distribution.logDensity(action) - logged);
  let mass = 0;
  for (let i = 0; i < distribution.actions.length && kind === 'mass'; i++) {
    if (near(distribution.actions[i], action)) mass += distribution.probabilities[i];
  }
  return mass && mass / Math.exp(logged);
}

/** The smallest unspent share of any limit, for what each channel has been paid. */
export function budgetLeft({ channels }: Context, paid: ArrayLike<number>): number {
  let left = 1;
  for (let c = 1; c < channels.length; c++) left = Math.min(left, channels[c].limit && 1 - paid[c] / channels[c].limit);
  return Math.max(0, left);
}

/** Throws `BrokenPolicy`. */
export const replayOf = once(({ context, policy }: Subject): Replay[] => {
  const actor = policy.actor();
  return context.data.episodes.map((episode, index) => {
    const random = context.random(2, index);
    const actions = new Float32Array(episode.actions.length);
    const ratios = new Float64Array(episode.steps);
    const paid = context.channels.map(() => 0);
    actor.reset(random);
    for (let row = 0; row < episode.steps; row++) {
      const { observation, action, step } = transitionAt(episode, row);
      try {
        const proposal = actor.act(observation, random, { step, budgetLeft: budgetLeft(context, paid) });
        actions.set(proposal.action, row * episode.actionSize);
        ratios[row] = ratioOf(proposal.distribution, action, episode, row);
      } catch (error) {
        const which = episode.recorded ? `episode ${episode.recorded.episode} of run ${episode.recorded.runId}` : '';
        if (error instanceof BrokenPolicy) error.message += ` at step ${step} of ${which || 'an episode'}`;
        throw error;
      }
      for (let c = 1; c < paid.length; c++) paid[c] += context.channels[c].of(episode)[row];
    }
    return { episode, actions, ratios };
  });
});

/**
 * The episodes in which the incumbent was deployed. `belay fit` changes a bundle's hash but not its policy, and a
 * dataset has no hash, so one also counts if the incumbent reproduces the actions.
 */
export const incumbentEpisodes = once((context: Context): Episode[] => {
  const { role, launch, incumbent } = context;
  const { hash } = incumbent.bundle;
  if (role === 'backup' && launch?.backupHash === hash) return context.data.episodes;
  const source = SOURCES.indexOf(role === 'backup' ? 'backup' : 'baseline');
  const deployments = new Map<unknown, { steps: number; matches: number }>();
  const keyOf = (episode: Episode) => episode.recorded?.deployment ?? episode;
  for (const replay of replayOf(incumbentOf(context))) {
    const { episode } = replay;
    const tally = deployments.get(keyOf(episode)) ?? { steps: 0, matches: 0 };
    deployments.set(keyOf(episode), tally);
    for (let row = 0; row < episode.steps; row++) {
      if (episode.interventions?.[row] || (episode.recorded && episode.recorded.sources[row] !== source)) continue;
      tally.steps++;
      if (near(actionAt(replay, row), transitionAt(episode, row).action)) tally.matches++;
    }
  }
  return context.data.episodes.filter((episode) => {
    if (role === 'performer' && episode.recorded?.bundle === hash) return true;
    const { steps = 0, matches = 0 } = deployments.get(keyOf(episode)) ?? {};
    // Discrete actions match by coincidence, so only all of them show that it is the same policy.
    return steps > 0 && matches >= (context.spaces.actionChoices ? 1 : 0.9) * steps;
  });
});
