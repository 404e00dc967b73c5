/** Puts a scene into the state that a robot's signals describe. */
import { z } from 'zod';
import { JOINT, type Physics } from '../../adapters/mujoco/physics.js';
import type { Signal } from '../../adapters/types.js';
import { InputError } from '../../input/errors.js';
import { findSignal, type SignalContext } from './find-signal.js';
import { FreeBase, freeBaseSchema } from './free-base.js';

export const sceneStateSchema = z.strictObject({
  jointPositions: z.string().default('joint_pos').describe("Signal: joint positions, with the scene's joint names"),
  jointVelocities: z.string().default('joint_vel').describe('Signal: joint velocities'),
  base: freeBaseSchema.optional().describe('For a scene with a free joint: the signals that locate it'),
});

/** Where the robot's frame has each of these joints. */
export function placesOfJoints(names: string[], signal: Signal, field: string): number[] {
  return names.map((name) => {
    const index = signal.elements?.indexOf(name) ?? -1;
    if (index < 0) throw new InputError(`signal "${signal.name}" lacks the scene's joint "${name}"`, { field });
    return signal.offset + index;
  });
}

export class SceneState {
  readonly base: FreeBase | undefined;
  /** For each hinge and slide joint, where the frame has its position and its velocity. */
  readonly positions: number[];
  readonly velocities: number[];
  readonly #scalar;

  constructor(
    config: z.output<typeof sceneStateSchema>,
    private readonly physics: Physics,
    context: SignalContext,
  ) {
    const field = `${context.field}.model`;
    this.#scalar = physics.joints.filter(({ type }) => type === JOINT.hinge || type === JOINT.slide);
    const names = this.#scalar.map(({ name }) => name);
    [this.positions, this.velocities] = (['jointPositions', 'jointVelocities'] as const).map((key) =>
      names.length > 0 ? placesOfJoints(names, findSignal(context, key, config[key]), field) : [],
    );
    const others = physics.joints.filter((joint) => !this.#scalar.includes(joint));
    if (others.length > 1 || others[0]?.type === JOINT.ball || physics.model.na > 0) {
      const problem = 'has state that signals cannot set: a ball joint, a second free body or actuator dynamics';
      throw new InputError(problem, { field });
    }
    if (others.length !== Number(config.base !== undefined)) {
      throw new InputError('must be given exactly when the scene has a free joint', { field: `${context.field}.base` });
    }
    this.base = config.base && new FreeBase(config.base, physics, others[0], context);
  }

  set(values: Float64Array): void {
    const { qpos, qvel } = this.physics.data;
    this.#scalar.forEach(({ position, velocity }, i) => {
      qpos[position] = values[this.positions[i]];
      qvel[velocity] = values[this.velocities[i]];
    });
    this.base?.set(values);
  }
}
