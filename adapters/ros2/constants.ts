/** The fields of a command message that never change. */
import { InputError } from '../../input/errors.js';
import type { Message } from './definition.js';
import { compilePaths, forEachElement, type Leaf, putAt, sizeOf } from './field-path.js';
import type { MessageType } from './message-type.js';
import { integerRange } from './primitive.js';
import type { Constant } from './settings.js';

/** A value for a field of `type`. As elsewhere in a launch file, a number may be quoted. */
function convert(given: number | boolean | string, type: string, path: string, blame: string): number | string {
  const refuse = (fix: string) =>
    new InputError(`${JSON.stringify(given)} does not fit the ${type} ${path}`, { field: blame, fix });
  if (type === 'string') {
    if (typeof given !== 'string') throw refuse('Put it in quotes');
    return given;
  }
  const value = String(given).trim() === '' ? Number.NaN : Number(given);
  const range = integerRange(type);
  if (range && !(Number.isInteger(value) && value >= range[0] && value <= range[1])) {
    throw refuse(`Give a whole number from ${range[0]} to ${range[1]}`);
  }
  if (!Number.isFinite(type === 'float32' ? Math.fround(value) : value)) throw refuse('Give a number in its range');
  return value;
}

/** Writes one value, or a list of one for each, to what `path` selects, and returns that. */
export function putConstant(message: Message, type: MessageType, path: string, given: Constant, blame: string): Leaf[] {
  const leaves = compilePaths(type, { field: path }, blame, true);
  const size = sizeOf(leaves) ?? (Array.isArray(given) ? given.length : undefined);
  if (!size) throw new InputError(`${path} has no fixed length`, { field: blame, fix: 'Give a list of its values' });
  const rest = [...forEachElement(given, size, blame)];
  for (const leaf of leaves) {
    const values = rest.splice(0, leaf.count ?? size).map((each) => convert(each, leaf.field.type, path, blame));
    putAt(message, leaf, values, 0, values.length);
  }
  return leaves;
}
