/** HDF5 through h5wasm, which reads and writes the real file in place rather than a copy in memory. */
import { resolve } from 'node:path';
import h5wasm, { Dataset, type File, Group } from 'h5wasm/node';
import { InputError } from '../../input/errors.js';
import { unreadable } from './formats.js';
import type { Numbers } from './rows.js';

// Without this the library prints its failures and carries on.
(await h5wasm.ready).activate_throwing_error_handler();

const [INTEGER, FLOAT, ENUM] = [0, 1, 8];
const FIRST_PLUGIN_FILTER = 256;

export function openHdf5(path: string, mode: 'r' | 'w'): File {
  // HDF5 1.8 is the oldest layout with attributes over 64 kB, and every h5py reads it.
  return new h5wasm.File(resolve(path), mode, mode === 'w' ? { libver: ['v108', 'v110'] } : undefined);
}

export function closeQuietly(file: File): void {
  try {
    file.close();
  } catch {
    // The failure that led here is the one to report.
  }
}

/** Keeps the file open for as long as `read` yields. */
export function* readingHdf5<Item>(path: string, read: (file: File) => Iterable<Item>): Generator<Item> {
  let file: File | undefined;
  try {
    file = openHdf5(path, 'r');
    yield* read(file);
  } catch (error) {
    throw unreadable(error, path, 'HDF5');
  } finally {
    if (file) closeQuietly(file);
  }
}

export function dtypeOf(data: Numbers | BigInt64Array): string {
  if (data instanceof BigInt64Array) return '<q';
  if (data instanceof Float32Array) return '<f';
  return data instanceof Float64Array ? '<d' : data instanceof Int32Array ? '<i' : '<B';
}

/** An array in someone's file, seen as rows of numbers whatever its type and rank. */
export class Table {
  readonly rows: number;
  readonly width: number;

  constructor(
    private readonly dataset: Dataset,
    file: string,
  ) {
    const { shape, type, size, littleEndian } = dataset.metadata;
    const refuse = (problem: string, fix?: string) => new InputError(problem, { file, field: dataset.path, fix });
    if (!shape?.length || ![INTEGER, FLOAT, ENUM].includes(type)) throw refuse('is not an array of numbers');
    if ((type === FLOAT && size === 2) || (!littleEndian && type !== ENUM && size > 1)) {
      throw refuse('is float16 or big-endian', 'Save it as little-endian float32');
    }
    const plugin = dataset.filters.find(({ id }) => id >= FIRST_PLUGIN_FILTER);
    if (plugin) throw refuse(`is compressed with ${plugin.name || `filter ${plugin.id}`}`, 'Save it with gzip or none');
    this.rows = shape[0];
    this.width = shape.slice(1).reduce((product, length) => product * length, 1);
  }

  /** The array at `name`, or all arrays below it: those of a tuple by position, others by name. */
  static under(group: Group, name: string, file: string): Table[] {
    const found = group.get(name);
    if (found instanceof Dataset) return [new Table(found, file)];
    if (!(found instanceof Group)) return [];
    const index = (key: string) => Number(/^_index_(\d+)$/.exec(key)?.[1]);
    const keys = found.keys().sort((a, b) => index(a) - index(b) || (a < b ? -1 : 1));
    return keys.flatMap((key) => Table.under(found, key, file));
  }

  read<Data extends Numbers>(Type: new (values: ArrayLike<number>) => Data, from = 0, to = this.rows): Data {
    if (to <= from) return new Type([]);
    const data = this.dataset.slice([[from, to]]) as Numbers | BigInt64Array | BigUint64Array;
    if (data instanceof BigInt64Array || data instanceof BigUint64Array) return new Type(Array.from(data, Number));
    return data instanceof Type ? data : new Type(data);
  }
}
