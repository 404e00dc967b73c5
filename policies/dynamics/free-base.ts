import { z } from 'zod';
import type { Joint, Physics } from '../../adapters/mujoco/physics.js';
import type { PosePlaces } from '../../adapters/mujoco/skeleton.js';
import { InputError } from '../../input/errors.js';
import { findSignal, type SignalContext } from './find-signal.js';
import { cross, divide, inverse, minus, plus, rotate, take, unit, type Vector } from './vectors.js';

export const freeBaseSchema = z.strictObject({
  site: z.string().optional().describe("Where on the free body the signals are measured. Default: the body's origin"),
  position: z.string().optional().describe('Signal: position in the world. Without it the ground is estimated'),
  orientation: z.string().describe('Signal: a unit quaternion'),
  quaternionOrder: z.enum(['wxyz', 'xyzw']).describe('The order of that quaternion'),
  linearVelocity: z.string().optional().describe("Signal: velocity in the site's own frame. Default: estimated"),
  angularVelocity: z.string().describe("Signal: angular velocity in the site's own frame"),
  acceleration: z
    .string()
    .optional()
    .describe("Signal: an accelerometer in the site's own frame, for the estimate of velocity"),
  feet: z
    .array(z.string())
    .min(1)
    .optional()
    .describe('The bodies that it stands on. Default: the lowest that touch the floor'),
  footForces: z.string().optional().describe('Signal: the load on each foot in newtons, in the order of `feet`'),
});

export type FreeBaseConfig = z.output<typeof freeBaseSchema>;

const SIZES = { position: 3, orientation: 4, linearVelocity: 3, angularVelocity: 3 } as const;
type Key = keyof typeof SIZES;

/** A free joint of a scene, as a sensor on its body measures it. Vectors are in the world's frame unless said otherwise. */
export class FreeBase {
  /** Those of the settings that were given, with their signals. */
  readonly signals: { key: Key; name: string; offset: number; size: number }[];
  readonly #lever: Vector = [0, 0, 0];
  readonly #mounting: Vector = [1, 0, 0, 0];

  constructor(
    private readonly config: FreeBaseConfig,
    private readonly physics: Physics,
    readonly joint: Joint,
    context: SignalContext,
  ) {
    this.signals = (Object.keys(SIZES) as Key[]).flatMap((key) => {
      const name = config[key];
      return name === undefined ? [] : { key, ...findSignal(context, `base.${key}`, name, SIZES[key]) };
    });
    if (config.site === undefined) return;
    const field = `${context.field}.base.site`;
    const site = physics.id('site', config.site, field);
    if (physics.model.site_bodyid[site] !== joint.body)
      throw new InputError('is not on the free body itself', { field });
    this.#lever = take(physics.model.site_pos, 3 * site);
    this.#mounting = take(physics.model.site_quat, 4 * site, 4);
  }

  /** Sets the joint from a frame. Without their signals, the site is at the origin and at rest. */
  set(values: Float64Array): void {
    const read: Record<Key, Vector> = {
      position: [0, 0, 0],
      orientation: [],
      linearVelocity: [0, 0, 0],
      angularVelocity: [],
    };
    for (const { key, offset, size } of this.signals) read[key] = take(values, offset, size);
    if (this.config.quaternionOrder === 'xyzw') read.orientation.unshift(read.orientation.pop() as number);
    const attitude = divide(unit(read.orientation), this.#mounting);
    // MuJoCo keeps a free joint's spin in the body's frame and its velocity in the world's.
    const spin = rotate(this.#mounting, read.angularVelocity);
    const velocity = rotate(attitude, minus(rotate(this.#mounting, read.linearVelocity), cross(spin, this.#lever)));
    const { qpos, qvel } = this.physics.data;
    qpos.set([...minus(read.position, rotate(attitude, this.#lever)), ...attitude], this.joint.position);
    qvel.set([...velocity, ...spin], this.joint.velocity);
  }

  /** What the signal of a setting would be in the joint's present state. */
  measure(key: Key): Vector {
    if (key === 'position') return this.position;
    if (key === 'linearVelocity') return this.toSite(this.velocity);
    if (key === 'angularVelocity') return rotate(inverse(this.#mounting), this.#spin);
    const [w, ...xyz] = divide(this.#attitude, inverse(this.#mounting));
    return this.config.quaternionOrder === 'xyzw' ? [...xyz, w] : [w, ...xyz];
  }

  /** Where frames have the base's pose. */
  get posePlaces(): PosePlaces['base'] {
    const placesOf = (key: Key, order: number[]) => {
      const signal = this.signals.find((each) => each.key === key);
      return order.map((i) => (signal ? signal.offset + i : -1));
    };
    const order = [...'wxyz'].map((part) => this.config.quaternionOrder.indexOf(part));
    const [position, orientation] = [placesOf('position', [0, 1, 2]), placesOf('orientation', order)];
    return { position, orientation, mounting: this.#mounting };
  }

  /** Of the site. */
  get position(): Vector {
    return plus(take(this.physics.data.qpos, this.joint.position), rotate(this.#attitude, this.#lever));
  }

  get velocity(): Vector {
    const turning = rotate(this.#attitude, cross(this.#spin, this.#lever));
    return plus(take(this.physics.data.qvel, this.joint.velocity), turning);
  }

  /** The angle of the body's z axis from the vertical. */
  get tilt(): number {
    const [, x, y] = this.#attitude;
    return 2 * Math.asin(Math.min(1, Math.hypot(x, y)));
  }

  /** The direction of the body's x axis, from the world's. */
  get heading(): number {
    const [x, y] = rotate(this.#attitude, [1, 0, 0]);
    return Math.atan2(y, x);
  }

  toSite(vector: Vector): Vector {
    return rotate(inverse(this.#mounting), rotate(inverse(this.#attitude), vector));
  }

  fromSite(vector: Vector): Vector {
    return rotate(this.#attitude, rotate(this.#mounting, vector));
  }

  get #attitude(): Vector {
    return take(this.physics.data.qpos, this.joint.position + 3, 4);
  }

  get #spin(): Vector {
    return take(this.physics.data.qvel, this.joint.velocity + 3);
  }
}
