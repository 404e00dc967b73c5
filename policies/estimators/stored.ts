/** The `*.estimator.json` files that `belay fit` writes into a bundle. */
import { z } from 'zod';
import { fieldName } from '../../input/config-file.js';
import { messageOf } from '../../input/errors.js';
import { readTextFile } from '../../input/text-file.js';
import type { Spaces } from '../types.js';
import type { EstimatorContext } from './types.js';

const FORMAT = 'belay-estimator';
const VERSION = 1;
export const MAX_STORED_BYTES = 64 << 20;

export const storedFileSchema = z
  .string()
  .endsWith('.estimator.json')
  .describe('A file of the bundle that `belay fit` wrote');

const envelopeSchema = z.object({
  format: z.literal(FORMAT),
  version: z.int().min(1),
  kind: z.string(),
  spaces: z.string(),
  data: z.unknown(),
});

/** What one kind of file holds. `restore` throws a `RangeError` if the parts do not fit each other or the spaces. */
export interface StoredKind<Schema extends z.ZodType, Restored> {
  name: string;
  schema: Schema;
  restore(data: z.output<Schema>, spaces: Spaces): Restored;
}

export function storedKind<Schema extends z.ZodType, Restored>(
  name: string,
  schema: Schema,
  restore: StoredKind<Schema, Restored>['restore'],
): StoredKind<Schema, Restored> {
  return { name, schema, restore };
}

/** For `restore`: throws unless a list has the length that the rest of the file implies. */
export function expectLength(what: string, list: ArrayLike<unknown>, length: number): void {
  if (list.length !== length) throw new RangeError(`${what} has ${list.length} entries; expected ${length}`);
}

/** For `restore`: throws unless every index lies below `size`. */
export function expectIndices(what: string, indices: number[], size: number): void {
  const outside = indices.find((index) => index >= size);
  if (outside !== undefined) throw new RangeError(`${what} names element ${outside} of only ${size}`);
}

export function storedText<Schema extends z.ZodType>(
  kind: StoredKind<Schema, unknown>,
  data: z.output<Schema>,
  spaces: Spaces,
): string {
  return `${JSON.stringify({ format: FORMAT, version: VERSION, kind: kind.name, spaces: spaces.digest, data })}\n`;
}

/** Reads and checks the file that the section at `section` names. */
export function readStored<Schema extends z.ZodType, Restored>(
  kind: StoredKind<Schema, Restored>,
  name: string,
  context: EstimatorContext,
  section: string,
): Restored {
  const field = `${section}.file`;
  const fail = (problem: string, fix = 'Run `belay fit` again') => context.error(field, `${name} ${problem}`, fix);
  const text = readTextFile(context.file(name, field), MAX_STORED_BYTES);
  let json: unknown;
  try {
    json = JSON.parse(text);
  } catch (error) {
    throw fail(`is not whole JSON (${messageOf(error)})`);
  }
  const { format, version } = (json ?? {}) as Record<string, unknown>;
  if (format === FORMAT && typeof version === 'number' && version > VERSION) {
    throw fail(`has version ${version}, and this Belay reads up to ${VERSION}`, 'Upgrade Belay, or fit it again');
  }
  const envelope = envelopeSchema.safeParse(json).data;
  if (!envelope) throw fail('is not an estimator file');
  if (envelope.kind !== kind.name)
    throw fail(`holds "${envelope.kind}", not "${kind.name}"`, 'Check `type` and `file`');
  if (envelope.spaces !== context.spaces.digest) {
    throw fail('was fitted for other observation terms or another action mapping than the bundle has now');
  }
  const parsed = kind.schema.safeParse(envelope.data);
  if (!parsed.success) {
    const [{ path, message }] = parsed.error.issues;
    throw fail(`is damaged at ${fieldName(['data', ...path])} (${message})`);
  }
  try {
    return kind.restore(parsed.data, context.spaces);
  } catch (error) {
    throw error instanceof RangeError ? fail(`is damaged (${error.message})`) : error;
  }
}
