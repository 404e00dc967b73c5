import { z } from 'zod';
import { InputError } from '../input/errors.js';
import { suggest } from '../input/suggest.js';
import type { World } from '../policies/types.js';
import { StateBounds, stateBoundsSchema } from './state-bounds.js';

/** A list is refused on purpose: it would match joints by position. */
const byElement = (number: z.ZodNumber) => z.union([number, z.record(z.string(), number)]);

export const limitsSchema = z.strictObject({
  low: byElement(z.number())
    .optional()
    .describe("The least command, for all or by name. Narrows the robot's own range"),
  high: byElement(z.number()).optional().describe('The greatest command'),
  maxRatePerS: byElement(z.number().positive()).optional().describe('How fast a command may change'),
  state: stateBoundsSchema.default({}).describe('A broken bound is a fault'),
  safeAction: z
    .union([z.enum(['hold', 'zero']), z.strictObject({ pose: byElement(z.number()) })])
    .optional()
    .describe('What the robot gets when no policy may act'),
  measured: z.string().optional().describe('For position targets: the signal that says where the joints are'),
  rampS: z.number().min(0).max(60).optional().describe('Time to cross the whole range on entering or leaving a policy'),
  maxFrameAgeMs: z.number().positive().max(60_000).optional().describe('An older frame is a fault'),
  deadlineMs: z.number().positive().optional().describe('A later decision is dropped for the safe action'),
  maxMisses: z.int().min(1).max(1000).optional().describe('So many missed deadlines in a row are a fault'),
  commandValidMs: z.number().positive().max(60_000).optional().describe('How long the robot may follow one command'),
  lockstepTimeoutMs: z.number().positive().max(600_000).default(3000).describe('Deadline and frame age in lockstep'),
});

export type LimitsConfig = z.output<typeof limitsSchema>;

/** What `Limits.apply` did to a command, from the mildest to the worst. */
export const LIMITED = ['', 'rate of change', 'out of range', 'not a valid choice', 'not finite'] as const;
export const [WITHIN, RATE, RANGE, INVALID, NOT_FINITE] = [0, 1, 2, 3, 4];

function refuse(key: string, problem: string, fix?: string): never {
  throw new InputError(problem, { field: `limits.${key}`, fix });
}

function perElement(value: number | Record<string, number> | undefined, key: string, names: string[], rest: number) {
  if (typeof value !== 'object') return new Float64Array(names.length).fill(value ?? rest);
  for (const name of Object.keys(value)) {
    if (!names.includes(name)) refuse(`${key}.${name}`, 'the robot has no such actuator', suggest(name, names));
  }
  return Float64Array.from(names, (name) => (Object.hasOwn(value, name) ? value[name] : rest));
}

/** The envelope of every command, and the safe action. It keeps no state and allocates nothing after construction. */
export class Limits {
  readonly low: Float64Array;
  readonly high: Float64Array;
  /** The most that a command may change in one tick. */
  readonly maxStep: Float64Array;
  readonly state: StateBounds;
  readonly rampTicks: number;
  readonly #discrete: boolean;
  /** Undefined for `hold`. */
  readonly #safe: Float64Array | undefined;
  readonly #safeIsZero: boolean;
  /** For each element, where the frame has its position. */
  readonly #measured: number[] | undefined;

