/** Reads the arrays that NumPy's `savez` and `savez_compressed` write. Pickled ones are refused, never run. */
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { InputError, messageOf } from '../../input/errors.js';
import { MAX_VALUES } from '../fields.js';

export interface NumberArray {
  shape: number[];
  /** Row-major. */
  data: Float64Array;
}

interface Archive {
  getEntry(name: string): { header: { size: number }; getData(): Buffer } | null;
}

const READERS: Record<string, (bytes: Buffer, i: number) => number> = {
  '<f4': (bytes, i) => bytes.readFloatLE(4 * i),
  '<f8': (bytes, i) => bytes.readDoubleLE(8 * i),
  '<i4': (bytes, i) => bytes.readInt32LE(4 * i),
  '<i8': (bytes, i) => Number(bytes.readBigInt64LE(8 * i)),
};

function parseArray(bytes: Buffer) {
  if (bytes.toString('latin1', 0, 6) !== '\x93NUMPY') throw new Error('it is no NumPy array');
  const start = bytes[6] === 1 ? 10 + bytes.readUInt16LE(8) : 12 + bytes.readUInt32LE(8);
  const header = bytes.toString('latin1', 0, start);
  const shape = (/'shape': \(([^)]*)\)/.exec(header)?.[1].match(/\d+/g) ?? []).map(Number);
  const count = shape.reduce((total, size) => total * size, 1);
  if (count > bytes.length - start) throw new Error('it is cut short');
  return {
    type: /'descr': '([^']*)'/.exec(header)?.[1] ?? 'records',
    columnMajor: header.includes("'fortran_order': True"),
    shape,
    count,
    body: bytes.subarray(start),
  };
}

/** Where the element with this row-major index lies in a column-major array. */
function transposed(index: number, shape: number[]): number {
  let [rest, place] = [index, 0];
  for (let axis = shape.length - 1; axis >= 0; axis--) {
    place = place * shape[axis] + (rest % shape[axis]);
    rest = Math.floor(rest / shape[axis]);
  }
  return place;
}

export class NpzFile {
  readonly #archive: Archive;

  constructor(readonly file: string) {
    const Zip: new (bytes: Buffer) => Archive = createRequire(import.meta.url)('adm-zip');
    this.#archive = this.#guard(undefined, () => new Zip(readFileSync(file)));
  }

  #guard<Result>(field: string | undefined, read: () => Result): Result {
    try {
      return read();
    } catch (error) {
      const fix = 'Save float32 or float64 arrays with numpy.savez, and check that the file was copied whole';
      throw new InputError(`cannot be read (${messageOf(error)})`, { file: this.file, field, fix });
    }
  }

  #array(name: string) {
    const entry = this.#archive.getEntry(`${name}.npy`);
    if (entry && entry.header.size > 8 * MAX_VALUES) throw new Error(`it has over ${8 * MAX_VALUES} bytes`);
    return entry ? parseArray(entry.getData()) : undefined;
  }

  numbers(name: string): NumberArray | undefined {
    return this.#guard(name, () => {
      const array = this.#array(name);
      if (!array) return undefined;
      const { type, columnMajor, shape, count, body } = array;
      if (!Object.hasOwn(READERS, type)) throw new Error(`it holds ${type}`);
      const data = new Float64Array(count);
      for (let i = 0; i < count; i++) data[i] = READERS[type](body, columnMajor ? transposed(i, shape) : i);
      return { shape, data };
    });
  }

  /** Undefined also if the array holds anything but plain strings. */
  strings(name: string): string[] | undefined {
    return this.#guard(name, () => {
      const array = this.#array(name);
      if (!array?.type.startsWith('<U')) return undefined;
      const length = Number(array.type.slice(2));
      const letter = (at: number) => String.fromCodePoint(array.body.readUInt32LE(4 * at)).replace('\0', '');
      return Array.from({ length: array.count }, (_, i) =>
        Array.from({ length }, (_, j) => letter(i * length + j)).join(''),
      );
    });
  }
}
