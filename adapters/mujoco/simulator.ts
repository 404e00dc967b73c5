import { randomLcg, randomNormal } from 'd3-random';
import { z } from 'zod';
import { InputError } from '../../input/errors.js';
import type { Frame, Robot, Simulator, SimulatorDefinition, Sketch } from '../types.js';
import { JOINT, Physics } from './physics.js';
import { SceneSignals } from './signals.js';

const spread = z.number().min(0).default(0);
const schema = z.strictObject({
  type: z.literal('mujoco'),
  model: z.string().describe('The MJCF file'),
  keyframe: z.string().optional().describe('Where episodes start. Its controls are also what a stopped robot gets'),
  resetNoise: z
    .strictObject({ position: spread, velocity: spread })
    .prefault({})
    .describe('Each hinge and slide joint starts up to this far from the keyframe, uniformly'),
  sensorNoise: z.record(z.string(), z.number().min(0)).default({}).describe('Gaussian standard deviation by signal'),
  massScale: z.number().positive().default(1).describe("Multiplies every body's mass and inertia"),
  frictionScale: z.number().positive().default(1).describe('Multiplies sliding friction'),
});

class MujocoSimulator implements Simulator {
  readonly robot: Robot;
  readonly restCommand: Float64Array;
  readonly #physics: Physics;
  readonly #config: z.output<typeof schema>;
  readonly #scene: SceneSignals;
  readonly #keyframe: number;
  readonly #noise: { offset: number; size: number; deviation: number }[];
  #normal = () => 0;
  #stable = true;

  constructor(physics: Physics, config: z.output<typeof schema>) {
    this.#physics = physics;
    this.#config = config;
    this.#scene = new SceneSignals(physics);
    this.#keyframe = config.keyframe === undefined ? -1 : physics.id('keyframe', config.keyframe, 'simulator.keyframe');
    const { signals } = this.#scene;
    this.#noise = Object.entries(config.sensorNoise).map(([name, deviation]) => {
      const signal = signals.find((each) => each.name === name);
      if (signal) return { ...signal, deviation };
      const fix = `It has: ${signals.map((each) => each.name).join(', ')}`;
      throw new InputError('the scene has no such signal', { field: `simulator.sensorNoise.${name}`, fix });
    });
    if (config.massScale !== 1 || config.frictionScale !== 1) physics.scale(config.massScale, config.frictionScale);
    physics.reset(this.#keyframe);
    this.restCommand = Float64Array.from(physics.data.ctrl);

    const names = physics.actionNames();
    if (names.length === 0) throw new InputError('has no actuators', { file: physics.file, fix: 'Add an <actuator>' });
    const range: Float64Array = physics.model.actuator_ctrlrange;
    const limited = (id: number) => range[2 * id] < range[2 * id + 1];
    this.robot = {
      name: /([^/\\]+?)(\.\w+)?$/.exec(physics.file)?.[1] ?? 'mujoco',
      simulated: true,
      resettable: true,
      signals,
      action: {
        names,
        low: names.map((_, id) => (limited(id) ? range[2 * id] : -Infinity)),
        high: names.map((_, id) => (limited(id) ? range[2 * id + 1] : Infinity)),
        discrete: false,
      },
    };
  }

  reset(seed: number): void {
    const random = randomLcg(Math.imul(seed + 1, 0x9e3779b1) >>> 0);
    const { data, joints } = this.#physics;
    this.#physics.reset(this.#keyframe);
    for (const { type, position, velocity } of joints) {
      if (type !== JOINT.hinge && type !== JOINT.slide) continue;
      data.qpos[position] += (2 * random() - 1) * this.#config.resetNoise.position;
      data.qvel[velocity] += (2 * random() - 1) * this.#config.resetNoise.velocity;
    }
    this.#physics.forward();
    this.#normal = randomNormal.source(random)();
    this.#stable = true;
  }

  step(command: Float64Array): void {
    this.#stable &&= this.#physics.step(command);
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

  close(): void {
    this.#physics.close();
  }
}

export const mujoco: SimulatorDefinition<typeof schema> = {
  schema,
  async create(config, { rateHz, resolvePath }) {
    const physics = await Physics.load(resolvePath(config.model), rateHz, 'simulator.model');
    try {
      return new MujocoSimulator(physics, config);
    } catch (error) {
      physics.close();
      throw error;
    }
  },
};
