import { randomLcg, randomNormal } from 'd3-random';
import { z } from 'zod';
import { InputError } from '../../input/errors.js';
import { suggest } from '../../input/suggest.js';
import type { Skeleton } from '../skeleton.js';
import type { ActionSpace, Frame, Gains, Robot, Simulator, SimulatorDefinition, Sketch } from '../types.js';
import { type Actuator, actuatorsOf, Drive, isJointMotor, type JointMotor } from './actuators.js';
import { DelayedDrive } from './delay.js';
import { JOINT, Physics } from './physics.js';
import { SceneSignals } from './signals.js';
import { skeletonOf } from './skeleton.js';
import { keyframeSchema, startState } from './start-state.js';
import { terrainElements, terrainSchema } from './terrain.js';
import { warmUp } from './warm-up.js';

const spread = z.number().min(0).default(0);
const schema = z.strictObject({
  type: z.literal('mujoco').describe('Any MJCF scene whose time step divides the tick'),
  model: z.string().describe('The MJCF file'),
  keyframe: keyframeSchema.optional(),
  positionTargets: z
    .union([z.boolean(), z.array(z.string())])
    .default(false)
    .describe("Torque motors that take position targets, under PD control with the bundle's gains: all, or by name"),
  targetMargin: z
    .number()
    .min(0)
    .default(0)
    .describe("How far beyond its joint's range the position target of a torque motor may lie"),
  groundContactGroups: z
    .array(z.int().min(0).max(5))
    .default([])
    .describe('Geom groups that are made to collide with the ground, so that a robot with feet-only contacts can lie'),
  resetNoise: z
    .strictObject({ position: spread, velocity: spread })
    .prefault({})
    .describe('Each hinge and slide joint starts up to this far from the keyframe, uniformly'),
  sensorNoise: z.record(z.string(), z.number().min(0)).default({}).describe('Gaussian standard deviation by signal'),
  massScale: z.number().positive().default(1).describe("Multiplies every body's mass and inertia"),
  frictionScale: z.number().positive().default(1).describe('Multiplies sliding friction'),
  delayMs: z
    .number()
    .min(0)
    .max(1000)
    .default(0)
    .describe("How late commands reach the actuators, to the scene's nearest step"),
  pushes: z
    .strictObject({
      velocity: z
        .number()
        .min(0)
        .describe('What a push adds to the speed of each free body, in m/s, in a random level direction'),
      everyS: z.number().positive().default(3).describe('The mean time between pushes'),
    })
    .optional(),
  terrain: terrainSchema.optional(),
});

type Config = z.output<typeof schema>;

function motorsUnderPd(actuators: Actuator[], { positionTargets }: Config): JointMotor[] {
  const motors = actuators.filter(isJointMotor);
  if (typeof positionTargets === 'boolean') return positionTargets ? motors : [];
  const names = motors.map(({ name }) => name);
  positionTargets.forEach((name, i) => {
    if (names.includes(name)) return;
    throw new InputError(`the scene has no torque motor "${name}" on a hinge or slide joint`, {
      field: `simulator.positionTargets[${i}]`,
      fix: suggest(name, names),
    });
  });
  return motors.filter(({ name }) => positionTargets.includes(name));
}

function actionSpace({ model }: Physics, actuators: Actuator[], motors: JointMotor[], margin: number): ActionSpace {
  const rangeAt = (ranges: Float64Array, id: number, margin = 0) =>
    ranges[2 * id] < ranges[2 * id + 1]
      ? [ranges[2 * id] - margin, ranges[2 * id + 1] + margin]
      : [-Infinity, Infinity];
  const ranges = actuators.map(({ id }) => rangeAt(model.actuator_ctrlrange, id));
  const kinds = actuators.map(({ kind }) => kind);
  for (const { id, joint } of motors) {
    ranges[id] = model.jnt_limited[joint] ? rangeAt(model.jnt_range, joint, margin) : [-Infinity, Infinity];
    kinds[id] = 'position';
  }
  return {
    names: actuators.map(({ name }) => name),
    low: ranges.map(([low]) => low),
    high: ranges.map(([, high]) => high),
    discrete: false,
    kinds,
    ...(kinds.includes('position') && { gains: motors.length > 0 ? 'required' : 'optional' }),
  };
}

class MujocoSimulator implements Simulator {
  readonly robot: Robot;
  readonly restCommand: Float64Array;
  readonly skeleton: Skeleton | undefined;
  readonly #physics: Physics;
  readonly #config: Config;
  readonly #drive: DelayedDrive;
  readonly #scene: SceneSignals;
  readonly #restart: () => void;
  readonly #noise: { offset: number; size: number; deviation: number }[];
  #normal = () => 0;
  #random = Math.random;
  #nextPushS = Infinity;
  #stable = true;
  /** Motors under PD control carry no weight without gains, so the robot is held until the first come. */
  #held = false;

