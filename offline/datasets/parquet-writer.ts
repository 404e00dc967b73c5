/** Parquet in Hive partitions, `robot=NAME/run=ID/`, with a row for each transition. */
import { createHash } from 'node:crypto';
import { mkdirSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import zstd from '@foxglove/wasm-zstd';
import { type ColumnSource, fileWriter, ParquetWriter } from 'hyparquet-writer';
import type { Spaces } from '../../policies/types.js';
import { PROBABILITY_KINDS, SOURCES } from '../../runtime/tick.js';
import type { Episode } from '../types.js';
import { type Column, type DatasetWriter, endOf, type Recorded, stamp } from './formats.js';
import type { Numbers } from './rows.js';

await zstd.isLoaded;

/** The library spreads a row group's numbers over plain arrays, at some 60 bytes each. */
const GROUP_NUMBERS = 1 << 19;
/** A file's footer waits in memory, and grows with each row group. */
const GROUPS_PER_FILE = 128;

/** The file's metadata under the key `belay`. Columns `cost_NAME`, or `cost` if there is one, hold `costs`. */
export interface AboutParquet {
  spaces?: Spaces;
  costs: string[];
  run?: Pick<Recorded, 'runId' | 'robot' | 'costLimits'>;
}

export function costColumns(names: readonly string[]): string[] {
  return names.map((name) => (names.length === 1 ? 'cost' : `cost_${name}`));
}

type SchemaElement = ParquetWriter['schema'][number];

const KINDS = {
  float: { type: 'FLOAT' },
  double: { type: 'DOUBLE' },
  integer: { type: 'INT32' },
  flag: { type: 'BOOLEAN' },
  text: { type: 'BYTE_ARRAY', converted_type: 'UTF8' },
  time: { type: 'INT64', converted_type: 'TIMESTAMP_MICROS' },
} as const;

interface Field {
  name: string;
  kind: keyof typeof KINDS;
  list?: boolean;
  at(step: number): unknown;
}

function numeric(name: string, data: Numbers, width?: number): Field {
  const kind = data instanceof Float32Array ? 'float' : data instanceof Float64Array ? 'double' : 'integer';
  if (width === undefined) return { name, kind, at: (step) => data[step] };
  const at = (step: number) => {
    const row = new Array<number>(width);
    for (let i = 0; i < width; i++) row[i] = data[step * width + i];
    return row;
  };
  return { name, kind, list: true, at };
}

function fieldsOf(episode: Episode, id: number, columns: Column[]): Field[] {
  const { steps, observations, observationSize, terminated, recorded } = episode;
  const costs = Object.values(episode.costs);
  const end = endOf(episode);
  const text = (name: string, at: (step: number) => string): Field => ({ name, kind: 'text', at });
  const fields: Field[] = [
    { name: 'episode', kind: 'integer', at: () => recorded?.episode ?? id },
    { name: 'step', kind: 'integer', at: (step) => episode.firstStep + step },
    numeric('observation', observations, observationSize),
    numeric('action', episode.actions, episode.actionSize),
    numeric('reward', episode.rewards),
    ...costColumns(Object.keys(episode.costs)).map((name, i) => numeric(name, costs[i])),
    numeric('next_observation', observations.subarray(observationSize), observationSize),
    { name: 'terminated', kind: 'flag', at: (step) => step === steps - 1 && terminated },
    { name: 'truncated', kind: 'flag', at: (step) => step === steps - 1 && !terminated },
    { name: 'intervention', kind: 'flag', at: (step) => episode.interventions?.[step] === 1 },
    text('outcome', () => end),
    { name: 'whole', kind: 'flag', at: () => episode.whole },
  ];
  if (recorded) {
    const marks = JSON.stringify(recorded.marks);
    fields.push(
      { name: 'time', kind: 'time', at: (step) => BigInt(Math.round(recorded.timesMs[step] * 1000)) },
      text('source', (step) => SOURCES[recorded.sources[step]]),
      text('probability_kind', (step) => PROBABILITY_KINDS[recorded.probabilityKinds[step]]),
      numeric('log_probability', recorded.logProbabilities),
      text('marks', () => marks),
      text('bundle', () => recorded.bundle),
      text('deployment', () => recorded.deployment),
      text('deployment_name', () => recorded.deploymentName),
    );
  }
  return [...fields, ...columns.map(({ name, data, width }) => numeric(name, data, width))];
}

function schemaOf(fields: Field[]): SchemaElement[] {
  const elements = fields.flatMap(({ name, kind, list }): SchemaElement[] => {
    const leaf = { ...KINDS[kind], repetition_type: 'REQUIRED' } as const;
    if (!list) return [{ name, ...leaf }];
    return [
      { name, repetition_type: 'REQUIRED', converted_type: 'LIST', num_children: 1 },
      { name: 'list', repetition_type: 'REPEATED', num_children: 1 },
      { name: 'element', ...leaf },
    ];
  });
  return [{ name: 'root', num_children: fields.length }, ...elements];
}

function partitionOf({ recorded }: Episode, source: string): string {
  const imported = () =>
    `${basename(source)}-${createHash('sha256').update(resolve(source)).digest('hex').slice(0, 8)}`;
  const robot = encodeURIComponent(recorded?.robot || 'unknown');
  return join(`robot=${robot}`, `run=${encodeURIComponent(recorded?.runId ?? imported())}`);
}

/** One file, and the rows that wait for its next row group. */
class PartFile {
  groups = 0;
  numbers = 0;
  readonly #writer: ParquetWriter;
  readonly #columns: (ColumnSource & { data: unknown[] })[];

  constructor(path: string, fields: Field[], { spaces, costs, recorded }: Episode) {
    const run = recorded && { runId: recorded.runId, robot: recorded.robot, costLimits: recorded.costLimits };
    this.#writer = new ParquetWriter({
      writer: fileWriter(path),
      schema: schemaOf(fields),
      codec: 'ZSTD',
      compressors: { ZSTD: (bytes) => zstd.compress(bytes, 1) },
      kvMetadata: [{ key: 'belay', value: stamp({ spaces, costs: Object.keys(costs), run } satisfies AboutParquet) }],
    });
    // Looking for a dictionary or bounds among measurements takes longer than all the rest.
    this.#columns = fields.map(({ name, kind, list }) => ({
      name,
      data: [],
      ...((list || kind === 'float' || kind === 'double' || kind === 'time') && { encoding: 'PLAIN' }),
      statistics: !list,
    }));
  }

  add(fields: Field[], step: number): void {
    for (let i = 0; i < fields.length; i++) this.#columns[i].data.push(fields[i].at(step));
  }

  flush(): void {
    const rows = this.#columns[0].data.length;
    if (rows === 0) return;
    this.#writer.write({ columnData: this.#columns, rowGroupSize: rows });
    for (const column of this.#columns) column.data = [];
    this.numbers = 0;
    this.groups++;
  }

  close(): void {
    this.flush();
    this.#writer.finish();
  }
}

