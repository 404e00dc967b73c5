/** One Parquet file, written a row at a time. */
import { mkdirSync } from 'node:fs';
import { dirname } from 'node:path';
import zstd from '@foxglove/wasm-zstd';
import { type ColumnSource, fileWriter, ParquetWriter } from 'hyparquet-writer';
import type { Numbers } from './rows.js';

await zstd.isLoaded;

/** The library spreads a row group's numbers over plain arrays, at some 60 bytes each. */
const GROUP_NUMBERS = 1 << 19;
const NUMBER_BYTES = 60;

type SchemaElement = ParquetWriter['schema'][number];

const KINDS = {
  float: { type: 'FLOAT' },
  double: { type: 'DOUBLE' },
  integer: { type: 'INT32' },
  long: { type: 'INT64' },
  flag: { type: 'BOOLEAN' },
  text: { type: 'BYTE_ARRAY', converted_type: 'UTF8' },
  time: { type: 'INT64', converted_type: 'TIMESTAMP_MICROS' },
} as const;

export interface Field {
  name: string;
  /** A `file` is the struct in which Hugging Face's datasets embed one: its `bytes`, already compressed, and a `path`. */
  kind: keyof typeof KINDS | 'file';
  /** How deeply its values are nested in lists. */
  depth?: number;
  at(row: number): unknown;
}

export function numeric(name: string, data: Numbers, width?: number): Field {
  const kind = data instanceof Float32Array ? 'float' : data instanceof Float64Array ? 'double' : 'integer';
  if (width === undefined) return { name, kind, at: (step) => data[step] };
  const at = (step: number) => {
    const row = new Array<number>(width);
    for (let i = 0; i < width; i++) row[i] = data[step * width + i];
    return row;
  };
  return { name, kind, depth: 1, at };
}

function elementsOf({ name, kind, depth = 0 }: Omit<Field, 'at'>): SchemaElement[] {
  if (depth > 0) {
    return [
      { name, repetition_type: 'REQUIRED', converted_type: 'LIST', num_children: 1 },
      { name: 'list', repetition_type: 'REPEATED', num_children: 1 },
      ...elementsOf({ name: 'element', kind, depth: depth - 1 }),
    ];
  }
  if (kind !== 'file') return [{ name, ...KINDS[kind], repetition_type: 'REQUIRED' }];
  return [
    { name, repetition_type: 'OPTIONAL', num_children: 2 },
    { name: 'bytes', type: 'BYTE_ARRAY', repetition_type: 'OPTIONAL' },
    { name: 'path', ...KINDS.text, repetition_type: 'OPTIONAL' },
  ];
}

export class ParquetFile {
  /** Row groups written so far. */
  groups = 0;
  readonly #writer: ParquetWriter;
  readonly #columns: (ColumnSource & { data: unknown[] })[];
  /** The memory that the waiting rows take, in numbers. */
  #waiting = 0;

  /** `metadata` is asked for when the file is closed. */
  constructor(
    path: string,
    fields: readonly Field[],
    private readonly metadata?: () => Record<string, string>,
  ) {
    mkdirSync(dirname(path), { recursive: true });
    this.#writer = new ParquetWriter({
      writer: fileWriter(path),
      schema: [{ name: 'root', num_children: fields.length }, ...fields.flatMap(elementsOf)],
      codec: 'ZSTD',
      compressors: { ZSTD: (bytes) => zstd.compress(bytes, 1) },
    });
    // Looking for a dictionary or bounds among measurements takes longer than all the rest.
    this.#columns = fields.map(({ name, kind, depth }) => ({
      name,
      data: [],
      ...((depth || ['float', 'double', 'time', 'file'].includes(kind)) && { encoding: 'PLAIN' }),
      ...(kind === 'file' && { codec: 'UNCOMPRESSED' }),
      statistics: !depth && kind !== 'file',
    }));
  }

  /** Written so far. */
  get bytes(): number {
    return this.#writer.writer.offset;
  }

  /** `fields` are those that the file was made with, in the same order. */
  add(fields: readonly Field[], row: number): void {
    for (let i = 0; i < fields.length; i++) {
      const { kind, depth, at } = fields[i];
      const value = at(row);
      this.#columns[i].data.push(value);
      if (kind === 'file') this.#waiting += (value as { bytes: Uint8Array }).bytes.length / NUMBER_BYTES;
      else this.#waiting += depth ? (value as unknown[]).length : 1;
    }
    if (this.#waiting >= GROUP_NUMBERS) this.#flush();
  }

  close(): void {
    this.#flush();
    this.#writer.kvMetadata = Object.entries(this.metadata?.() ?? {}).map(([key, value]) => ({ key, value }));
    this.#writer.finish();
  }

  #flush(): void {
    const rows = this.#columns[0].data.length;
    if (rows === 0) return;
    this.#writer.write({ columnData: this.#columns, rowGroupSize: rows });
    for (const column of this.#columns) column.data = [];
    this.#waiting = 0;
    this.groups++;
  }
}
