import { z } from 'zod';
import { frameSize } from '../../adapters/frame.js';
import { actuatorsOf, Drive, isJointMotor } from '../../adapters/mujoco/actuators.js';
import { coarsen } from '../../adapters/mujoco/coarse.js';
import { Physics } from '../../adapters/mujoco/physics.js';
import type { Gains } from '../../adapters/types.js';
import { InputError } from '../../input/errors.js';
import { EstimatedGround } from './estimated-ground.js';
import type { EstimateName } from './estimates.js';
import type { FreeBase } from './free-base.js';
import { hashOfFiles } from './hash.js';
import { SceneOutputs } from './scene-outputs.js';
import { SceneState, sceneStateSchema } from './scene-state.js';
import type { Dynamics, DynamicsContext, DynamicsDefinition } from './types.js';
import { take } from './vectors.js';
import { wrongPoints } from './wrong-points.js';

/** In radians or metres after one tick. A walking robot's joints move about so far in one. */
const MAX_JOINT_ERROR = 0.06;

const schema = z.strictObject({
  type: z.literal('mjcf').describe("MuJoCo physics, restarted from the robot's signals for each prediction"),
  model: z.string().describe("The MJCF file. A sensor of the scene predicts the robot's signal of the same name"),
  ...sceneStateSchema.shape,
  ground: z
    .enum(['scene', 'estimated'])
    .optional()
    .describe("The scene's own, or a plane under the feet. Default: the scene's if base.position is given"),
  stepMs: z.number().positive().optional().describe("A longer step than the scene's, for speed. It must divide a tick"),
  massScale: z.number().positive().default(1).describe("Multiplies every body's mass and inertia"),
  frictionScale: z.number().positive().default(1).describe('Multiplies sliding friction'),
});

export type MjcfConfig = z.output<typeof schema>;

export const estimatesGround = ({ base, ground }: MjcfConfig) =>
  base !== undefined && (ground === 'estimated' || !base.position);

export const needsEstimates = (config: MjcfConfig) =>
  estimatesGround(config) || (config.base !== undefined && !config.base.linearVelocity);

/** The ground, and the function that adds to a scene's state what only state estimation knows. */
function estimatedState(config: MjcfConfig, physics: Physics, base: FreeBase, { world, field }: DynamicsContext) {
  if (config.ground === 'scene' && !config.base?.position)
    throw new InputError('needs base.position', { field: `${field}.ground`, fix: 'Give it, or estimate the ground' });
  const offsetOf = (name: EstimateName) => {
    const signal = world.robot.signals.find((each) => each.name === name);
    if (signal) return signal.offset;
    throw new InputError(`needs the signal "${name}"`, {
      field: `${field}.base`,
      fix: 'Add stateEstimation to the launch',
    });
  };
  const [height, slope, velocity] = [
    offsetOf('estimated_height'),
    offsetOf('estimated_slope'),
    offsetOf('estimated_velocity'),
  ];
  const ground = new EstimatedGround(physics, base);
  if (estimatesGround(config)) ground.replaceTerrain(`${field}.base`);
  const set = (values: Float64Array) => {
    ground.place(values[height], take(values, slope, 2), config.base?.position !== undefined);
    if (config.base?.linearVelocity) return;
    base.fromSite(take(values, velocity)).forEach((speed, i) => {
      physics.data.qvel[base.joint.velocity + i] += speed;
    });
  };
  return { ground, set };
}

function connect(config: MjcfConfig, physics: Physics, context: DynamicsContext): Dynamics {
  const { robot } = context.world;
  const field = `${context.field}.model`;
  const state = new SceneState(config, physics, context);
  const hasEstimates = needsEstimates(config) || robot.signals.some(({ name }) => name === 'estimated_height');
  const estimated = state.base && hasEstimates ? estimatedState(config, physics, state.base, context) : undefined;
  const jointNames = { joint_pos: config.jointPositions, joint_vel: config.jointVelocities };
  const outputs = new SceneOutputs(physics, state, estimated?.ground, robot, jointNames, field);
  const controlFrom = physics.actionNames().map((name) => {
    if (robot.action.names.includes(name)) return robot.action.names.indexOf(name);
    throw new InputError(`the robot has no actuator "${name}", which the scene has`, { field });
  });
  const policyGains = context.main?.policy.gains;
  const motors = actuatorsOf(physics)
    .filter(isJointMotor)
    .filter(({ id }) => {
      const kind = robot.action.kinds?.[controlFrom[id]];
      return kind ? kind === 'position' : policyGains !== undefined && policyGains.kp[controlFrom[id]] > 0;
    });
  if (motors.length > 0 && !policyGains) {
    throw new InputError(
      `has a torque motor for "${motors[0].name}", which the robot drives by position with gains of its own`,
      {
        field,
        fix: "Give the scene position servos with the robot's gains",
      },
    );
  }
  if (config.stepMs) coarsen(physics, config.stepMs, motors, `${context.field}.stepMs`);
  const drive = new Drive(physics, config.stepMs ? [] : motors);
  const control = new Float64Array(controlFrom.length);
  const sceneGains = { kp: control.slice(), kd: control.slice() };
  const apply = (command: Float64Array, gains: Gains | undefined, steps: number) => {
    for (let i = 0; i < control.length; i++) {
      control[i] = command[controlFrom[i]];
      if (!gains) continue;
      sceneGains.kp[i] = gains.kp[controlFrom[i]];
      sceneGains.kd[i] = gains.kd[controlFrom[i]];
    }
    return drive.step(control, gains && sceneGains, steps);
  };
  physics.scale(config.massScale, config.frictionScale);

  return {
    predicts: outputs.names,
    error: { places: state.positions, max: MAX_JOINT_ERROR },
    doubts: state.base && wrongPoints(physics, state.base, outputs, frameSize(robot.signals, 'float64'), context.field),
    hash: hashOfFiles(physics.files),
    start(values) {
      physics.reset(-1);
      state.set(values);
      estimated?.set(values);
      if (estimated || config.stepMs) physics.sense();
      outputs.start(values);
    },
    step(command, values, gains = policyGains, parts = undefined) {
      const first = Math.round((parts?.share ?? 0) * physics.substeps);
      const sound = !parts || apply(parts.first, gains, first);
      if (!(sound && apply(parts?.second ?? command, gains, physics.substeps - first))) return false;
      outputs.write(values);
      return true;
    },
    close: () => physics.close(),
  };
}

/** MuJoCo physics, restarted from the robot's signals for every prediction. */
export const mjcfDynamics: DynamicsDefinition<typeof schema> = {
  schema,
  async create(config, context) {
    const physics = await Physics.load(
      context.resolvePath(config.model),
      context.world.rateHz,
      `${context.field}.model`,
    );
    try {
      return connect(config, physics, context);
    } catch (error) {
      physics.close();
      throw error;
    }
  },
};
