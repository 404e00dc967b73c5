import { InputError } from '../input/errors.js';
import type { Frame, Signal, SignalDeclaration } from './types.js';

/** Gives each signal its place in a frame. */
export function layOutSignals(declarations: readonly SignalDeclaration[]): Signal[] {
  const used = { float64: 0, uint8: 0 };
  const seen = new Set<string>();
  return declarations.map(({ name, shape, elements, dtype = 'float64' }) => {
    const size = shape.reduce((product, length) => product * length, 1);
    if (seen.has(name)) throw new InputError(`two signals are named "${name}"`, { fix: 'Rename one of them' });
    if (elements && elements.length !== size) {
      throw new InputError(`signal "${name}" has ${size} elements but ${elements.length} element names`);
    }
    seen.add(name);
    const offset = used[dtype];
    used[dtype] += size;
    return { name, shape, dtype, offset, size, ...(elements && { elements }) };
  });
}

/** How many elements of one type a frame with these signals holds. */
export function frameSize(signals: readonly Signal[], dtype: Signal['dtype']): number {
  return signals.reduce((total, signal) => total + (signal.dtype === dtype ? signal.size : 0), 0);
}

export function createFrame(signals: readonly Signal[]): Frame {
  return {
    sequence: 0,
    receivedMs: Number.NEGATIVE_INFINITY,
    robotTimeS: Number.NaN,
    values: new Float64Array(frameSize(signals, 'float64')),
    bytes: new Uint8Array(frameSize(signals, 'uint8')),
    terminated: false,
    truncated: false,
  };
}

/** The name of `Frame.values[index]` as a rule would write it, such as `joint_pos.knee` or `gyro[2]`. */
export function elementName(signals: readonly Signal[], index: number): string {
  const signal = signals.find((s) => s.dtype === 'float64' && index >= s.offset && index < s.offset + s.size);
  if (!signal) return `value ${index}`;
  if (signal.elements) return `${signal.name}.${signal.elements[index - signal.offset]}`;
  return signal.size === 1 ? signal.name : `${signal.name}[${index - signal.offset}]`;
}
