import { z } from 'zod';
import { frameSize } from '../../adapters/frame.js';
import { actuatorsOf, Drive, isJointMotor } from '../../adapters/mujoco/actuators.js';
import { JOINT, Physics } from '../../adapters/mujoco/physics.js';
import { SceneSignals } from '../../adapters/mujoco/signals.js';
import type { Signal } from '../../adapters/types.js';
import { InputError } from '../../input/errors.js';
import { findSignal } from './find-signal.js';
import { freeBaseSchema, freeBaseSetter } from './free-base.js';
import { hashOfFiles } from './hash.js';
import type { Dynamics, DynamicsContext, DynamicsDefinition } from './types.js';

const schema = z.strictObject({
  type: z.literal('mjcf'),
  model: z.string().describe("The MJCF file. A sensor of the scene predicts the robot's signal of the same name"),
  jointPositions: z.string().default('joint_pos').describe("Signal: joint positions, with the scene's joint names"),
  jointVelocities: z.string().default('joint_vel').describe('Signal: joint velocities'),
  base: freeBaseSchema.optional().describe('For a scene with a free joint: the signals that locate it'),
  massScale: z.number().positive().default(1).describe("Multiplies every body's mass and inertia"),
  frictionScale: z.number().positive().default(1).describe('Multiplies sliding friction'),
});

/** For each element of the scene's signal, where the robot's frame has it: by name if the scene names them. */
function placesOf(scene: Signal, robot: Signal, field: string): number[] {
  if (!scene.elements) {
    if (scene.size === robot.size) return Array.from({ length: scene.size }, (_, i) => robot.offset + i);
    throw new InputError(`"${robot.name}" has ${robot.size} elements, but ${scene.size} in the scene`, { field });
  }
  return scene.elements.map((name) => {
    const index = robot.elements?.indexOf(name) ?? -1;
    if (index < 0) throw new InputError(`signal "${robot.name}" lacks the scene's joint "${name}"`, { field });
    return robot.offset + index;
  });
}

function connect(config: z.output<typeof schema>, physics: Physics, context: DynamicsContext): Dynamics {
  const { robot } = context.world;
  const field = `${context.field}.model`;
  const scene = new SceneSignals(physics);
  const renamed = new Map<string, 'jointPositions' | 'jointVelocities'>([
    ['joint_pos', 'jointPositions'],
    ['joint_vel', 'jointVelocities'],
  ]);
  const links = scene.signals.flatMap((signal) => {
    const key = renamed.get(signal.name);
    const twin = key ? findSignal(context, key, config[key]) : robot.signals.find(({ name }) => name === signal.name);
    return twin ? [{ signal, name: twin.name, places: placesOf(signal, twin, field) }] : [];
  });
  const [positions, velocities] = [...renamed.keys()].map(
    (name) => links.find(({ signal }) => signal.name === name)?.places ?? [],
  );
  const scalar = physics.joints.filter(({ type }) => type === JOINT.hinge || type === JOINT.slide);
  const others = physics.joints.filter((joint) => !scalar.includes(joint));
  if (others.length > 1 || others[0]?.type === JOINT.ball || physics.model.na > 0) {
    throw new InputError('has state that signals cannot set: a ball joint, a second free body or actuator dynamics', {
      field,
    });
  }
  if (others.length !== Number(config.base !== undefined)) {
    throw new InputError('must be given exactly when the scene has a free joint', { field: `${context.field}.base` });
  }
  const setBase = config.base && freeBaseSetter(config.base, physics, others[0], context);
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
  const drive = new Drive(physics, motors);
  const control = new Float64Array(controlFrom.length);
  const sceneGains = { kp: control.slice(), kd: control.slice() };
  const predicted = new Float64Array(frameSize(scene.signals, 'float64'));
  physics.scale(config.massScale, config.frictionScale);

  return {
    predicts: links.map(({ name }) => name),
    hash: hashOfFiles(physics.files),
    start(values) {
      physics.reset(-1);
      const { qpos, qvel } = physics.data;
      scalar.forEach(({ position, velocity }, i) => {
        qpos[position] = values[positions[i]];
        qvel[velocity] = values[velocities[i]];
      });
      setBase?.(values);
    },
    step(command, values, gains = policyGains) {
      for (let i = 0; i < control.length; i++) {
        control[i] = command[controlFrom[i]];
        if (!gains) continue;
        sceneGains.kp[i] = gains.kp[controlFrom[i]];
        sceneGains.kd[i] = gains.kd[controlFrom[i]];
      }
      if (!drive.step(control, gains && sceneGains)) return false;
      scene.read(predicted);
      for (const { signal, places } of links) {
        for (let i = 0; i < places.length; i++) values[places[i]] = predicted[signal.offset + i];
      }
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
