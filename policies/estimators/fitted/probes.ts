/** Fitted values are those of one policy. A few of its actions are stored with them, by which it is recognised. */
import { z } from 'zod';
import type { Spaces } from '../../types.js';
import { type Baseline, baselineOf, clipped } from '../baseline.js';
import { expectLength } from '../stored.js';
import type { EstimatorContext } from '../types.js';
import { numbersSchema } from './encoder.js';

const PROBES = 8;

export const evaluatedShape = {
  clip: z.strictObject({ low: numbersSchema, high: numbersSchema }).optional(),
  probes: z.array(z.strictObject({ observation: numbersSchema, action: numbersSchema })),
};

type Evaluated = z.output<z.ZodObject<typeof evaluatedShape>>;

/** The mean action of a policy at step 0. */
function meanAction(baseline: Baseline, observation: ArrayLike<number>): number[] {
  const sum: number[] = [];
  baseline(observation, 0, (action, weight) => {
    for (let i = 0; i < action.length; i++) sum[i] = (sum[i] ?? 0) + weight * action[i];
  });
  return sum;
}

export function probesOf(policy: Baseline, states: readonly { observation: ArrayLike<number> }[]): Evaluated['probes'] {
  return Array.from({ length: PROBES }, (_, i) => {
    const { observation } = states[Math.floor((i * states.length) / PROBES)];
    return { observation: Array.from(observation), action: meanAction(policy, observation) };
  });
}

/** Throws a `RangeError` unless they fit the spaces. */
export function checkProbes({ clip, probes }: Evaluated, spaces: Spaces): void {
  for (const limits of Object.values(clip ?? {})) expectLength('the clip', limits, spaces.actionNames.length);
  for (const { observation, action } of probes) {
    expectLength("a probe's observation", observation, spaces.observationSize);
    expectLength("a probe's action", action, spaces.actionNames.length);
  }
}

/**
 * The bundle's policy. `problem` is set if it is not the one that was evaluated. Throws unless the file `name` sums
 * `cost`, which is undefined for the reward.
 */
export function recognise(
  data: Evaluated & { cost?: string },
  cost: string | undefined,
  name: string,
  context: EstimatorContext,
  field: string,
) {
  const sums = (each?: string) => (each === undefined ? 'the reward' : `the cost "${each}"`);
  if (data.cost !== cost) throw context.error(`${field}.file`, `${name} sums ${sums(data.cost)}, not ${sums(cost)}`);
  const { clip, probes } = data;
  const actor = context.actor();
  const baseline = clipped(baselineOf(actor), clip);
  const same = probes.every(({ observation, action }) =>
    meanAction(baseline, observation).every((now, i) => Math.abs(now - action[i]) <= 1e-3 * (1 + Math.abs(now))),
  );
  const problem = same && !actor.recurrent ? undefined : `${field} was fitted for another policy; run belay fit again`;
  return { baseline, problem };
}
