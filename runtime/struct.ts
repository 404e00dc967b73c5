/** Flat records on a byte buffer, so that a tick crosses threads by one copy and with no allocation. */

export type Field = 'number' | { f64: number } | { f32: number } | { u8: number } | { texts: number; bytes: number };

type View<F> = F extends 'number'
  ? number
  : F extends { f64: number }
    ? Float64Array
    : F extends { f32: number }
      ? Float32Array
      : F extends { u8: number }
        ? Uint8Array
        : Texts;

export type Struct<Fields> = { -readonly [Name in keyof Fields]: View<Fields[Name]> } & {
  /** Every byte of the record. */
  readonly raw: Uint8Array;
};

/** A row of fixed-size slots for UTF-8 text. Text that is too long is cut. */
export class Texts {
  readonly #buffer: Buffer;
  readonly #slotBytes: number;

  constructor(bytes: Uint8Array, slotBytes: number) {
    this.#buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
    this.#slotBytes = slotBytes;
  }

  get(slot = 0): string {
    const start = slot * this.#slotBytes;
    return this.#buffer[start] === 0 ? '' : this.#buffer.toString('utf8', start, this.#buffer.indexOf(0, start));
  }

  set(text: string, slot = 0): void {
    const start = slot * this.#slotBytes;
    this.#buffer[start + (text ? this.#buffer.write(text, start, this.#slotBytes - 1) : 0)] = 0;
  }
}

function bytesOf(field: Field): number {
  if (field === 'number') return 8;
  const bytes =
    'f64' in field
      ? field.f64 * 8
      : 'f32' in field
        ? field.f32 * 4
        : 'u8' in field
          ? field.u8
          : field.texts * field.bytes;
  return Math.ceil(bytes / 8) * 8;
}

/** Always a multiple of 8. */
export function structBytes(fields: Record<string, Field>): number {
  return Object.values(fields).reduce((total, field) => total + bytesOf(field), 0);
}

const CELLS = Symbol('cells');
type Cells = { [CELLS]: Float64Array };
/** By cell. Records that share their accessors share a shape in V8, where others would become hash tables. */
const accessors: PropertyDescriptor[] = [];

export function createStruct<Fields extends Record<string, Field>>(
  fields: Fields,
  buffer: ArrayBufferLike = new ArrayBuffer(structBytes(fields)),
  byteOffset = 0,
): Struct<Fields> {
  const bytes = structBytes(fields);
  const struct = { raw: new Uint8Array(buffer, byteOffset, bytes) };
  Object.defineProperty(struct, CELLS, { value: new Float64Array(buffer, byteOffset, bytes / 8) });
  let offset = 0;
  for (const [name, field] of Object.entries(fields)) {
    const property = field === 'number' ? accessor(offset / 8) : { value: view(field, buffer, byteOffset + offset) };
    Object.defineProperty(struct, name, { enumerable: true, ...property });
    offset += bytesOf(field);
  }
  return struct as Struct<Fields>;
}

function accessor(cell: number): PropertyDescriptor {
  accessors[cell] ??= {
    get(this: Cells) {
      return this[CELLS][cell];
    },
    set(this: Cells, value: number) {
      this[CELLS][cell] = value;
    },
  };
  return accessors[cell];
}

function view(field: Exclude<Field, 'number'>, buffer: ArrayBufferLike, offset: number) {
  if ('f64' in field) return new Float64Array(buffer, offset, field.f64);
  if ('f32' in field) return new Float32Array(buffer, offset, field.f32);
  if ('u8' in field) return new Uint8Array(buffer, offset, field.u8);
  return new Texts(new Uint8Array(buffer, offset, field.texts * field.bytes), field.bytes);
}