  /** `unshielded` keeps only the finite check, and that a discrete action is one of the choices. */
  constructor(
    readonly config: LimitsConfig,
    world: World,
    unshielded = false,
  ) {
    const { action, simulated, signals } = world.robot;
    const { names } = action;
    if (unshielded && !simulated) throw new InputError('--unshielded is for simulators only, and this robot is real');
    this.#discrete = action.discrete;
    this.low = perElement(config.low, 'low', names, -Infinity).map((low, i) => Math.max(low, action.low[i]));
    this.high = perElement(config.high, 'high', names, Infinity).map((high, i) => Math.min(high, action.high[i]));
    this.maxStep = perElement(config.maxRatePerS, 'maxRatePerS', names, Infinity).map((rate) => rate / world.rateHz);
    this.state = new StateBounds(unshielded ? {} : config.state, world, 'limits.state');
    this.rampTicks = unshielded ? 0 : Math.ceil((config.rampS ?? (simulated ? 0 : 1)) * world.rateHz);

    const { safeAction = this.#contains(new Float64Array(names.length)) ? 'zero' : 'hold' } = config;
    const pose = typeof safeAction === 'object' ? safeAction.pose : 0;
    this.#safe = safeAction === 'hold' ? undefined : perElement(pose, 'safeAction.pose', names, Number.NaN);
    this.#safeIsZero = safeAction === 'zero';

    if (config.measured !== undefined) {
      const known = signals.map(({ name }) => name);
      const signal = signals[known.indexOf(config.measured)];
      if (!signal) refuse('measured', `there is no signal "${config.measured}"`, suggest(config.measured, known));
      this.#measured = names.map((name) => {
        const index = signal.elements?.indexOf(name) ?? -1;
        return index < 0
          ? refuse('measured', `"${signal.name}" has no element named "${name}"`)
          : signal.offset + index;
      });
    }
    this.#check(names);
    if (!simulated) this.#checkForHardware(names);
    if (unshielded && !this.#discrete) {
      this.low.fill(-Infinity);
      this.high.fill(Infinity);
      this.maxStep.fill(Infinity);
    }
  }

  /** Whether the frame says where the joints are. */
  get isMeasured(): boolean {
    return this.#measured !== undefined;
  }

  /**
   * Brings `command` within range, and within one step of `previous`, in place. Returns an index into `LIMITED`;
   * from `INVALID` on the command is unusable. Applying it twice changes nothing more.
   */
  apply(command: Float64Array, previous: Float64Array, rampTicks: number): number {
    // Checked first and alone, because an infinity would come out of the clamp looking like a sound command.
    for (let i = 0; i < command.length; i++) if (!Number.isFinite(command[i])) return NOT_FINITE;
    if (this.#discrete) return this.#contains(command) ? WITHIN : INVALID;
    let worst = WITHIN;
    for (let i = 0; i < command.length; i++) {
      const step = Math.min(this.maxStep[i], rampTicks > 0 ? (this.high[i] - this.low[i]) / rampTicks : Infinity);
      const inRange = Math.min(Math.max(command[i], this.low[i]), this.high[i]);
      const inStep = Math.min(Math.max(inRange, previous[i] - step), previous[i] + step);
      if (inRange !== command[i]) worst = RANGE;
      else if (inStep !== inRange) worst = Math.max(worst, RATE);
      command[i] = inStep;
    }
    return worst;
  }

  /**
   * The next command on the way to the safe action; true once it has arrived. When `urgent`, `zero` is sent at once,
   * since a stop that ramps is no stop. That is the only command that may exceed the rate of change.
   */
  safeCommand(command: Float64Array, previous: Float64Array, urgent: boolean): boolean {
    command.set(this.#safe ?? previous);
    return (urgent && this.#safeIsZero) || this.apply(command, previous, this.rampTicks) === WITHIN;
  }

  /** What stands in for the previous command when there was none: where the joints are, or else the safe action. */
  startingCommand(command: Float64Array, values: Float64Array): void {
    for (let i = 0; i < command.length; i++) {
      const start = this.#measured ? values[this.#measured[i]] : (this.#safe?.[i] ?? 0);
      command[i] = Math.min(Math.max(start, this.low[i]), this.high[i]);
    }
  }

  #contains(command: Float64Array): boolean {
    for (let i = 0; i < command.length; i++) {
      const value = command[i];
      if (!(value >= this.low[i] && value <= this.high[i]) || (this.#discrete && !Number.isInteger(value)))
        return false;
    }
    return true;
  }

  #check(names: string[]): void {
    names.forEach((name, i) => {
      if (this.low[i] > this.high[i]) refuse('low', `leaves "${name}" no range: ${this.low[i]} to ${this.high[i]}`);
      if (Number.isNaN(this.#safe?.[i])) refuse('safeAction.pose', `has no value for "${name}"`);
    });
    if (this.#safe && !this.#contains(this.#safe)) {
      refuse('safeAction', 'lies outside the range of commands', 'Choose hold, or a pose within the range');
    }
    for (const key of ['maxRatePerS', 'measured'] as const) {
      if (this.#discrete && this.config[key] !== undefined)
        refuse(key, 'does not apply to discrete actions', 'Remove it');
    }
  }

  #checkForHardware(names: string[]): void {
    const { safeAction, measured } = this.config;
    if (safeAction === undefined) {
      refuse(
        'safeAction',
        'a real robot needs one',
        'Use zero for velocities and torques, hold or a pose for positions',
      );
    }
    if (this.#discrete) return;
    if (safeAction !== 'zero' && measured === undefined) {
      refuse(
        'measured',
        'a real robot with position targets needs it, or the first command would be a jump',
        'Name the signal of joint positions',
      );
    }
    if (this.rampTicks === 0) refuse('rampS', 'cannot be 0 on a real robot');
    for (const [key, values] of [
      ['low', this.low],
      ['high', this.high],
      ['maxRatePerS', this.maxStep],
    ] as const) {
      const open = names.filter((_, i) => !Number.isFinite(values[i]));
      if (open.length > 0)
        refuse(key, `a real robot needs it for ${open.join(', ')}`, 'Give one number for all, or one by name');
    }
  }
}
