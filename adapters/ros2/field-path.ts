/** Paths such as `twist.twist.linear`, `axes[1]` and `data[0:3]`, checked against a message type. */
import { closest } from 'fastest-levenshtein';
import { InputError } from '../../input/errors.js';
import type { FieldDefinition, Message } from './definition.js';
import type { MessageType } from './message-type.js';
import { type View, viewOf } from './overlay.js';
import type { SignalSettings } from './settings.js';

type Step = string | number;
type Container = Record<Step, unknown>;
export type Numbers = ArrayLike<number | bigint | boolean>;

/** One number of a message, or a run of numbers in one of its arrays. */
export interface Leaf {
  path: string;
  steps: Step[];
  field: FieldDefinition;
  /** For an array, where the run starts. */
  from: number;
  /** Undefined for the whole of an array whose length only a message tells. */
  count: number | undefined;
}

const SEGMENT = /^([A-Za-z]\w*)(?:\[(\d{1,7})(?::(\d{1,7}))?\])?$/;
const NUMERIC = /^(bool|u?int(8|16|32|64)|float(32|64))$/;

/** The numbers that a signal's paths select, in order. A nested message stands for all of its fields. */
export function compilePaths(
  type: MessageType,
  { field: paths, order }: Pick<SignalSettings, 'field' | 'order'>,
  blame: string,
): Leaf[] {
  const fail = (problem: string, fix?: string) => new InputError(problem, { field: blame, fix });
  let quaternions = 0;

  function expand(path: string, steps: Step[], field: FieldDefinition, from = 0, count?: number): Leaf[] {
    if (NUMERIC.test(field.type)) return [{ path, steps, field, from, count: field.isArray ? count : 1 }];
    if (!field.isComplex) throw fail(`${path} is of type ${field.type}, not a number`, 'Name a numeric field');
    if (field.isArray && typeof steps.at(-1) !== 'number') {
      throw fail(`${path} is an array of messages`, `Pick one, as in ${path}[0]`);
    }
    let inner = type.fieldsOf(field.type);
    if (field.type === 'geometry_msgs/Quaternion') {
      if (!order) throw fail(`${path} is a quaternion`, `Write {field: ${path}, order: wxyz}, or xyzw`);
      inner = inner.toSorted((a, b) => order.indexOf(a.name) - order.indexOf(b.name));
      quaternions++;
    }
    return inner.flatMap((each) => expand(`${path}.${each.name}`, [...steps, each.name], each, 0, each.arrayLength));
  }

  function follow(path: string): Leaf[] {
    const segments = path.replaceAll(' ', '').split('.');
    const steps: Step[] = [];
    let fields = type.fields;
    for (let i = 0; ; i++) {
      const [, name, first, end] = SEGMENT.exec(segments[i]) ?? [];
      if (!name) throw fail(`"${path}" is not a field path`, 'Write it as twist.linear.x, axes[1] or data[0:3]');
      const field = fields.find((each) => each.name === name);
      if (!field) {
        const known = fields.map((each) => each.name);
        const fix = known.length ? `Did you mean "${closest(name, known)}"? There are ${known.join(', ')}` : undefined;
        throw fail(`${type.name} has no field ${segments.slice(0, i + 1).join('.')}`, fix);
      }
      steps.push(name);
      const from = Number(first ?? 0);
      let count = field.arrayLength;
      if (first !== undefined) {
        count = end === undefined ? 1 : Number(end) - from;
        if (!field.isArray) throw fail(`${name} in "${path}" is not an array`);
        if (count < 1 || from + count > (field.arrayLength ?? Number.POSITIVE_INFINITY)) {
          throw fail(`"${path}" selects nothing, or reaches past the end of ${name}`);
        }
        if (field.isComplex && end !== undefined) throw fail(`${name} is an array of messages`, 'Pick one at a time');
        if (field.isComplex) steps.push(from);
        else if (type.jointNames && !field.arrayLength) {
          throw fail(`"${path}" picks joints by position`, `Write ${name}, and list the joints by name`);
        }
      }
      if (i === segments.length - 1) return expand(path, steps, field, from, count);
      if (field.isArray && first === undefined) throw fail(`${name} is an array`, `Pick one, as in ${name}[0]`);
      fields = type.fieldsOf(field.type);
    }
  }

  const leaves = [paths].flat().flatMap(follow);
  if (order && quaternions === 0) throw fail('has an order but selects no quaternion', 'Remove the order');
  if (leaves.length === 0) throw fail('selects no numbers');
  if (leaves.length > 1 && leaves.some((leaf) => leaf.count === undefined)) {
    throw fail('an array of no fixed length must be a signal of its own', 'Or give a range, as in data[0:3]');
  }
  return leaves;
}

function containerAt(message: Message, { steps }: Leaf): Container | undefined {
  return steps.slice(0, -1).reduce<Container | undefined>((each, step) => each?.[step] as Container, message);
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

function asWritten(value: number, type: string): number | bigint | boolean {
  if (type.startsWith('float')) return value;
  if (type === 'bool') return value !== 0;
  return type.endsWith('64') ? BigInt(Math.round(value)) : Math.round(value);
}

/** Puts `count` numbers, starting at `values[offset]`, into a message, and makes whatever lies on the way. */
export function putAt(message: Message, leaf: Leaf, values: ArrayLike<number>, offset: number, count: number): void {
  const { steps, field, from } = leaf;
  let container = message as Container;
  for (let i = 0; i < steps.length - 1; i++) {
    container[steps[i]] ??= typeof steps[i + 1] === 'number' ? [] : {};
    container = container[steps[i]] as Container;
  }
  if (!field.isArray) {
    container[field.name] = asWritten(values[offset], field.type);
    return;
  }
  container[field.name] ??= [];
  const array = container[field.name] as unknown[];
  while (array.length < (field.arrayLength ?? from)) array.push(asWritten(0, field.type));
  for (let i = 0; i < count; i++) array[from + i] = asWritten(values[offset + i], field.type);
}

/** One value for each of `size` elements, from a setting that gives one for all or one for each. */
export function forEachElement(given: number | number[], size: number, field: string): number[] {
  if (typeof given === 'number') return new Array(size).fill(given);
  if (given.length !== size) throw new InputError(`has ${given.length} values for ${size} elements`, { field });
  return given;
}
