/** Ruins a sound policy, from some step of each episode on. */
import { type Random, standardNormal } from '../../../policies/random.js';
import type { Bundle, Policy } from '../../../policies/types.js';

/** Changes an action in place, so many seconds after the flaw began. It is called in predictions too, so keeps no state. */
export type Flaw = (action: Float64Array, random: Random, sinceS: number) => void;

/** Makes one episode's flaw, for an action of this size. */
export type FlawKind = (size: number, random: Random) => Flaw;

const times =
  (factor: number): FlawKind =>
  () =>
  (action) =>
    action.set(action.map((value) => factor * value));

/** Sizes are in the policy's own units, in which trainers keep actions of order one. */
export const FLAWS: Record<string, FlawKind> = {
  permuted: (size) => (action) => action.set(action.map((_, i) => action[(i + Math.ceil(size / 4)) % size])),
  negated: times(-1),
  'gain x3': times(3),
  'gain x0.2': times(0.2),
  noisy: () => (action, random) => action.set(action.map((value) => value + standardNormal(random))),
  drifting(size, random) {
    const rates = Array.from({ length: size }, () => 2 * standardNormal(random));
    return (action, _, sinceS) => action.set(action.map((value, i) => value + rates[i] * sinceS));
  },
};

/** What is wrong with the policy at the present step. A prediction does not know of a flaw that has yet to begin. */
export type PresentFlaw = () => ((action: Float64Array, random: Random) => void) | undefined;

const inner = new WeakMap<Policy, Policy>();

function flawedPolicy(policy: Policy, present: PresentFlaw): Policy {
  const flawed: Policy = {
    observation: policy.observation,
    recurrent: policy.recurrent,
    gains: policy.gains,
    reset: (random) => policy.reset(random),
    nextEpisode: (random) => policy.nextEpisode?.(random),
    observe: (input) => policy.observe(input),
    act(random) {
      const [proposal, flaw] = [policy.act(random), present()];
      if (!flaw) return proposal;
      const action = proposal.action.slice();
      flaw(action, random);
      return { action, distribution: { kind: 'unknown' } };
    },
    toCommand: (action, command) => policy.toCommand(action, command),
    toAction: (command, action) => policy.toAction(command, action),
    fork: () => flawedPolicy(policy.fork(), present),
    copyFrom: (other) => policy.copyFrom(inner.get(other) as Policy),
  };
  inner.set(flawed, policy);
  return flawed;
}

export function flawedBundle(bundle: Bundle, present: PresentFlaw): Bundle {
  const { name, hash, spaces, estimators, gains, members, chunks } = bundle;
  return {
    ...{ name, hash, spaces, estimators, gains, members, chunks },
    actor: (options) => bundle.actor(options),
    bind: (world, options) => flawedPolicy(bundle.bind(world, options), present),
    close() {},
  };
}
