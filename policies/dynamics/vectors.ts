/** Vectors of three, and quaternions in the order wxyz. */
export type Vector = number[];

export const take = (array: Float64Array, offset: number, size = 3): Vector =>
  Array.from(array.subarray(offset, offset + size));
export const plus = (a: Vector, b: Vector, factor = 1): Vector => a.map((value, i) => value + factor * b[i]);
export const minus = (a: Vector, b: Vector): Vector => plus(a, b, -1);
export const dot = (a: Vector, b: Vector) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
export const cross = ([a, b, c]: Vector, [x, y, z]: Vector): Vector => [b * z - c * y, c * x - a * z, a * y - b * x];

export function unit(vector: Vector): Vector {
  const length = Math.hypot(...vector);
  return vector.map((value) => value / length);
}

export function rotate([w, ...axis]: Vector, vector: Vector): Vector {
  const twice = cross(axis, vector).map((value) => 2 * value);
  return cross(axis, twice).map((value, i) => vector[i] + w * twice[i] + value);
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
