import { createHash } from 'node:crypto';

const isRecord = (value) => value?.constructor === Object;

/** JSON that tells NaN, infinity and null apart, and has typed arrays as lists. */
const textOf = (value) =>
  JSON.stringify(value, (_, each) => {
    if (ArrayBuffer.isView(each)) return [...each];
    return typeof each === 'number' && !Number.isFinite(each) ? String(each) : each;
  });

/**
 * A short hash for each field of some records, such as `tick.outcome.kp`, over all its values in order. Two readers that
 * agree on a field's hash read the same from it, and a later reader is free to add fields.
 */
export async function digestsOf(records) {
  const hashes = new Map();
  const add = (value, path) => {
    if (isRecord(value) && path.length < 3) {
      for (const [key, each] of Object.entries(value)) add(each, [...path, key]);
    } else if (value !== undefined) {
      const field = path.join('.');
      hashes.set(field, (hashes.get(field) ?? createHash('sha256')).update(`${textOf(value)}\n`));
    }
  };
  for await (const record of records) add(record, []);
  return Object.fromEntries([...hashes].map(([field, hash]) => [field, hash.digest('hex').slice(0, 12)]));
}
