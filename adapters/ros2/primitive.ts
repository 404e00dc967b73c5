/** The numeric types of ROS 2 fields. */

export const ARRAYS = {
  bool: Uint8Array,
  int8: Int8Array,
  uint8: Uint8Array,
  int16: Int16Array,
  uint16: Uint16Array,
  int32: Int32Array,
  uint32: Uint32Array,
  int64: BigInt64Array,
  uint64: BigUint64Array,
  float32: Float32Array,
  float64: Float64Array,
};

export const isNumeric = (type: string): type is keyof typeof ARRAYS => Object.hasOwn(ARRAYS, type);

/** The least and the most that an integer type holds, as far as a double counts exactly. Other types have none. */
export function integerRange(type: string): [number, number] | undefined {
  if (type === 'bool') return [0, 1];
  if (!isNumeric(type) || type.startsWith('float')) return undefined;
  const signed = type.startsWith('int');
  const end = 2 ** Math.min(53, 8 * ARRAYS[type].BYTES_PER_ELEMENT - Number(signed));
  return [signed ? -end : 0, end - 1];
}

/** A value as a field of this type takes it. An integer stops at the end of its range: wrapped, it would reverse a motor. */
export function asWritten(value: number | string, type: string): number | bigint | boolean | string {
  if (typeof value === 'string') return value;
  if (type === 'bool') return value !== 0;
  const range = integerRange(type);
  if (!range) return value;
  const whole = Math.min(range[1], Math.max(range[0], Math.round(value) || 0));
  return type.endsWith('64') ? BigInt(whole) : whole;
}
