import { z } from 'zod';
import { frameSize, layOutSignals } from '../adapters/frame.js';
import type { Robot, Signal } from '../adapters/types.js';
import { InputError } from '../input/errors.js';
import { suggest } from '../input/suggest.js';

const vector = z.array(z.number()).min(1);

export const setpointsSchema = z.record(
  z.string(),
  z.union([
    vector,
    z.strictObject({
      value: vector.describe('Its starting value'),
      low: vector.optional(),
      high: vector.optional(),
      signal: z.string().optional().describe('A signal of the robot, such as a joystick, that the setpoint follows'),
      expiresS: z
        .number()
        .positive()
        .optional()
        .describe('What an operator sets lasts this long, then it is `value` again'),
    }),
  ]),
);

export interface SetpointStatus {
  value: number[];
  low?: number[];
  high?: number[];
  signal?: string;
  expiresS?: number;
  /** Set while an operator's value is in force that will expire. */
  expiresInS?: number;
}

/** What the operator asks the policy for, such as a velocity. */
export class Setpoints {
  readonly signals: Signal[];
  readonly values: Float64Array;
  readonly #entries: (SetpointStatus & { name: string; offset: number; from: number | undefined; untilMs: number })[];

  constructor(config: z.output<typeof setpointsSchema>, robot: Robot) {
    const entries = Object.entries(config).map(([name, each]) => ({
      name,
      ...(Array.isArray(each) ? { value: each } : each),
    }));
    this.signals = layOutSignals(entries.map(({ name, value }) => ({ name, shape: [value.length] })));
    this.values = new Float64Array(frameSize(this.signals, 'float64'));
    this.#entries = entries.map((entry: SetpointStatus & { name: string }, i) => {
      const { name, value, low = value, high = value, signal } = entry;
      const field = `commands.${name}`;
      const from = robot.signals.find((each) => each.name === signal && each.dtype === 'float64');
      if (signal !== undefined && !from) {
        const fix = suggest(
          signal,
          robot.signals.map((each) => each.name),
        );
        throw new InputError(`the robot has no signal "${signal}"`, { field: `${field}.signal`, fix });
      }
      if (signal !== undefined && entry.expiresS !== undefined) {
        const fix = 'Remove it: a signal that stops coming is a fault, or takes its default';
        throw new InputError('does not apply to a setpoint that follows a signal', { field: `${field}.expiresS`, fix });
      }
      if ([low.length, high.length, from?.size ?? value.length].some((size) => size !== value.length)) {
        throw new InputError(`low, high and the signal must each have ${value.length} elements, as value has`, {
          field,
        });
      }
      return { ...entry, offset: this.signals[i].offset, from: from?.offset, untilMs: Infinity };
    });
    for (const { name, value, offset } of this.#entries) {
      const problem = this.#problem(name, value);
      if (problem) throw new InputError(problem, { field: `commands.${name}` });
      this.values.set(value, offset);
    }
  }

  /** Takes the commands that follow a signal from a frame, clamped to their range. */
  follow(values: Float64Array): void {
    for (const { value, low, high, offset, from } of this.#entries) {
      if (from === undefined) continue;
      for (let i = 0; i < value.length; i++) {
        this.values[offset + i] = Math.min(Math.max(values[from + i], low?.[i] ?? -Infinity), high?.[i] ?? Infinity);
      }
    }
  }

  /** Returns why not, or undefined once it is set. */
  set(name: string, value: number[]): string | undefined {
    const entry = this.#entries.find((each) => each.name === name);
    if (!entry)
      return `there is no setpoint "${name}". ${suggest(
        name,
        this.signals.map((each) => each.name),
      )}`;
    const problem =
      entry.signal === undefined ? this.#problem(name, value) : `"${name}" follows the signal "${entry.signal}"`;
    if (problem) return problem;
    this.values.set(value, entry.offset);
    entry.untilMs = performance.now() + 1000 * (entry.expiresS ?? Infinity);
    return undefined;
  }

  /** Puts back the starting value of each setpoint whose time is up, and tells `onExpired`. */
  expire(nowMs: number, onExpired: (name: string) => void): void {
    for (const entry of this.#entries) {
      if (nowMs < entry.untilMs) continue;
      entry.untilMs = Infinity;
      this.values.set(entry.value, entry.offset);
      onExpired(entry.name);
    }
  }

  status(): Record<string, SetpointStatus> {
    return Object.fromEntries(
      this.#entries.map(({ name, value, low, high, signal, expiresS, untilMs, offset }) => [
        name,
        {
          value: Array.from(this.values.subarray(offset, offset + value.length)),
          low,
          high,
          signal,
          expiresS,
          expiresInS: untilMs < Infinity ? Math.max(0, untilMs - performance.now()) / 1000 : undefined,
        },
      ]),
    );
  }

  #problem(name: string, value: number[]): string | undefined {
    const { value: initial, low, high } = this.#entries.find((each) => each.name === name) as SetpointStatus;
    if (value.length !== initial.length) return `"${name}" has ${initial.length} elements, not ${value.length}`;
    const i = value.findIndex((each, at) => !(each >= (low?.[at] ?? -Infinity) && each <= (high?.[at] ?? Infinity)));
    return i < 0
      ? undefined
      : `element ${i} is ${value[i]}, outside [${low?.[i] ?? -Infinity}, ${high?.[i] ?? Infinity}]`;
  }
}
