/** Reads a robot's signals off a scene that stands for it. */
import { frameSize } from '../../adapters/frame.js';
import type { Physics } from '../../adapters/mujoco/physics.js';
import { SceneSignals } from '../../adapters/mujoco/signals.js';
import type { Robot, Signal } from '../../adapters/types.js';
import { InputError } from '../../input/errors.js';
import { ESTIMATES, type EstimateName, type Ground } from './estimates.js';
import type { FreeBase } from './free-base.js';
import { placesOfJoints, type SceneState } from './scene-state.js';

function placesOf(scene: Signal, robot: Signal, field: string): number[] {
  if (scene.size === robot.size) return Array.from({ length: scene.size }, (_, i) => robot.offset + i);
  throw new InputError(`"${robot.name}" has ${robot.size} elements, but ${scene.size} in the scene`, { field });
}

export class SceneOutputs {
  readonly names: string[];
  readonly #scene: SceneSignals;
  readonly #read: Float64Array;
  /** For each element that the scene reports and the robot has: where each keeps it, and what to add to the scene's. */
  readonly #links: { from: number; to: number; shift: number }[];
  /** Those that depend on where in the world the base is, if the robot does not say that. */
  readonly #relative;
  readonly #fromBase;
  readonly #estimates;

  /** Joints go by `jointNames`, the robot's names for `joint_pos` and `joint_vel`. Sensors go by their own. */
  constructor(
    physics: Physics,
    private readonly state: SceneState,
    private readonly ground: Ground | undefined,
    { signals }: Robot,
    jointNames: Record<string, string>,
    field: string,
  ) {
    const named = (name: string) => signals.find((signal) => signal.name === name);
    this.#scene = new SceneSignals(physics);
    this.#read = new Float64Array(frameSize(this.#scene.signals, 'float64'));
    const linked = this.#scene.signals.flatMap((signal) => {
      const twin = named(signal.elements ? jointNames[signal.name] : signal.name);
      if (!twin) return [];
      const places = signal.elements ? placesOfJoints(signal.elements, twin, field) : placesOf(signal, twin, field);
      return { name: twin.name, links: places.map((to, i) => ({ from: signal.offset + i, to, shift: 0 })) };
    });
    this.#links = linked.flatMap(({ links }) => links);
    const { base } = state;
    this.#fromBase = (base?.signals ?? []).filter(({ name }) => !linked.some((each) => each.name === name));
    this.#estimates = signals.flatMap((signal) =>
      ground && Object.hasOwn(ESTIMATES, signal.name)
        ? { ...signal, of: ESTIMATES[signal.name as EstimateName].of }
        : [],
    );
    this.names = [...linked, ...this.#fromBase, ...this.#estimates].map(({ name }) => name);
    this.#relative = base?.signals.every(({ key }) => key !== 'position') ? this.#movingWith(base, physics) : [];
  }

  #movingWith({ joint }: FreeBase, physics: Physics) {
    const [here, there] = [100, 200].map((metres) => {
      physics.reset(-1);
      physics.data.qpos.fill(metres, joint.position, joint.position + 3);
      physics.forward();
      this.#scene.read(this.#read);
      return this.#read.slice();
    });
    return this.#links.filter(({ from }) => Math.abs(there[from] - here[from]) > 1);
  }

  /** Call once the scene is in the state of `values`, and its sensors are up to date. */
  start(values: Float64Array): void {
    if (this.#relative.length > 0) this.#scene.read(this.#read);
    for (const link of this.#relative) link.shift = values[link.to] - this.#read[link.from];
  }

  write(values: Float64Array): void {
    this.#scene.read(this.#read);
    for (const { from, to, shift } of this.#links) values[to] = this.#read[from] + shift;
    const { base } = this.state;
    if (!base) return;
    for (const { key, offset } of this.#fromBase) values.set(base.measure(key), offset);
    const { velocity } = base;
    for (const { of, offset } of this.#estimates) values.set(of(base, this.ground as Ground, velocity), offset);
  }
}
