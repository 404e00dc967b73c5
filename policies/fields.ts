/** Pieces that the sections of `policy.yaml` share. */
import { z } from 'zod';
import { type FieldPath, fieldName, validate } from '../input/config-file.js';
import { InputError, messageOf } from '../input/errors.js';
import { readTextFile } from '../input/text-file.js';

/** The most numbers in an observation or in one tensor. */
export const MAX_VALUES = 1 << 24;
/** Lets 30 Hz pass for a time step that was written as 0.0333 s. */
export const RATE_TOLERANCE = 0.005;
const MAX_JSON_BYTES = 64 << 20;

/** Makes the error for a field of `policy.yaml`. */
export type Fail = (path: FieldPath, problem: string, fix?: string) => Error;

export function within(fail: Fail, ...prefix: PropertyKey[]): Fail {
  return (path, problem, fix) => fail([...prefix, ...path], problem, fix);
}

export const count = z.int().min(1).max(MAX_VALUES);
export const label = z.string().min(1);
export const perElement = z.union([z.number(), z.array(z.number()).min(1)]);

const interval = z
  .tuple([z.number().nullable(), z.number().nullable()])
  .refine(([low, high]) => low === null || high === null || low <= high, 'the low end is above the high end');
/** `[low, high]`, or one such pair for each element. `null` leaves an end open. */
export const intervals = z.union([interval, z.array(interval).min(1)]);

/** Names a term, `observation`, `latent` or a graph's output. YAML reads an output named `23` as a number. */
export const valueName = z.union([label, z.int()]);

/** A number, or lists of them nested as NumPy's `tolist` gives them, read flat. */
export const flatNumbers = z.preprocess((value) => [value].flat(8), z.array(z.number()).min(1));

export function expand(value: number | readonly number[], size: number, fail: Fail): Float64Array {
  if (typeof value === 'number') return new Float64Array(size).fill(value);
  if (value.length === size) return Float64Array.from(value);
  throw fail([], `has ${value.length} numbers; expected ${size}`, 'Give one for each element, or one number for all');
}

export interface Bounds {
  low: Float64Array;
  high: Float64Array;
}

export function expandBounds(value: z.output<typeof intervals> | undefined, size: number, fail: Fail): Bounds {
  const end = (side: number, open: number) =>
    Array.isArray(value?.[0])
      ? (value as (number | null)[][]).map((pair) => pair[side] ?? open)
      : ((value?.[side] as number | null | undefined) ?? open);
  return {
    low: expand(end(0, Number.NEGATIVE_INFINITY), size, fail),
    high: expand(end(1, Number.POSITIVE_INFINITY), size, fail),
  };
}

/** Gives NaN for NaN and for infinity, so that a clip never makes a broken number look sound. */
export function clip(value: number, low: number, high: number): number {
  // The last term is 0 or NaN. With a branch that is never taken in its place, V8 allocates for each result.
  return Math.min(Math.max(value, low), high) - (value - value);
}

export function firstRepeat(names: readonly unknown[]): number {
  const seen = new Set<unknown>();
  return names.findIndex((name) => seen.size === seen.add(name).size);
}

export function versionField(what: string) {
  return z.literal(1, {
    error: ({ input }) =>
      typeof input === 'number' && input > 1
        ? `this Belay reads version 1 of ${what}. Upgrade Belay`
        : 'expected version 1',
  });
}

/** Reads a JSON file that a trainer wrote, which may be far larger than a file that a person writes. */
export function readJson<Schema extends z.ZodType>(file: string, schema: Schema): z.output<Schema> {
  const text = readTextFile(file, MAX_JSON_BYTES);
  try {
    return validate(
      schema,
      JSON.parse(text),
      (path, problem, fix) => new InputError(problem, { file, field: fieldName(path), fix }),
    );
  } catch (error) {
    if (error instanceof InputError) throw error;
    throw new InputError(`is not JSON (${messageOf(error).replace(/\s+/g, ' ')})`, {
      file,
      fix: 'JSON has no NaN, Infinity or comments',
    });
  }
}
