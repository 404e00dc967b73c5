/** A policy's episodes in the model. Every policy meets the same members, starts and noise in the same order. */

import { BrokenPolicy } from '../contender.js';
import { type Context, once, type Subject } from '../context.js';
import { budgetLeft } from '../replay.js';
import type { Played } from '../shielded-play.js';
import { MEMBERS } from './regression.js';
import { shieldingOf } from './shielding.js';
import { tableOf } from './table.js';
import type { Place } from './territory.js';
import { type WorldModel, worldModelOf } from './world-model.js';

/** Looking a step up in the data costs more than taking it, so it is done for about so many steps of each policy. */
const LOOKUPS = 2000;

/** A step that was looked up. It stands for `weight` steps. */
export interface Visit extends Place {
  step: number;
  weight: number;
  /** False if the backup took it. */
  own: boolean;
  observation: Float32Array;
  action: Float64Array;
  paid: Float64Array;
}

export interface Rollout extends Played {
  member: number;
  start: Float32Array;
  visits: Visit[];
}

export function rolloutCount({ settings, horizon }: Context): number {
  return MEMBERS * Math.min(250, Math.max(2, Math.round(settings.rolloutSteps / horizon / MEMBERS)));
}

function rollOut({ context, policy }: Subject, { members, territory }: WorldModel): Rollout[] {
  const { horizon, starts, channels } = context;
  const count = rolloutCount(context);
  const stride = tableOf(context) ? 1 : Math.ceil((count * horizon) / LOOKUPS);
  const shield = shieldingOf(context).modelled;
  const actor = policy.actor();
  return Array.from({ length: count }, (_, index) => {
    const [noise, choices, spare] = [10, 11, 12].map((stream) => context.random(stream, index));
    const start = starts[Math.floor(((index + noise()) / count) * starts.length)];
    const sums = new Float64Array(channels.length);
    const rollout: Rollout = { member: index % MEMBERS, start, steps: 0, overrides: 0, ownReturn: 0, sums, visits: [] };
    let previous: Float64Array | undefined;
    actor.reset(choices);
    shield?.reset(spare);
    for (let step = 0, observation = start, ended = false; step < horizon && !ended; step++) {
      const at = { step, budgetLeft: budgetLeft(context, sums) };
      const proposed = policy.limitRate(actor.act(observation, choices, at).action, previous);
      const action = policy.limitRate(shield?.override(observation, proposed, spare, at) ?? proposed, previous);
      const share = shield?.share ?? 1;
      previous = action.slice();
      const outcome = members[rollout.member](observation, action, noise);
      const { next, paid } = outcome;
      shield?.pay(paid);
      for (let c = 0; c < sums.length; c++) sums[c] += channels[c].discount ** step * paid[c];
      if ((step + index) % stride === 0) {
        const { cell, doubt } = territory.locate(observation, action);
        rollout.visits.push({
          cell,
          doubt,
          step,
          weight: stride,
          own: share > 0,
          observation,
          action: previous,
          paid,
        });
      }
      rollout.steps++;
      rollout.overrides += 1 - share;
      rollout.ownReturn += share * channels[0].discount ** step * paid[0];
      observation = next;
      ended = outcome.ended;
    }
    return rollout;
  });
}

/** The rollouts, or the reason why there are none. */
export const rolloutsOf = once((subject: Subject): Rollout[] | string => {
  const model = worldModelOf(subject.context);
  if (typeof model === 'string') return model;
  try {
    return rollOut(subject, model);
  } catch (error) {
    if (error instanceof BrokenPolicy) return `In a state that the model reached, a policy ${error.message}.`;
    throw error;
  }
});

/** By cell, the share of a policy's discounted steps there; and the share that the data does not support. */
export function occupancyOf({ settings }: Context, rollouts: Rollout[], cells: number) {
  const occupancy = new Float64Array(cells);
  let [outside, total] = [0, 0];
  for (const { cell, doubt, step } of rollouts.flatMap(({ visits }) => visits)) {
    const weight = settings.discount ** step;
    total += weight;
    if (doubt > 0) outside += weight;
    else occupancy[cell] += weight;
  }
  return { occupancy: occupancy.map((each) => each / total), outside: outside / total };
}
