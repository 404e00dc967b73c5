/** The Parquet files of a LeRobot dataset. */
import { join } from 'node:path';
import { type Field, ParquetFile } from '../parquet-file.js';

export const FILES_PER_CHUNK = 1000;
export const FILE_MB = 100;

/** Numbered files in numbered folders, as `chunk-000/file-000.parquet`. */
export class FileSeries {
  #file: ParquetFile | undefined;
  #number = -1;

  constructor(private readonly folder: string) {}

  /** The chunk and the file of the next episode. A file holds whole episodes, so it ends once it has passed its size. */
  get next(): [chunk: number, file: number] {
    const number = this.#number + Number(this.#isFull);
    return [Math.floor(number / FILES_PER_CHUNK), number % FILES_PER_CHUNK];
  }

  /** The file that `next` names. */
  open(fields: readonly Field[], metadata?: () => Record<string, string>): ParquetFile {
    if (this.#file && !this.#isFull) return this.#file;
    const [chunk, file] = this.next.map((number) => String(number).padStart(3, '0'));
    this.close();
    this.#number++;
    this.#file = new ParquetFile(join(this.folder, `chunk-${chunk}`, `file-${file}.parquet`), fields, metadata);
    return this.#file;
  }

  close(): void {
    this.#file?.close();
    this.#file = undefined;
  }

  get #isFull(): boolean {
    return !this.#file || this.#file.bytes >= FILE_MB * 2 ** 20;
  }
}

/** LeRobot takes a task's text from the index of a pandas table, which only pandas' own metadata can declare. */
export function writeTasks(path: string, tasks: readonly string[]): void {
  const column = (name: string, pandas_type: string, numpy_type: string) => {
    return { name, field_name: name, pandas_type, numpy_type, metadata: null };
  };
  const columns = [column('task_index', 'int64', 'int64'), column('task', 'unicode', 'object')];
  const fields: Field[] = [
    { name: 'task_index', kind: 'long', at: BigInt },
    { name: 'task', kind: 'text', at: (row) => tasks[row] },
  ];
  const pandas = JSON.stringify({ index_columns: ['task'], column_indexes: [], columns });
  const file = new ParquetFile(path, fields, () => ({ pandas }));
  for (const row of tasks.keys()) file.add(fields, row);
  file.close();
}