  constructor(physics: Physics, config: Config) {
    this.#physics = physics;
    this.#config = config;
    this.#scene = new SceneSignals(physics);
    this.skeleton = skeletonOf(physics, this.#scene.posePlaces);
    const { signals } = this.#scene;
    this.#noise = Object.entries(config.sensorNoise).map(([name, deviation]) => {
      const signal = signals.find((each) => each.name === name);
      if (signal) return { ...signal, deviation };
      const fix = `It has: ${signals.map((each) => each.name).join(', ')}`;
      throw new InputError('the scene has no such signal', { field: `simulator.sensorNoise.${name}`, fix });
    });
    if (config.massScale !== 1 || config.frictionScale !== 1) physics.scale(config.massScale, config.frictionScale);
    if (config.groundContactGroups.length > 0) physics.collideWithGround(config.groundContactGroups);
    if (config.pushes && !physics.joints.some(({ type }) => type === JOINT.free))
      throw new InputError('the scene has no free body to push', { field: 'simulator.pushes', fix: 'Remove the key' });
    this.#restart = startState(physics, config.keyframe);
    this.#restart();
    this.restCommand = Float64Array.from(physics.data.ctrl);

    const actuators = actuatorsOf(physics);
    if (actuators.length === 0)
      throw new InputError('has no actuators', { file: physics.file, fix: 'Add an <actuator>' });
    const motors = motorsUnderPd(actuators, config);
    for (const { id, joint } of motors) this.restCommand[id] = physics.data.qpos[physics.joints[joint].position];
    const delaySteps = Math.round(config.delayMs / 1000 / physics.model.opt.timestep);
    this.#drive = new DelayedDrive(new Drive(physics, motors), this.restCommand, delaySteps, physics.substeps);
    this.robot = {
      name: /([^/\\]+?)(\.\w+)?$/.exec(physics.file)?.[1] ?? 'mujoco',
      simulated: true,
      resettable: true,
      signals,
      action: actionSpace(physics, actuators, motors, config.targetMargin),
    };
  }

  reset(seed: number): void {
    const random = randomLcg(Math.imul(seed + 1, 0x9e3779b1) >>> 0);
    const { data, joints } = this.#physics;
    this.#restart();
    for (const { type, position, velocity } of joints) {
      if (type !== JOINT.hinge && type !== JOINT.slide) continue;
      data.qpos[position] += (2 * random() - 1) * this.#config.resetNoise.position;
      data.qvel[velocity] += (2 * random() - 1) * this.#config.resetNoise.velocity;
    }
    this.#physics.forward();
    this.#normal = randomNormal.source(random)();
    this.#random = random;
    this.#planPush();
    this.#drive.reset();
    this.#stable = true;
    this.#held = this.robot.action.gains === 'required';
  }

  step(command: Float64Array, gains?: Gains): void {
    const { data, model, substeps } = this.#physics;
    this.#held &&= !gains;
    if (!this.#held && data.time >= this.#nextPushS) this.#push();
    if (this.#held) data.time += substeps * model.opt.timestep;
    else this.#stable &&= this.#drive.step(command, gains);
  }

  read(frame: Frame): void {
    this.#scene.read(frame.values);
    for (const { offset, size, deviation } of this.#noise) {
      for (let i = offset; i < offset + size; i++) frame.values[i] += deviation * this.#normal();
    }
    // The state after MuJoCo's own reset would pass for a healthy robot.
    if (!this.#stable) frame.values.fill(Number.NaN);
    frame.robotTimeS = this.#stable ? this.#physics.data.time : Number.NaN;
  }

  sketch(): Sketch {
    const { xpos } = this.#physics.data;
    const parents = this.#physics.model.body_parentid;
    // Body 0 is the world.
    return this.#physics
      .names('body')
      .map((name, id): Sketch[number] => ({
        name,
        parent: parents[id] - 1,
        position: [xpos[3 * id], xpos[3 * id + 1], xpos[3 * id + 2]],
      }))
      .slice(1);
  }

  warmUp(): Promise<void> {
    return warmUp(this);
  }

  close(): void {
    this.#physics.close();
  }

  #planPush(): void {
    const { pushes } = this.#config;
    if (pushes) this.#nextPushS = this.#physics.data.time + pushes.everyS * (0.5 + this.#random());
  }

  #push(): void {
    const { data, joints } = this.#physics;
    const [speed = 0, angle] = [this.#config.pushes?.velocity, 2 * Math.PI * this.#random()];
    for (const { velocity } of joints.filter(({ type }) => type === JOINT.free)) {
      data.qvel[velocity] += speed * Math.cos(angle);
      data.qvel[velocity + 1] += speed * Math.sin(angle);
    }
    this.#planPush();
  }
}

export const mujoco: SimulatorDefinition<typeof schema> = {
  schema,
  async create(config, { rateHz, resolvePath }) {
    const load = (elements?: string) => Physics.load(resolvePath(config.model), rateHz, 'simulator.model', elements);
    let physics = await load();
    try {
      if (config.terrain) {
        const level = physics;
        physics = await load(terrainElements(level, config.terrain, 'simulator.terrain'));
        level.close();
      }
      return new MujocoSimulator(physics, config);
    } catch (error) {
      physics.close();
      throw error;
    }
  },
};
