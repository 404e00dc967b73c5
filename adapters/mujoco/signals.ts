import { layOutSignals } from '../frame.js';
import type { Signal, SignalDeclaration } from '../types.js';
import { JOINT, type Physics } from './physics.js';
import type { PosePlaces } from './skeleton.js';

type Origin = 'sensordata' | 'qpos' | 'qvel';

/** What a scene reports: each sensor, `joint_pos`, `joint_vel`, and the pose of each free body. */
export class SceneSignals {
  readonly signals: Signal[];
  readonly #physics: Physics;
  /** For each array of the state, pairs of a place in the frame and a place in that array. */
  readonly #copies: Record<Origin, number[]> = { sensordata: [], qpos: [], qvel: [] };

  constructor(physics: Physics) {
    this.#physics = physics;
    const declarations: SignalDeclaration[] = [];
    let offset = 0;
    const add = (name: string, origin: Origin, indices: number[], elements?: string[]) => {
      if (indices.length === 0 || declarations.some((declared) => declared.name === name)) return;
      declarations.push({ name, shape: [indices.length], elements });
      for (const index of indices) this.#copies[origin].push(offset++, index);
    };
    const span = (start: number, length: number) => Array.from({ length }, (_, i) => start + i);

    const { model, joints } = physics;
    physics.names('sensor').forEach((name, id) => {
      add(name, 'sensordata', span(model.sensor_adr[id], model.sensor_dim[id]));
    });
    const scalar = joints.filter(({ type }) => type === JOINT.hinge || type === JOINT.slide);
    const names = scalar.map(({ name }) => name);
    add(
      'joint_pos',
      'qpos',
      scalar.map(({ position }) => position),
      names,
    );
    add(
      'joint_vel',
      'qvel',
      scalar.map(({ velocity }) => velocity),
      names,
    );
    const bodies = physics.names('body');
    for (const { body, position } of joints.filter(({ type }) => type === JOINT.free)) {
      add(`${bodies[body]}_pos`, 'qpos', span(position, 3));
      add(`${bodies[body]}_quat`, 'qpos', span(position + 3, 4));
    }
    this.signals = layOutSignals(declarations);
  }

  /** Where its frames have the joints, and the first free body. */
  get posePlaces(): PosePlaces {
    const pairs = this.#copies.qpos;
    const placeOf = (index: number) => pairs[pairs.findIndex((each, i) => i % 2 === 1 && each === index) - 1] ?? -1;
    const { joints } = this.#physics;
    const free = joints.find(({ type }) => type === JOINT.free);
    const base = free && [0, 1, 2, 3, 4, 5, 6].map((i) => placeOf(free.position + i));
    return {
      joints: joints.filter((joint) => joint !== free).map(({ position }) => placeOf(position)),
      base: base && { position: base.slice(0, 3), orientation: base.slice(3) },
    };
  }

  read(values: Float64Array): void {
    this.#copy('sensordata', values);
    this.#copy('qpos', values);
    this.#copy('qvel', values);
  }

  #copy(origin: Origin, values: Float64Array): void {
    const from: Float64Array = this.#physics.data[origin];
    const pairs = this.#copies[origin];
    for (let i = 0; i < pairs.length; i += 2) values[pairs[i]] = from[pairs[i + 1]];
  }
}
