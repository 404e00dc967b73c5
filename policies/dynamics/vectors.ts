/** Vectors of three, and quaternions in the order wxyz. */
export type Vector = number[];

export function take(array: Float64Array, offset: number, size = 3): Vector {
  const vector: Vector = [];
  for (let i = 0; i < size; i++) vector.push(array[offset + i]);
  return vector;
}

export const plus = (a: Vector, b: Vector, factor = 1): Vector => a.map((value, i) => value + factor * b[i]);
export const minus = (a: Vector, b: Vector): Vector => plus(a, b, -1);
export const dot = (a: Vector, b: Vector) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
export const cross = ([a, b, c]: Vector, [x, y, z]: Vector): Vector => [b * z - c * y, c * x - a * z, a * y - b * x];

export function unit(vector: Vector): Vector {
  const length = Math.hypot(...vector);
  return vector.map((value) => value / length);
}

/** Written out, since a prediction calls it several times in each step. */
export function rotate(quaternion: Vector, v: Vector): Vector {
  const w = quaternion[0];
  const x = quaternion[1];
  const y = quaternion[2];
  const z = quaternion[3];
  const a = 2 * (y * v[2] - z * v[1]);
  const b = 2 * (z * v[0] - x * v[2]);
  const c = 2 * (x * v[1] - y * v[0]);
  return [v[0] + w * a + (y * c - z * b), v[1] + w * b + (z * a - x * c), v[2] + w * c + (x * b - y * a)];
}

export const inverse = ([w, x, y, z]: Vector): Vector => [w, -x, -y, -z];

/** The rotation `a` after the inverse of `b`. */
export function divide([aw, ...a]: Vector, [bw, ...b]: Vector): Vector {
  const across = cross(a, b);
  return [
    aw * bw + a[0] * b[0] + a[1] * b[1] + a[2] * b[2],
    ...a.map((value, i) => bw * value - aw * b[i] - across[i]),
  ];
}

/** A level vector of two, turned anticlockwise. */
export function turn([x, y]: Vector, angle: number): Vector {
  const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
  return [cos * x - sin * y, sin * x + cos * y];
}
