import { seededRandom } from '../random.js';
import type { Actor } from '../types.js';

const DENSITY_SAMPLES = 8;

/** Calls `visit` with what a policy does in a state. The weights sum to 1, and an action is valid during the call only. */
export type Baseline = (
  observation: ArrayLike<number>,
  step: number,
  visit: (action: ArrayLike<number>, weight: number) => void,
) => void;

/**
 * An actor that has no recurrent state, as a function of the state alone: exact where it has finitely many actions,
 * otherwise the same few draws at every call. A policy that reads its budget is asked with all of it left.
 */
export function baselineOf(actor: Actor, samples = DENSITY_SAMPLES): Baseline {
  const source = seededRandom(0);
  const tape = Float64Array.from({ length: 4093 }, source);
  let position = 0;
  const random = () => tape[position++ % tape.length];
  const context = { step: 0, budgetLeft: 1 };
  actor.reset(source);
  return (observation, step, visit) => {
    position = 0;
    context.step = step;
    const { action, distribution } = actor.act(observation, random, context);
    if (distribution.kind === 'finite') {
      for (let i = 0; i < distribution.actions.length; i++) {
        if (distribution.probabilities[i] !== 0) visit(distribution.actions[i], distribution.probabilities[i]);
      }
      return;
    }
    visit(action, 1 / samples);
    for (let i = 1; i < samples; i++) {
      const density = distribution.kind === 'density';
      visit(density ? distribution.sample(random) : actor.act(observation, random, context).action, 1 / samples);
    }
  };
}

/** As the bundle's clip leaves the actions, which is how the logs have them. */
export function clipped(baseline: Baseline, clip?: { low: ArrayLike<number>; high: ArrayLike<number> }): Baseline {
  if (!clip) return baseline;
  const kept = new Float64Array(clip.low.length);
  return (observation, step, visit) =>
    baseline(observation, step, (action, weight) => {
      for (let i = 0; i < kept.length; i++) kept[i] = Math.min(clip.high[i], Math.max(clip.low[i], action[i]));
      visit(kept, weight);
    });
}
