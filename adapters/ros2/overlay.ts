/**
 * A topic's messages mostly differ in their numbers alone, which then lie at the same places in their CDR bytes. An
 * overlay is a message whose numbers are those bytes, so that the next one is read or written without being parsed.
 */
import type { FieldDefinition, Message, MessageFields } from './definition.js';
import { ARRAYS, isNumeric } from './primitive.js';

export type View = { [index: number]: number | bigint | boolean; length: number; set(values: never): void };
const viewsOf = new WeakMap<object, Map<string, View>>();

/** The bytes behind a numeric field of an overlay's message, or of one within it. A number is an array of one. */
export const viewOf = (message: object, field: string): View | undefined => viewsOf.get(message)?.get(field);

/** Foxglove's definitions have `time` and `duration` as primitives. */
const TIME_FIELDS: FieldDefinition[] = [
  { name: 'sec', type: 'int32' },
  { name: 'nanosec', type: 'uint32' },
];

/** CDR aligns what follows its header, so the header is put where that ends on a multiple of eight. */
const HEADER_BYTES = 4;
const LITTLE_ENDIAN_CDR = 1;
/** Copying a larger message, such as an image, costs more than parsing it. */
const MAX_BYTES = 4096;

export class Overlay {
  readonly bytes: Buffer;
  /** Its strings and the lengths of its arrays are fixed. */
  readonly message: Message;
  /** Where the bytes are that say how the rest is laid out. */
  readonly #fixed: number[] = [0, 1];
  #at = HEADER_BYTES;

  /** `bytes` must be a whole message of the type. Gives nothing for one that an overlay cannot stand for. */
  static of(type: MessageFields, bytes: Uint8Array): Overlay | undefined {
    if (bytes.length > MAX_BYTES || bytes[1] !== LITTLE_ENDIAN_CDR) return undefined;
    try {
      return new Overlay(type, bytes);
    } catch {
      return undefined;
    }
  }

  private constructor(
    private readonly type: MessageFields,
    bytes: Uint8Array,
  ) {
    this.bytes = Buffer.from(new ArrayBuffer(HEADER_BYTES + bytes.length), HEADER_BYTES);
    this.bytes.set(bytes);
    this.message = this.#nested(type.fields);
  }

  /** Becomes the message in `bytes` if that differs in its numbers alone, and says whether it did. */
  take(bytes: Uint8Array): boolean {
    const own = this.bytes;
    const fixed = this.#fixed;
    if (bytes.length !== own.length) return false;
    for (let i = 0; i < fixed.length; i++) if (bytes[fixed[i]] !== own[fixed[i]]) return false;
    own.set(bytes);
    return true;
  }

  #nested(fields: FieldDefinition[]): Message {
    // A message without fields is one byte long.
    if (fields.length === 0) this.#skip(1, 1);
    const message = {};
    const views = new Map<string, View>();
    viewsOf.set(message, views);
    for (const field of fields)
      Object.defineProperty(message, field.name, { enumerable: true, ...this.#field(field, views) });
    return message;
  }

  #field(
    { name, type, isComplex, isArray, arrayLength }: FieldDefinition,
    views: Map<string, View>,
  ): PropertyDescriptor {
    const count = isArray ? (arrayLength ?? this.#length()) : 1;
    const inner = isComplex ? this.type.fieldsOf(type) : /^(time|duration)$/.test(type) && TIME_FIELDS;
    if (inner || type === 'string') {
      const next = () => (inner ? this.#nested(inner) : this.#string());
      return { value: isArray ? Array.from({ length: count }, next) : next(), writable: !inner };
    }
    if (!isNumeric(type) || (type === 'bool' && isArray)) throw new TypeError(`no view shows ${type}`);
    const Kind = ARRAYS[type];
    const start = count === 0 ? 0 : HEADER_BYTES + this.#skip(Kind.BYTES_PER_ELEMENT, count);
    const view: View = new Kind(this.bytes.buffer as ArrayBuffer, start, count);
    if (type !== 'bool') views.set(name, view);
    if (isArray) return { get: () => view, set: (values: never) => view.set(values) };
    return {
      get: type === 'bool' ? () => view[0] !== 0 : () => view[0],
      set(value) {
        view[0] = value;
      },
    };
  }

  #string(): string {
    const length = this.#length();
    const start = this.#fix(1, length);
    return this.bytes.toString('utf8', start, start + length - 1);
  }

  #length(): number {
    return this.bytes.readUInt32LE(this.#fix(4, 1));
  }

  #fix(size: number, count: number): number {
    const start = this.#skip(size, count);
    for (let at = start; at < this.#at; at++) this.#fixed.push(at);
    return start;
  }

  /** Passes `count` items of `size` bytes, and gives the place of the first. */
  #skip(size: number, count: number): number {
    const start = HEADER_BYTES + Math.ceil((this.#at - HEADER_BYTES) / size) * size;
    this.#at = start + size * count;
    if (this.#at > this.bytes.length) throw new RangeError('the message ends too early');
    return start;
  }
}
