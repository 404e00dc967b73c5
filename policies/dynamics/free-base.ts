import { z } from 'zod';
import type { Joint, Physics } from '../../adapters/mujoco/physics.js';
import { InputError } from '../../input/errors.js';
import { findSignal } from './find-signal.js';
import type { DynamicsContext } from './types.js';

export const freeBaseSchema = z.strictObject({
  site: z.string().optional().describe("Where on the free body the signals are measured. Default: the body's origin"),
  position: z.string().describe('Signal: position in the world'),
  orientation: z.string().describe('Signal: a unit quaternion'),
  quaternionOrder: z.enum(['wxyz', 'xyzw']).describe('The order of that quaternion'),
  linearVelocity: z.string().describe("Signal: velocity in the site's own frame"),
  angularVelocity: z.string().describe("Signal: angular velocity in the site's own frame"),
});

type Vector = number[];

const cross = ([a, b, c]: Vector, [x, y, z]: Vector) => [b * z - c * y, c * x - a * z, a * y - b * x];
const minus = (a: Vector, b: Vector) => a.map((value, i) => value - b[i]);

function rotate([w, ...axis]: Vector, vector: Vector): Vector {
  const twice = cross(axis, vector).map((value) => 2 * value);
  return cross(axis, twice).map((value, i) => vector[i] + w * twice[i] + value);
}

/** The rotation `a` after the inverse of `b`. */
function divide([aw, ...a]: Vector, [bw, ...b]: Vector): Vector {
  const across = cross(a, b);
  return [
    aw * bw + a[0] * b[0] + a[1] * b[1] + a[2] * b[2],
    ...a.map((value, i) => bw * value - aw * b[i] - across[i]),
  ];
}

/** Makes the function that sets a free joint's state from what a sensor on its body measured. */
export function freeBaseSetter(
  config: z.output<typeof freeBaseSchema>,
  physics: Physics,
  joint: Joint,
  context: DynamicsContext,
) {
  const reader = (key: Exclude<keyof typeof config, 'site'>, size: number) => {
    const { offset } = findSignal(context, `base.${key}`, config[key], size);
    return (values: Float64Array): Vector => Array.from(values.subarray(offset, offset + size));
  };
  const [position, orientation] = [reader('position', 3), reader('orientation', 4)];
  const [linear, angular] = [reader('linearVelocity', 3), reader('angularVelocity', 3)];
  let lever = [0, 0, 0];
  let mounting = [1, 0, 0, 0];
  if (config.site !== undefined) {
    const field = `${context.field}.base.site`;
    const site = physics.id('site', config.site, field);
    if (physics.model.site_bodyid[site] !== joint.body)
      throw new InputError('is not on the free body itself', { field });
    lever = Array.from(physics.model.site_pos.subarray(3 * site, 3 * site + 3));
    mounting = Array.from(physics.model.site_quat.subarray(4 * site, 4 * site + 4));
  }

  return (values: Float64Array): void => {
    const measured = orientation(values);
    if (config.quaternionOrder === 'xyzw') measured.unshift(measured.pop() as number);
    const length = Math.hypot(...measured);
    const attitude = divide(
      measured.map((value) => value / length),
      mounting,
    );
    // MuJoCo keeps a free joint's spin in the body's frame and its velocity in the world's.
    const spin = rotate(mounting, angular(values));
    const velocity = rotate(attitude, minus(rotate(mounting, linear(values)), cross(spin, lever)));
    physics.data.qpos.set([...minus(position(values), rotate(attitude, lever)), ...attitude], joint.position);
    physics.data.qvel.set([...velocity, ...spin], joint.velocity);
  };
}
