/**
 * The task's own rules, applied to an observation. Where the observation holds every signal that a rule reads, nothing
 * need be learned, and a cost can be foreseen that the logs never paid.
 */
import { InputError } from '../../../input/errors.js';
import { ImaginedInput } from '../../../policies/dynamics/imagined-input.js';
import { compileRule } from '../../../policies/rule.js';
import type { Policy, World } from '../../../policies/types.js';
import type { Context } from '../context.js';

/** Small, so as to stay inside a term's clip. */
const NUDGE = 2 ** -4;
const MOST_PROBES = 2000;

/** For each value of a frame, the place in the observation that is a linear function of it, found by trying. */
function placesOf(policy: Policy, world: World, { random }: Context) {
  const input = new ImaginedInput(world);
  const observe = (index: number, value: number) => {
    input.values.fill(0);
    policy.reset(random(28));
    policy.observe(input);
    // A second tick, so that of a term's history only the newest entry moves.
    input.values[index] = value;
    policy.observe(input);
    return policy.observation.slice();
  };
  const rest = observe(0, 0);
  return Array.from(input.values.subarray(0, MOST_PROBES), (_, index) => {
    const [once, twice] = [observe(index, NUDGE), observe(index, 2 * NUDGE)];
    const place = rest.findIndex((zero, i) => Math.abs((twice[i] - zero) / (once[i] - zero) - 2) < 1e-3);
    return place < 0 ? undefined : { place, zero: rest[place], slope: (twice[place] - rest[place]) / (2 * NUDGE) };
  });
}

/**
 * For each channel and then the episode's end, the rule as a function of the observation after a step. One that reads
 * anything else gives NaN, and a place may have been mistaken, so each must be checked against the logs before use.
 */
export function rulesOf(context: Context): (((next: Float32Array) => number) | undefined)[] {
  const { launch, incumbent, channels } = context;
  if (!launch) return [];
  const { world, task } = launch;
  const texts = [...channels.map(({ cost }) => (cost ? task.costs[cost]?.rule : task.reward)), task.terminateWhen];
  try {
    const places = placesOf(incumbent.bundle.bind(world), world, context);
    const input = new ImaginedInput(world);
    for (const unknown of [input.values, input.commands, input.previousCommand]) unknown.fill(Number.NaN);
    return texts.map((text) => {
      if (text === undefined) return undefined;
      const rule = compileRule(text, world, 'task');
      return (next) => {
        for (const [i, at] of places.entries()) if (at) input.values[i] = (next[at.place] - at.zero) / at.slope;
        return rule(input);
      };
    });
  } catch (error) {
    if (error instanceof InputError) return [];
    throw error;
  }
}
