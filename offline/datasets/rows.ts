/** Buffers for data that streams through. */

export type Numbers = Float32Array | Float64Array | Uint8Array | Int32Array;

/** An episode with more numbers than this comes in parts, so that an endless one cannot exhaust the memory. */
const MAX_PART_NUMBERS = 4 << 20;

/** The most steps of one `Episode` whose observation and action have `width` numbers together. */
export function maxPartSteps(width: number): number {
  return Math.max(1000, Math.min(100_000, Math.floor(MAX_PART_NUMBERS / width)));
}

/** A typed array that grows. */
export class Rows<Data extends Numbers> {
  /** In numbers, not rows. */
  length = 0;
  #data: Data;

  constructor(private readonly Type: new (length: number) => Data) {
    this.#data = new Type(256);
  }

  add(values: ArrayLike<number>): void {
    this.#reserve(values.length);
    this.#data.set(values, this.length);
    this.length += values.length;
  }

  addOne(value: number): void {
    this.#reserve(1);
    this.#data[this.length++] = value;
  }

  /** Empties the buffer into an array of its own. */
  take(): Data {
    return this.drain().slice() as Data;
  }

  /** Empties the buffer without a copy. The result is valid until the next `add`. */
  drain(): Data {
    const data = this.#data.subarray(0, this.length) as Data;
    this.length = 0;
    return data;
  }

  #reserve(count: number): void {
    if (this.length + count <= this.#data.length) return;
    const larger = new this.Type(Math.ceil(1.5 * (this.length + count)));
    larger.set(this.#data);
    this.#data = larger;
  }
}

/** Whether every value is still finite as the float32 that a dataset stores. */
export function finite(values: ArrayLike<number>): boolean {
  for (let i = 0; i < values.length; i++) if (!Number.isFinite(Math.fround(values[i]))) return false;
  return true;
}

export function total(values: Numbers): number {
  let sum = 0;
  for (let i = 0; i < values.length; i++) sum += values[i];
  return sum;
}

/** Tables of `rows` rows each, put side by side. */
export function sideBySide(tables: readonly Float32Array[], rows: number): Float32Array {
  if (tables.length === 1) return tables[0];
  const joined = new Float32Array(tables.reduce((sum, table) => sum + table.length, 0));
  let column = 0;
  for (const table of tables) {
    const width = table.length / rows;
    for (let row = 0; row < rows; row++) {
      joined.set(table.subarray(row * width, (row + 1) * width), (row * joined.length) / rows + column);
    }
    column += width;
  }
  return joined;
}
