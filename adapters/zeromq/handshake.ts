/** The messages that set up and steer a connection. They are always JSON. */
import { z } from 'zod';
import { layOutSignals } from '../frame.js';
import type { Robot } from '../types.js';

/** The versions of the protocol that Belay speaks, at either end. The robot's welcome picks one for the connection. */
export type Version = 1 | 2;
export const NEWEST_VERSION = 2;
/** A hello and a refusal come before that choice, so they are written in the version that every peer reads. */
export const GREETING_VERSION = 1;
export const isVersion = (version: number): version is Version => version === 1 || version === 2;

/** Belay repeats its hello this often. That finds a restarted robot, and keeps other controllers out. */
export const HELLO_INTERVAL_MS = 250;
/** A controller that has been silent for this long may be replaced by another. */
export const LEASE_MS = 1000;

/** Names end up on terminals and in logs. */
const name = z.string().regex(/^\P{Cc}{1,200}$/u, 'must be 1 to 200 printable characters');
const bounds = z.array(z.number().nullable()).optional();

// Unknown keys are let through, so that a later release can add optional ones within this version.
export const helloSchema = z.object({
  mode: z.enum(['realtime', 'lockstep', 'observe']),
  encoding: z.enum(['binary', 'json']),
  rateHz: z.number().positive(),
  maxVersion: z.int().min(1).optional(),
});
export type Hello = z.output<typeof helloSchema>;

export const resetSchema = z.object({ episode: z.uint32(), seed: z.int() });

const welcomeSchema = z.object({
  name,
  simulated: z.boolean().default(false),
  resettable: z.boolean().default(false),
  // An older robot may have used the key for something else.
  rateHz: z.number().positive().optional().catch(undefined),
  signals: z
    .array(
      z.object({
        name,
        shape: z.array(z.int().min(1)).max(8),
        elements: z.array(name).optional(),
        dtype: z.enum(['float64', 'uint8']).optional(),
      }),
    )
    .min(1),
  action: z.object({ names: z.array(name).min(1), low: bounds, high: bounds, discrete: z.boolean().default(false) }),
});

/** What version 2 adds to a welcome. In version 1 these are unknown keys, which may hold anything. */
const actuatorsSchema = z.object({
  action: z.object({
    kinds: z.array(z.enum(['position', 'velocity', 'effort']).nullable()).optional(),
    gains: z.enum(['optional', 'required']).optional(),
  }),
});

export function encodeMessage(type: string, version: Version, fields: object = {}): string {
  return JSON.stringify({ type, version, ...fields });
}

/** JSON writes an infinite bound as null, which is what the protocol wants. */
export function encodeWelcome({ signals, action, ...robot }: Robot, version: Version): string {
  const { names, low, high, discrete, kinds, gains } = action;
  return encodeMessage('welcome', version, {
    ...robot,
    action: { names, low, high, discrete, ...(version >= 2 && { kinds, gains }) },
    signals: signals.map(({ name, shape, elements, dtype }) => ({ name, shape, elements, dtype })),
  });
}

function refuseRepeats(names: readonly string[], where: string): void {
  const seen = new Set<string>();
  for (const each of names) {
    if (seen.has(each)) throw new Error(`${where}: "${each}" occurs twice`);
    seen.add(each);
  }
}

function parse<Schema extends z.ZodType>(schema: Schema, message: unknown): z.output<Schema> {
  const result = schema.safeParse(message);
  if (!result.success) throw new Error(`${result.error.issues[0].path.join('.')}: ${result.error.issues[0].message}`);
  return result.data;
}

/** The robot that a welcome describes. Throws an error that names the field at fault. */
export function decodeWelcome(message: unknown, version: Version): Robot {
  const { signals, action, ...robot } = parse(welcomeSchema, message);
  const { names, discrete } = action;
  const actuators = version >= 2 ? parse(actuatorsSchema, message).action : {};
  if (actuators.kinds && actuators.kinds.length !== names.length) {
    throw new Error(`action.kinds has ${actuators.kinds.length} values for ${names.length} names`);
  }
  refuseRepeats(names, 'action.names');
  for (const signal of signals) refuseRepeats(signal.elements ?? [], `the elements of ${signal.name}`);
  const [low, high] = (['low', 'high'] as const).map((side) => {
    const given = action[side] ?? names.map(() => null);
    if (given.length !== names.length) {
      throw new Error(`action.${side} has ${given.length} values for ${names.length} names`);
    }
    return given.map((bound) => bound ?? (side === 'low' ? Number.NEGATIVE_INFINITY : Number.POSITIVE_INFINITY));
  });
  names.forEach((element, i) => {
    if (low[i] > high[i]) throw new Error(`action: low ${low[i]} is above high ${high[i]} for "${element}"`);
    if (discrete && !(Number.isInteger(low[i]) && Number.isInteger(high[i]))) {
      throw new Error(`action: the discrete element "${element}" needs whole numbers for low and high`);
    }
  });
  return { ...robot, signals: layOutSignals(signals), action: { names, low, high, discrete, ...actuators } };
}
