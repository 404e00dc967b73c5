/** Paths such as `twist.twist.linear`, `axes[1]` and `motor_cmd[0:12].q`, checked against a message type. */
import { closest } from 'fastest-levenshtein';
import { InputError } from '../../input/errors.js';
import type { FieldDefinition, Message } from './definition.js';
import type { MessageType } from './message-type.js';
import { type View, viewOf } from './overlay.js';
import { asWritten, isNumeric } from './primitive.js';
import type { SignalSettings } from './settings.js';

export type Numbers = ArrayLike<number | bigint | boolean>;

/** A nested message: a field, or one element of a field that is an array. */
interface Parent {
  field: FieldDefinition;
  index?: number;
}

/** One value of a message, or a run of values in one of its arrays. */
export interface Leaf {
  path: string;
  parents: Parent[];
  field: FieldDefinition;
  /** For an array, where the run starts. */
  from: number;
  /** Undefined for the whole of an array whose length only a message tells. */
  count: number | undefined;
}

const SEGMENT = /^([A-Za-z]\w*)(?:\[(\d{1,7})(?::(\d{1,7}))?\])?$/;
/** Ranges over arrays of messages multiply, so a slip of the hand could fill the memory. */
const MAX_MESSAGES = 10_000;

/** The values that paths select, in order. A nested message stands for all of its fields. */
export function compilePaths(
  type: MessageType,
  { field: paths, order }: Pick<SignalSettings, 'field' | 'order'>,
  blame: string,
  allowStrings = false,
): Leaf[] {
  const fail = (problem: string, fix?: string) => new InputError(problem, { field: blame, fix });
  let quaternions = 0;
  let messages = 0;

  /** The nested messages that `count` elements of a field are, or the one that it is. */
  function enter(parents: Parent[], field: FieldDefinition, from: number, count: number | undefined): Parent[][] {
    if (!field.isArray) return [[...parents, { field }]];
    const { name } = field;
    if (!count) throw fail(`${name} is an array`, `Pick one, as in ${name}[0], or several, as in ${name}[0:2]`);
    messages += count;
    if (messages > MAX_MESSAGES) throw fail(`selects more than ${MAX_MESSAGES} messages`, 'Shorten the range');
    return Array.from({ length: count }, (_, i) => [...parents, { field, index: from + i }]);
  }

  /** `count` is undefined unless the path picks elements. */
  function expand(path: string, parents: Parent[], field: FieldDefinition, from = 0, count?: number): Leaf[] {
    if (isNumeric(field.type) || (allowStrings && field.type === 'string')) {
      return [{ path, parents, field, from, count: field.isArray ? (count ?? field.arrayLength) : 1 }];
    }
    if (!field.isComplex) throw fail(`${path} is of type ${field.type}, not a number`, 'Name a numeric field');
    let inner = type.fieldsOf(field.type);
    if (field.type === 'geometry_msgs/Quaternion') {
      if (!order) throw fail(`${path} is a quaternion`, `Write {field: ${path}, order: wxyz}, or xyzw`);
      inner = inner.toSorted((a, b) => order.indexOf(a.name) - order.indexOf(b.name));
      quaternions++;
    }
    return enter(parents, field, from, count).flatMap((within) =>
      inner.flatMap((each) => expand(`${path}.${each.name}`, within, each)),
    );
  }

  function follow(path: string, parents: Parent[], fields: FieldDefinition[]): Leaf[] {
    const segments = path.replaceAll(' ', '').split('.');
    const depth = parents.length;
    const [, name, first, end] = SEGMENT.exec(segments[depth]) ?? [];
    if (!name) throw fail(`"${path}" is not a field path`, 'Write it as twist.linear.x, axes[1] or data[0:3]');
    const field = fields.find((each) => each.name === name);
    if (!field) {
      const known = fields.map((each) => each.name);
      const fix = known.length ? `Did you mean "${closest(name, known)}"? There are ${known.join(', ')}` : undefined;
      throw fail(`${type.name} has no field ${segments.slice(0, depth + 1).join('.')}`, fix);
    }
    const from = Number(first ?? 0);
    let count: number | undefined;
    if (first !== undefined) {
      count = end === undefined ? 1 : Number(end) - from;
      if (!field.isArray) throw fail(`${name} in "${path}" is not an array`);
      if (count < 1 || from + count > (field.arrayLength ?? Number.POSITIVE_INFINITY)) {
        const fix = field.arrayLength ? `All of it is ${name}[0:${field.arrayLength}]` : undefined;
        throw fail(`"${path}" selects nothing, or reaches past the end of ${name}`, fix);
      }
      if (!field.isComplex && type.jointNames && !field.arrayLength) {
        throw fail(`"${path}" picks joints by position`, `Write ${name}, and list the joints by name`);
      }
    }
    if (depth === segments.length - 1) return expand(path, parents, field, from, count);
    return enter(parents, field, from, count).flatMap((within) => follow(path, within, type.fieldsOf(field.type)));
  }

  const leaves = [paths].flat().flatMap((path) => follow(path, [], type.fields));
  if (order && quaternions === 0) throw fail('has an order but selects no quaternion', 'Remove the order');
  if (leaves.length === 0) throw fail('selects no numbers');
  if (leaves.length > 1 && leaves.some((leaf) => leaf.count === undefined)) {
    throw fail('an array of no fixed length must be a signal of its own', 'Or give a range, as in data[0:3]');
  }
  return leaves;
}

