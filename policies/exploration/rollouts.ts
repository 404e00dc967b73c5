import { InputError } from '../../input/errors.js';
import type { Random } from '../random.js';
import type { ActContext, Proposal } from '../types.js';
import { actContextOf } from './act-context.js';
import type { Edge } from './edge.js';
import type { ExplorerContext, ExplorerTurn } from './types.js';

/** An imagined future, with the baseline policy in it. */
export interface Rollouts {
  /** Goes back to the present. */
  start(turn: ExplorerTurn, random: Random): void;
  /** The policy's, in the imagined state. */
  observation(): Float32Array;
  /** What the baseline proposes there. At most once a step, and not on the first, whose proposal the turn has. */
  baseline(random: Random): Proposal;
  /** `Edge.limited` there. */
  limited(action: ArrayLike<number>): Float64Array | undefined;
  /** Takes a result of `limited`. A reward of NaN rules the whole rollout out. */
  step(action: Float64Array, random: Random): { reward: number; terminated: boolean };
}

/** Rollouts in the bundle's own model of observations, be it tabular, fitted or ONNX. */
export function bundleRollouts({ bundle, world }: ExplorerContext, edge: Edge): Rollouts {
  const { model } = bundle.estimators;
  const actor = bundle.actor();
  if (!model || actor.recurrent) {
    const problem = model ? 'is recurrent, so its state is not in its observations' : 'has no estimators.model';
    const fix = `${model ? 'Give' : 'Make one with belay fit --model, or give'} exploration.dynamics`;
    throw new InputError(`bundle "${bundle.name}" ${problem}`, { field: 'exploration.type', fix });
  }
  const observation = new Float32Array(bundle.spaces.observationSize);
  let context: ActContext;
  let present: ExplorerTurn['input'] | undefined;
  return {
    start(turn, random) {
      observation.set(turn.observation);
      present = turn.input;
      context = actContextOf(present, world);
      actor.reset(random);
    },
    observation: () => observation,
    baseline: (random) => actor.act(observation, random, context),
    limited: (action) => edge.limited(action, present),
    step(action, random) {
      present = undefined;
      context.step++;
      return model.step(observation, action, observation, random);
    },
  };
}
