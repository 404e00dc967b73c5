/** Unit quaternions as w, x, y, z. Nothing here allocates, and an output may be one of the inputs. */
import { z } from 'zod';
import { label } from '../fields.js';

export type Quaternion = Float64Array;

export const hinges = z.array(z.strictObject({ joint: label, axis: z.enum(['x', 'y', 'z']) }));
export type Hinges = z.output<typeof hinges>;
export const AXES = { x: 1, y: 2, z: 3 };

/** An all-zero quaternion, as a silent IMU gives, becomes NaN. */
export function normalise(q: Quaternion): void {
  const length = Math.sqrt(q[0] * q[0] + q[1] * q[1] + q[2] * q[2] + q[3] * q[3]);
  for (let i = 0; i < 4; i++) q[i] /= length;
}

export function invert(q: Quaternion): void {
  for (let i = 1; i < 4; i++) q[i] = -q[i];
}

export function multiply(a: Quaternion, b: Quaternion, out: Quaternion): void {
  const w = a[0] * b[0] - a[1] * b[1] - a[2] * b[2] - a[3] * b[3];
  const x = a[0] * b[1] + a[1] * b[0] + a[2] * b[3] - a[3] * b[2];
  const y = a[0] * b[2] - a[1] * b[3] + a[2] * b[0] + a[3] * b[1];
  out[3] = a[0] * b[3] + a[1] * b[2] - a[2] * b[1] + a[3] * b[0];
  out[0] = w;
  out[1] = x;
  out[2] = y;
}

/** `axis` is one of `AXES`. */
export function aboutAxis(axis: number, angle: number, out: Quaternion): Quaternion {
  out.fill(0);
  out[0] = Math.cos(angle / 2);
  out[axis] = Math.sin(angle / 2);
  return out;
}

/** The angle of the body's x axis about the world's z. */
export function heading(q: Quaternion): number {
  return Math.atan2(2 * (q[0] * q[3] + q[1] * q[2]), 1 - 2 * (q[2] * q[2] + q[3] * q[3]));
}

/** The rotation matrix, row by row. */
export function toMatrix(q: Quaternion, out: Float64Array): void {
  const w = q[0];
  const x = q[1];
  const y = q[2];
  const z = q[3];
  out[0] = 1 - 2 * (y * y + z * z);
  out[1] = 2 * (x * y - w * z);
  out[2] = 2 * (x * z + w * y);
  out[3] = 2 * (x * y + w * z);
  out[4] = 1 - 2 * (x * x + z * z);
  out[5] = 2 * (y * z - w * x);
  out[6] = 2 * (x * z - w * y);
  out[7] = 2 * (y * z + w * x);
  out[8] = 1 - 2 * (x * x + y * y);
}

/** Along the shorter arc. */
export function slerp(a: Quaternion, b: Quaternion, share: number, out: Quaternion): void {
  const dot = a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3];
  const angle = Math.acos(Math.min(Math.abs(dot), 1));
  const from = angle < 1e-6 ? 1 - share : Math.sin((1 - share) * angle);
  const to = (angle < 1e-6 ? share : Math.sin(share * angle)) * (dot < 0 ? -1 : 1);
  for (let i = 0; i < 4; i++) out[i] = from * a[i] + to * b[i];
  normalise(out);
}