/** How many values leaves select. Undefined for an array whose length only a message tells. */
export function sizeOf(leaves: Leaf[]): number | undefined {
  return leaves[0].count && leaves.reduce((size, leaf) => size + (leaf.count as number), 0);
}

/** A leaf's field with no ranges on the way, such as `motor_cmd[3].q`. */
export function placeOf({ parents, field }: Leaf): string {
  const steps = parents.map(({ field, index }) => (index === undefined ? field.name : `${field.name}[${index}]`));
  return [...steps, field.name].join('.');
}

function containerAt(message: Message, { parents }: Leaf): Message | undefined {
  let container: Message | undefined = message;
  for (const { field, index } of parents) {
    const found: unknown = container?.[field.name];
    container = (index === undefined ? found : (found as unknown[] | undefined)?.[index]) as Message | undefined;
  }
  return container;
}

/** The bytes behind a leaf, if the message is an overlay's. They stay good for as long as that does. */
export function viewAt(message: Message, leaf: Leaf): View | undefined {
  const container = containerAt(message, leaf);
  return container && viewOf(container, leaf.field.name);
}

/** What a message holds at a leaf, a number as an array of one. Undefined if an array on the way is too short. */
export function numbersAt(message: Message, leaf: Leaf): Numbers | undefined {
  const found = containerAt(message, leaf)?.[leaf.field.name];
  return (found === undefined || leaf.field.isArray ? found : [found]) as Numbers | undefined;
}

/** Puts `count` values, starting at `values[offset]`, into a message, and makes whatever lies on the way. */
export function putAt(
  message: Message,
  { parents, field, from }: Leaf,
  values: ArrayLike<number | string>,
  offset: number,
  count: number,
): void {
  let container = message;
  for (const { field: parent, index } of parents) {
    container[parent.name] ??= index === undefined ? {} : [];
    if (index === undefined) {
      container = container[parent.name] as Message;
      continue;
    }
    const elements = container[parent.name] as Message[];
    while (elements.length < (parent.arrayLength ?? index + 1)) elements.push({});
    container = elements[index];
  }
  if (!field.isArray) {
    container[field.name] = asWritten(values[offset], field.type);
    return;
  }
  container[field.name] ??= [];
  const array = container[field.name] as unknown[];
  while (array.length < (field.arrayLength ?? from))
    array.push(asWritten(field.type === 'string' ? '' : 0, field.type));
  for (let i = 0; i < count; i++) array[from + i] = asWritten(values[offset + i], field.type);
}

/** One value for each of `size` elements, from a setting that gives one for all or one for each. */
export function forEachElement<T>(given: T | T[], size: number, field: string): T[] {
  if (!Array.isArray(given)) return new Array(size).fill(given);
  if (given.length !== size) {
    const fix = 'Give one value for all, or one for each';
    throw new InputError(`has ${given.length} values for ${size} elements`, { field, fix });
  }
  return given;
}
