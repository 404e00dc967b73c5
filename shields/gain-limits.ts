import type { Gains } from '../adapters/types.js';
import { type Blame, InputError } from '../input/errors.js';
import type { World } from '../policies/types.js';
import { type LimitsConfig, perActuator } from './limits-schema.js';

export type GainValues = Record<keyof Gains, ArrayLike<number>>;

const KEYS = [
  ['kp', 'maxKp'],
  ['kd', 'maxKd'],
] as const;
const DEFAULT_RAMP_S = 0.2;

/** The greatest stiffness and damping of each actuator, and how fast they may change. */
export class GainLimits {
  readonly #names: string[];
  readonly #most: Gains;
  readonly #rampTicks: number;
  /** The greatest value that each gain has been asked to take. A ramp covers that much in its time. */
  readonly #full: Gains;

  constructor(config: LimitsConfig, { robot, rateHz }: World) {
    const { names } = robot.action;
    const [kp, kd] = KEYS.map(([, key]) =>
      Float64Array.from(perActuator(config[key], names, `limits.${key}`), (value) => value ?? Infinity),
    );
    this.#names = names;
    this.#most = { kp, kd };
    this.#rampTicks = Math.ceil((config.gainRampS ?? DEFAULT_RAMP_S) * rateHz);
    this.#full = { kp: new Float64Array(names.length), kd: new Float64Array(names.length) };
  }

  /** Throws unless every gain is within its limit. Gains are refused and not clamped: a policy was trained with them. */
  check(gains: GainValues, blame: Blame): void {
    for (const [gain, key] of KEYS) {
      const most = this.#most[gain];
      const i = most.findIndex((limit, at) => !(gains[gain][at] >= 0 && gains[gain][at] <= limit));
      if (i < 0) continue;
      const problem = `${gain} of "${this.#names[i]}" is ${gains[gain][i]}, outside 0 to ${most[i]}`;
      throw new InputError(problem, { ...blame, fix: `Correct it, or raise limits.${key}` });
    }
  }

  /** Moves `gains` one step towards `wanted`, or all the way if `atOnce`. */
  step(gains: Gains, wanted: GainValues, atOnce: boolean): void {
    for (const [gain] of KEYS) {
      const [values, full] = [gains[gain], this.#full[gain]];
      for (let i = 0; i < values.length; i++) {
        const to = Math.min(wanted[gain][i], this.#most[gain][i]);
        full[i] = Math.max(full[i], to);
        const most = atOnce ? Infinity : full[i] / this.#rampTicks;
        values[i] = Math.min(Math.max(to, values[i] - most), values[i] + most);
      }
    }
  }
}
