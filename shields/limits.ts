import type { ActuatorKind } from '../adapters/types.js';
import { InputError } from '../input/errors.js';
import type { World } from '../policies/types.js';
import { kindsOf, measuredAt } from './actuators.js';
import { type LimitsConfig, perActuator, type SafeAction } from './limits-schema.js';
import { StateBounds } from './state-bounds.js';

/** What `Limits.apply` did to a command, from the mildest to the worst. */
export const LIMITED = ['', 'rate of change', 'out of range', 'not a valid choice', 'not finite'] as const;
export const [WITHIN, RATE, RANGE, INVALID, NOT_FINITE] = [0, 1, 2, 3, 4];

const clamp = (value: number, low: number, high: number) => Math.min(Math.max(value, low), high);

function refuse(key: string, problem: string, fix: string): never {
  throw new InputError(problem, { field: `limits.${key}`, fix });
}

/** The range and rate of every command, and the safe action. It keeps no state. */
export class Limits {
  readonly names: readonly string[];
  readonly kinds: readonly ActuatorKind[];
  readonly low: Float64Array;
  readonly high: Float64Array;
  /** The most that a command may change in one tick. */
  readonly maxStep: Float64Array;
  /** For each position actuator, where a frame has its position. Otherwise -1. */
  readonly measuredAt: readonly number[];
  /** Whether a frame says where the joints are. */
  readonly isMeasured: boolean;
  readonly state: StateBounds;
  readonly rampTicks: number;
  readonly safeAction: SafeAction;
  readonly #discrete: boolean;
  readonly #safe: Float64Array;

