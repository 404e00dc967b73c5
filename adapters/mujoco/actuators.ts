import type { ActuatorKind, Gains } from '../types.js';
import { JOINT, type Physics } from './physics.js';

const [JOINT_TRANSMISSION, FIXED_GAIN] = [0, 0];
export const BIAS = { none: 0, affine: 1 } as const;
const DYNAMICS = { none: 0, integrator: 1, filter: 2, exactFilter: 3 } as const;
/** How many numbers the model keeps for each actuator in `gainprm` and `biasprm`, and in `gear`. */
export const [PARAMETERS, GEARS] = [10, 6];

/** An actuator as the scene has it. Its force is gain * control - stiffness * length - damping * velocity. */
export interface Actuator {
  id: number;
  name: string;
  /** What its control means. */
  kind: ActuatorKind | null;
  gain: number;
  damping: number;
  gear: number;
  /** The hinge or slide joint that it drives, if it drives one directly. */
  joint: number | undefined;
}

function kindOf({ model }: Physics, id: number, gear: number): ActuatorKind | null {
  const gain = model.actuator_gainprm[PARAMETERS * id];
  const [constant, byLength, byVelocity] = model.actuator_biasprm.subarray(PARAMETERS * id);
  const [bias, dynamics] = [model.actuator_biastype[id], model.actuator_dyntype[id]];
  if (model.actuator_gaintype[id] !== FIXED_GAIN || model.actuator_plugin[id] >= 0) return null;
  if (dynamics > DYNAMICS.exactFilter || gain === 0) return null;
  const integrates = dynamics === DYNAMICS.integrator;
  if (bias === BIAS.none) return integrates ? null : 'effort';
  // A geared servo's control is a multiple of the joint's position or velocity, and so is neither.
  if (bias !== BIAS.affine || constant !== 0 || gear !== 1) return null;
  if (byLength === -gain) return integrates ? 'velocity' : 'position';
  return byLength === 0 && byVelocity === -gain && !integrates ? 'velocity' : null;
}

export function actuatorsOf(physics: Physics): Actuator[] {
  const { model, joints } = physics;
  return physics.actionNames().map((name, id) => {
    const target = model.actuator_trnid[2 * id];
    const type = model.actuator_trntype[id] === JOINT_TRANSMISSION ? joints[target].type : undefined;
    const gear = model.actuator_gear[GEARS * id];
    return {
      id,
      name,
      kind: kindOf(physics, id, gear),
      gain: model.actuator_gainprm[PARAMETERS * id],
      damping: -model.actuator_biasprm[PARAMETERS * id + 2],
      gear,
      joint: type === JOINT.hinge || type === JOINT.slide ? target : undefined,
    };
  });
}

export type JointMotor = Actuator & { joint: number };

/** Whether PD control can make the actuator follow a position target. */
export function isJointMotor(actuator: Actuator): actuator is JointMotor {
  return actuator.kind === 'effort' && actuator.joint !== undefined && actuator.gear !== 0;
}

/** Steps a scene under commands that may have gains. All arrays are in the order of the scene's actuators. */
export class Drive {
  readonly #physics: Physics;
  readonly #servos: (Actuator & { jointDamping: number })[];
  readonly #motors: { id: number; position: number; velocity: number; effortPerControl: number }[];
  #targets: ArrayLike<number> = [];
  #gains: Gains | undefined;

  /** `motors` take position targets in place of efforts. */
  constructor(physics: Physics, motors: JointMotor[]) {
    const { model, joints } = physics;
    this.#physics = physics;
    this.#servos = actuatorsOf(physics)
      .filter(({ kind }) => kind === 'position')
      .map((servo) => ({
        ...servo,
        // MuJoCo Playground and Menagerie write the kd of a servo without `kv` as its joint's damping.
        jointDamping:
          servo.damping === 0 && servo.joint !== undefined ? model.dof_damping[joints[servo.joint].velocity] : 0,
      }));
    this.#motors = motors.map(({ id, joint, gain, gear }) => {
      const { position, velocity } = joints[joint];
      return { id, position, velocity, effortPerControl: gain * gear };
    });
  }

  /** One tick, as `Physics.step`. Without gains a servo has the scene's own, and a motor under PD control is off. */
  step(command: ArrayLike<number>, gains: Gains | undefined, steps?: number): boolean {
    const { actuator_gainprm: gain, actuator_biasprm: bias } = this.#physics.model;
    for (const servo of this.#servos) {
      const at = PARAMETERS * servo.id;
      gain[at] = gains ? gains.kp[servo.id] : servo.gain;
      bias[at + 1] = -gain[at];
      bias[at + 2] = gains ? -Math.max(gains.kd[servo.id] - servo.jointDamping, 0) : -servo.damping;
    }
    this.#targets = command;
    this.#gains = gains;
    return this.#physics.step(command, this.#motors.length > 0 ? this.#applyPd : undefined, steps);
  }

  /** MuJoCo then clamps each effort to the motor's control and force ranges. */
  readonly #applyPd = (): void => {
    const { qpos, qvel, ctrl } = this.#physics.data;
    const gains = this.#gains;
    for (const { id, position, velocity, effortPerControl } of this.#motors) {
      const effort = gains ? gains.kp[id] * (this.#targets[id] - qpos[position]) - gains.kd[id] * qvel[velocity] : 0;
      ctrl[id] = effort / effortPerControl;
    }
  };
}
