import { z } from 'zod';
import { InputError } from '../input/errors.js';
import { suggest } from '../input/suggest.js';
import { stateBoundsSchema } from './state-bounds.js';

/** One value for all actuators, or one by name. A list is refused on purpose: it would match joints by position. */
export const byActuator = <Value extends z.ZodType>(value: Value) => z.union([value, z.record(z.string(), value)]);

export const safeActions = [z.enum(['hold', 'zero']), z.strictObject({ pose: byActuator(z.number()) })] as const;

export const limitsSchema = z.strictObject({
  kind: byActuator(z.enum(['position', 'velocity', 'effort']))
    .optional()
    .describe(
      'What a command means, where the robot does not say. Default: position with `measured`, gains, hold or a pose; else velocity',
    ),
  low: byActuator(z.number())
    .optional()
    .describe("The least command, for all or by name. Narrows the robot's own range"),
  high: byActuator(z.number()).optional().describe('The greatest command'),
  maxRatePerS: byActuator(z.number().positive()).optional().describe('How fast a command may change'),
  maxKp: byActuator(z.number().min(0)).optional().describe('A bundle or sequence with a greater stiffness is refused'),
  maxKd: byActuator(z.number().min(0)).optional().describe('The same for damping'),
  gainRampS: z
    .number()
    .positive()
    .max(60)
    .optional()
    .describe('Time for a gain to change by its full value. Default: 0.2'),
  state: stateBoundsSchema.default({}).describe('A broken bound is a fault'),
  safeAction: z
    .union(safeActions)
    .optional()
    .describe('What the robot gets when the shields admit no policy, and the default of every stop'),
  measured: z.string().optional().describe('For position targets: the signal that says where the joints are'),
  rampS: z.number().min(0).max(60).optional().describe('Time to cross the whole range on entering or leaving a policy'),
  maxFrameAgeMs: z.number().positive().max(60_000).optional().describe('An older frame is a fault'),
  deadlineMs: z.number().positive().optional().describe('A later decision is dropped'),
  maxRepeats: z
    .int()
    .min(0)
    .max(1000)
    .optional()
    .describe(
      'This many missed deadlines in a row repeat the last command, before the backup acts. Default: 40 ms worth',
    ),
  maxMisses: z.int().min(1).max(1000).optional().describe('This many missed deadlines in a row are a fault'),
  commandValidMs: z.number().positive().max(60_000).optional().describe('How long the robot may follow one command'),
  lockstepTimeoutMs: z.number().positive().max(600_000).default(3000).describe('Deadline and frame age in lockstep'),
});

export type LimitsConfig = z.output<typeof limitsSchema>;
export type SafeAction = NonNullable<LimitsConfig['safeAction']>;

/** A `byActuator` setting in the order of `names`. */
export function perActuator<Value extends number | string>(
  setting: Value | Record<string, Value> | undefined,
  names: readonly string[],
  field: string,
): (Value | undefined)[] {
  if (typeof setting !== 'object') return names.map(() => setting);
  const unknown = Object.keys(setting).find((name) => !names.includes(name));
  if (unknown !== undefined) {
    throw new InputError('the robot has no such actuator', {
      field: `${field}.${unknown}`,
      fix: suggest(unknown, names),
    });
  }
  return names.map((name) => (Object.hasOwn(setting, name) ? setting[name] : undefined));
}