  /** `unshielded` keeps only the finite check, and that a discrete action is one of the choices. */
  constructor(
    readonly config: LimitsConfig,
    world: World,
    unshielded = false,
  ) {
    const { action, simulated } = world.robot;
    if (unshielded && !simulated) throw new InputError('--unshielded is for simulators only, and this robot is real');
    const numbers = (key: 'low' | 'high' | 'maxRatePerS', otherwise: number) =>
      Float64Array.from(perActuator(config[key], action.names, `limits.${key}`), (value) => value ?? otherwise);
    this.names = action.names;
    this.#discrete = action.discrete;
    this.low = numbers('low', -Infinity).map((low, i) => Math.max(low, action.low[i]));
    this.high = numbers('high', Infinity).map((high, i) => Math.min(high, action.high[i]));
    this.maxStep = numbers('maxRatePerS', Infinity).map((rate) => rate / world.rateHz);
    this.state = new StateBounds(unshielded ? {} : config.state, world, 'limits.state');
    this.rampTicks = unshielded ? 0 : Math.ceil((config.rampS ?? (simulated ? 0 : 1)) * world.rateHz);
    this.#check();

    this.safeAction = config.safeAction ?? (this.names.every((_, i) => this.#allows(0, i)) ? 'zero' : 'hold');
    this.kinds = kindsOf(config, world.robot, this.safeAction);
    this.measuredAt = measuredAt(config.measured, world.robot, this.kinds);
    this.isMeasured = this.measuredAt.some((index) => index >= 0);
    this.#safe = this.targetOf(this.safeAction, 'limits.safeAction');
    if (!simulated) this.#checkForHardware();
    if (unshielded && !this.#discrete) {
      this.low.fill(-Infinity);
      this.high.fill(Infinity);
      this.maxStep.fill(Infinity);
    }
  }

  /**
   * Brings a policy's `command` within range, and within one step of `previous`, in place. Returns an index into
   * `LIMITED`; from `INVALID` on the command is unusable. Applying it twice changes nothing more.
   */
  apply(command: Float64Array, previous: Float64Array, rampTicks: number): number {
    // Checked first and alone, because an infinity would come out of the clamp looking like a sound command.
    for (let i = 0; i < command.length; i++) if (!Number.isFinite(command[i])) return NOT_FINITE;
    if (this.#discrete) return command.every((value, i) => this.#allows(value, i)) ? WITHIN : INVALID;
    let worst = WITHIN;
    for (let i = 0; i < command.length; i++) {
      const inRange = clamp(command[i], this.low[i], this.high[i]);
      const ramped = this.step(i, previous[i], inRange, rampTicks);
      // From just outside the range, the step back into it may be longer than the ramp's.
      const limited = this.step(i, previous[i], clamp(ramped, this.low[i], this.high[i]), 0);
      if (inRange !== command[i]) worst = RANGE;
      else if (limited !== inRange) worst = Math.max(worst, RATE);
      command[i] = limited;
    }
    return worst;
  }

  /** One step of actuator `i` from `from` towards `to`. With `rampTicks` it crosses its range in no fewer ticks. */
  step(i: number, from: number, to: number, rampTicks: number): number {
    if (this.#discrete) return this.#allows(to, i) ? to : from;
    const most = Math.min(this.maxStep[i], rampTicks > 0 ? (this.high[i] - this.low[i]) / rampTicks : Infinity);
    // A joint that is outside its range may stay there or come back, and never go further out.
    const allowed = clamp(to, Math.min(this.low[i], from), Math.max(this.high[i], from));
    return clamp(allowed, from - most, from + most);
  }

  /** The one exception to the step: a velocity or an effort may drop to zero at once. */
  mayDrop(i: number, to: number): boolean {
    return to === 0 && this.kinds[i] !== 'position' && this.#allows(0, i);
  }

  /**
   * Where a stop leads each actuator. NaN keeps a position target where it is. A velocity or an effort is never held,
   * and goes as near to zero as it can unless the pose is meant for it.
   */
  targetOf(stop: SafeAction, field: string): Float64Array {
    const pose = typeof stop === 'object' ? stop.pose : undefined;
    const stated = perActuator(pose, this.names, `${field}.pose`);
    const forPositionsOnly = typeof pose === 'number' && this.kinds.includes('position');
    return Float64Array.from(this.names, (name, i) => {
      const isPosition = this.kinds[i] === 'position';
      if (isPosition && stop === 'hold') return Number.NaN;
      const rest = isPosition ? undefined : clamp(0, this.low[i], this.high[i]);
      const target = stop === 'zero' ? 0 : ((isPosition || !forPositionsOnly ? stated[i] : undefined) ?? rest);
      if (target === undefined) throw new InputError(`has no value for "${name}"`, { field: `${field}.pose` });
      if (this.#allows(target, i)) return target;
      const problem = `lies outside the range of "${name}", which is ${this.low[i]} to ${this.high[i]}`;
      throw new InputError(problem, { field, fix: 'Choose hold, or a pose within the range' });
    });
  }

  /** The next command on the ramp to a `targetOf`; true once it is there. When `urgent`, what may drop does. */
  towards(command: Float64Array, previous: Float64Array, target: Float64Array, urgent: boolean): boolean {
    let arrived = true;
    for (let i = 0; i < command.length; i++) {
      const to = Number.isNaN(target[i]) ? previous[i] : target[i];
      command[i] = urgent && this.mayDrop(i, to) ? 0 : this.step(i, previous[i], to, this.rampTicks);
      arrived &&= command[i] === to;
    }
    return arrived;
  }

  /** `towards` the safe action. */
  safeCommand(command: Float64Array, previous: Float64Array, urgent: boolean): boolean {
    return this.towards(command, previous, this.#safe, urgent);
  }

  /** What stands in for the previous command when there was none: where the joints are, or else the safe action. */
  startingCommand(command: Float64Array, values: Float64Array): void {
    for (let i = 0; i < command.length; i++) {
      const safe = Number.isNaN(this.#safe[i]) ? clamp(0, this.low[i], this.high[i]) : this.#safe[i];
      command[i] = this.measuredAt[i] < 0 ? safe : values[this.measuredAt[i]];
    }
  }

  /** A sentence on the first element of `command` from which one step does not reach the range. */
  outOfReach(command: Float64Array): string | undefined {
    const { low, high, maxStep } = this;
    const i = command.findIndex((value, at) => Math.abs(value - clamp(value, low[at], high[at])) > maxStep[at]);
    if (i < 0) return undefined;
    return `"${this.names[i]}" is at ${command[i].toPrecision(4)}, outside its range of ${low[i]} to ${high[i]}`;
  }

  #allows(value: number, i: number): boolean {
    return value >= this.low[i] && value <= this.high[i] && (!this.#discrete || Number.isInteger(value));
  }

  #check(): void {
    this.names.forEach((name, i) => {
      if (this.low[i] > this.high[i])
        refuse('low', `leaves "${name}" no range: ${this.low[i]} to ${this.high[i]}`, 'Lower it, or raise limits.high');
    });
    for (const key of ['maxRatePerS', 'measured'] as const) {
      if (this.#discrete && this.config[key] !== undefined)
        refuse(key, 'does not apply to discrete actions', 'Remove it');
    }
  }

  #checkForHardware(): void {
    if (this.config.safeAction === undefined) {
      const fix = 'Use zero for velocities and torques, hold or a pose for positions';
      refuse('safeAction', 'a real robot needs one', fix);
    }
    if (this.#discrete) return;
    if (this.kinds.includes('position') && !this.isMeasured) {
      const problem = 'a real robot with position targets needs it, or the first command would be a jump';
      refuse('measured', problem, 'Name the signal of joint positions');
    }
    if (this.rampTicks === 0) refuse('rampS', 'cannot be 0 on a real robot', 'Remove it, for a ramp of one second');
    for (const [key, values] of [
      ['low', this.low],
      ['high', this.high],
      ['maxRatePerS', this.maxStep],
    ] as const) {
      const open = this.names.filter((_, i) => !Number.isFinite(values[i]));
      if (open.length > 0)
        refuse(key, `a real robot needs it for ${open.join(', ')}`, 'Give one number for all, or one by name');
    }
  }
}
