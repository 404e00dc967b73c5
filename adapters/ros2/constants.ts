/** The fields of a command message that never change. */
import { InputError } from '../../input/errors.js';
import type { Message } from './definition.js';
import { compilePaths, forEachElement, type Leaf, putAt, sizeOf } from './field-path.js';
import type { MessageType } from './message-type.js';
import { integerRange } from './primitive.js';
import type { Constant } from './settings.js';

/** Writes one value, or a list of one for each, to what `path` selects, and returns that. */
export function putConstant(message: Message, type: MessageType, path: string, given: Constant, blame: string): Leaf[] {
  const wanted = typeof [given].flat()[0] === 'string' ? 'string' : 'number';
  const leaves = compilePaths(type, { field: path }, blame, wanted);
  const size = sizeOf(leaves) ?? (Array.isArray(given) ? given.length : undefined);
  if (!size) throw new InputError(`${path} has no fixed length`, { field: blame, fix: 'Give a list of its values' });
  const values = forEachElement<number | boolean | string>(given, size, blame).map((value) =>
    typeof value === 'boolean' ? Number(value) : value,
  );
  let offset = 0;
  for (const leaf of leaves) {
    const count = leaf.count ?? size;
    const range = integerRange(leaf.field.type);
    for (const value of values.slice(offset, offset + count) as number[]) {
      if (!range || (Number.isInteger(value) && value >= range[0] && value <= range[1])) continue;
      const fix = `Give a whole number from ${range[0]} to ${range[1]}`;
      throw new InputError(`${value} does not fit the ${leaf.field.type} ${path}`, { field: blame, fix });
    }
    putAt(message, leaf, values, offset, count);
    offset += count;
  }
  return leaves;
}