export class PartitionedParquetWriter implements DatasetWriter {
  /** How many files each partition has. */
  readonly #partitions = new Map<string, number>();
  #partition: string | undefined;
  #file: PartFile | undefined;
  #episodes = 0;

  constructor(
    private readonly staging: string,
    private readonly out: string,
  ) {}

  add(episode: Episode, columns: Column[], source: string): void {
    const fields = fieldsOf(episode, this.#episodes++, columns);
    const partition = partitionOf(episode, source);
    // Files change only between episodes, so that each can be read alone.
    if (!this.#file || partition !== this.#partition || this.#file.groups >= GROUPS_PER_FILE) {
      this.#file?.close();
      const part = this.#partitions.get(partition) ?? 0;
      this.#partitions.set(partition, part + 1);
      this.#partition = partition;
      mkdirSync(join(this.staging, partition), { recursive: true });
      const path = join(this.staging, partition, `part-${String(part).padStart(5, '0')}.parquet`);
      this.#file = new PartFile(path, fields, episode);
    }
    const rowNumbers = 2 * episode.observationSize + episode.actionSize + fields.length;
    for (let step = 0; step < episode.steps; step++) {
      this.#file.add(fields, step);
      this.#file.numbers += rowNumbers;
      if (this.#file.numbers >= GROUP_NUMBERS) this.#file.flush();
    }
  }

  /** A run that is exported again replaces its partition. Other runs in the folder stay. */
  finish(): [string, string][] {
    this.#file?.close();
    return [...this.#partitions.keys()].map((partition) => [join(this.staging, partition), join(this.out, partition)]);
  }

  abandon(): void {}
}
