/** Moves numbers into and out of tensors of any element type. */
import type { Tensor } from './model.js';

const HALF_MAX = 65504;

/** The nearest IEEE 754 binary16, ties to even. Node 20 has no Float16Array. */
export function toHalf(value: number): number {
  if (Number.isNaN(value)) return 0x7e00;
  const sign = value < 0 || Object.is(value, -0) ? 0x8000 : 0;
  const size = Math.abs(value);
  if (size >= HALF_MAX + 16) return sign | 0x7c00;
  const exponent = Math.max(Math.floor(Math.log2(size)), -14);
  const steps = size / 2 ** (exponent - 10);
  const rounded = steps % 1 === 0.5 ? 2 * Math.round(steps / 2) : Math.round(steps);
  // A mantissa that rounds up to 2048 carries into the exponent by itself.
  return sign | (((exponent + 14) << 10) + rounded);
}

export function fromHalf(bits: number): number {
  const exponent = (bits >> 10) & 0x1f;
  const mantissa = bits & 0x3ff;
  const sign = bits & 0x8000 ? -1 : 1;
  if (exponent === 0x1f) return mantissa ? Number.NaN : sign * Number.POSITIVE_INFINITY;
  return sign * (exponent ? (1024 + mantissa) * 2 ** (exponent - 25) : mantissa * 2 ** -24);
}

/** Copies `length` numbers from `from[start]` on to `tensor.data[at]` on. */
export function writeTensor(tensor: Tensor, at: number, from: Float64Array, start: number, length: number): void {
  const { type, data } = tensor;
  if (type === 'float32' || type === 'float64') {
    const floats = data as Float32Array;
    if (length === from.length) floats.set(from, at);
    else for (let i = 0; i < length; i++) floats[at + i] = from[start + i];
    return;
  }
  for (let i = 0; i < length; i++) {
    const value = from[start + i];
    if (type === 'float16') data[at + i] = toHalf(value);
    else if (!Number.isFinite(value)) throw new Error(`${value} cannot be fed to an input of type ${type}`);
    else if (type === 'bool') data[at + i] = value === 0 ? 0 : 1;
    else if (type === 'int64') data[at + i] = BigInt(Math.round(value));
    else {
      data[at + i] = Math.round(value);
      if (data[at + i] !== Math.round(value)) throw new Error(`${value} does not fit an input of type ${type}`);
    }
  }
}

/** Copies a whole tensor to `into[at]` on. */
export function readTensor({ type, data }: Tensor, into: Float64Array, at: number): void {
  if (data instanceof BigInt64Array) for (let i = 0; i < data.length; i++) into[at + i] = Number(data[i]);
  else if (type === 'float16' && data instanceof Uint16Array) {
    for (let i = 0; i < data.length; i++) into[at + i] = fromHalf(data[i]);
  } else into.set(data, at);
}
