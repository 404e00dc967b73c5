/**
 * The checksum of Unitree's LowCmd. It covers the message as a C struct, not its CDR bytes, which align nested
 * messages differently. The struct, less its last field, is read as little-endian 32-bit words, and those go through
 * CRC-32/MPEG-2 from their highest bit down.
 */
import { InputError } from '../../input/errors.js';
import type { FieldDefinition, Message } from './definition.js';
import { compilePaths, type Leaf, type Numbers, numbersAt, viewAt } from './field-path.js';
import type { MessageType } from './message-type.js';
import type { View } from './overlay.js';
import { ARRAYS, isNumeric } from './primitive.js';

const POLYNOMIAL = 0x04c11db7;
const TABLE = Int32Array.from({ length: 256 }, (_, byte) => {
  let crc = byte << 24;
  for (let bit = 0; bit < 8; bit++) crc = (crc << 1) ^ (crc < 0 ? POLYNOMIAL : 0);
  return crc;
});

interface Member {
  leaf: Leaf;
  offset: number;
}

const roundUp = (offset: number, alignment: number) => Math.ceil(offset / alignment) * alignment;

/** Where a C compiler puts each field: on a multiple of its size, and a nested struct on that of its largest. */
function layOut(type: MessageType, blame: string): Member[] {
  function alignmentOf(field: FieldDefinition): number {
    if ((field.isArray && !field.arrayLength) || !(field.isComplex || isNumeric(field.type))) {
      const problem = `covers only numbers and arrays of fixed length, and ${field.name} of ${type.name} is neither`;
      throw new InputError(problem, { field: blame, fix: 'Remove it' });
    }
    if (isNumeric(field.type)) return ARRAYS[field.type].BYTES_PER_ELEMENT;
    return Math.max(1, ...type.fieldsOf(field.type).map(alignmentOf));
  }
  const members: Member[] = [];
  let offset = 0;
  function place(fields: FieldDefinition[], prefix: string): void {
    for (const field of fields) {
      const alignment = alignmentOf(field);
      const path = prefix + field.name;
      for (let i = 0; i < (field.arrayLength ?? 1); i++) {
        offset = roundUp(offset, alignment);
        if (field.isComplex) {
          place(type.fieldsOf(field.type), field.isArray ? `${path}[${i}].` : `${path}.`);
          offset = roundUp(offset, alignment);
          continue;
        }
        if (i === 0) members.push({ leaf: compilePaths(type, { field: path }, blame)[0], offset });
        offset += alignment;
      }
    }
  }
  place(type.fields, '');
  return members;
}

export class UnitreeCrc {
  /** The field that holds it. */
  readonly leaf: Leaf;

  readonly #struct: Uint8Array;
  /** Each field, its place in the struct, and its bytes in the last message if that is an overlay's. */
  readonly #members: { leaf: Leaf; to: View; from?: Numbers }[];
  #message: Message | undefined;

  constructor(type: MessageType, blame: string) {
    const members = layOut(type, blame);
    const last = members.pop();
    if (last?.leaf.path !== 'crc' || last.leaf.field.type !== 'uint32' || last.leaf.field.isArray) {
      throw new InputError(`${type.name} does not end in "uint32 crc"`, { field: blame, fix: 'Remove it' });
    }
    this.leaf = last.leaf;
    const buffer = new ArrayBuffer(last.offset);
    this.#struct = new Uint8Array(buffer);
    this.#members = members.map(({ leaf, offset }) => ({
      leaf,
      to: new ARRAYS[leaf.field.type as keyof typeof ARRAYS](buffer, offset, leaf.count),
    }));
  }

  /** Sets the checksum of a message that is otherwise complete. */
  write(message: Message): void {
    if (message !== this.#message) for (const member of this.#members) member.from = viewAt(message, member.leaf);
    this.#message = message;
    for (const { leaf, to, from } of this.#members) {
      const values = from ?? numbersAt(message, leaf) ?? ([leaf.field.defaultValue ?? []].flat() as Numbers);
      for (let i = 0; i < values.length; i++) to[i] = values[i];
    }
    const struct = this.#struct;
    let crc = -1;
    // The index with its two low bits flipped goes through each word from its highest byte.
    for (let i = 0; i < struct.length; i++) crc = (crc << 8) ^ TABLE[(crc >>> 24) ^ struct[i ^ 3]];
    message.crc = crc >>> 0;
  }
}
