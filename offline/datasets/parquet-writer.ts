/** Parquet in Hive partitions, `robot=NAME/run=ID/`, with a row for each transition. */
import { createHash } from 'node:crypto';
import { basename, join, resolve } from 'node:path';
import type { ActionLimits, Spaces } from '../../policies/types.js';
import { PROBABILITY_KINDS, SOURCES } from '../../runtime/tick.js';
import type { Episode } from '../types.js';
import {
  type Column,
  costColumns,
  type DatasetWriter,
  endOf,
  type Recorded,
  stamp,
  type WriteContext,
} from './formats.js';
import { type Field, numeric, ParquetFile } from './parquet-file.js';
import type { Source } from './sources.js';

/** A file's footer waits in memory, and grows with each row group. */
const GROUPS_PER_FILE = 128;

/** The file's metadata under the key `belay`. Columns `cost_NAME`, or `cost` if there is one, hold `costs`. */
export interface AboutParquet {
  spaces?: Spaces;
  actionLimits?: ActionLimits;
  costs: string[];
  run?: Pick<Recorded, 'runId' | 'robot' | 'costLimits'>;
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

function partitionOf({ recorded }: Episode, source: string): string {
  const imported = () =>
    `${basename(source)}-${createHash('sha256').update(resolve(source)).digest('hex').slice(0, 8)}`;
  const robot = encodeURIComponent(recorded?.robot || 'unknown');
  return join(`robot=${robot}`, `run=${encodeURIComponent(recorded?.runId ?? imported())}`);
}

function aboutOf({ spaces, actionLimits, costs, recorded }: Episode): AboutParquet {
  const run = recorded && { runId: recorded.runId, robot: recorded.robot, costLimits: recorded.costLimits };
  return { spaces, actionLimits, costs: Object.keys(costs), run };
}

export class PartitionedParquetWriter implements DatasetWriter {
  /** How many files each partition has. */
  readonly #partitions = new Map<string, number>();
  #partition: string | undefined;
  #file: ParquetFile | undefined;
  #episodes = 0;

  constructor(private readonly context: WriteContext) {}

  add(episode: Episode, columns: Column[], source: Source): void {
    const fields = fieldsOf(episode, this.#episodes++, columns);
    const partition = partitionOf(episode, source.path);
    // Files change only between episodes, so that each can be read alone.
    if (!this.#file || partition !== this.#partition || this.#file.groups >= GROUPS_PER_FILE) {
      this.#file?.close();
      const part = this.#partitions.get(partition) ?? 0;
      this.#partitions.set(partition, part + 1);
      this.#partition = partition;
      const path = join(this.context.staging, partition, `part-${String(part).padStart(5, '0')}.parquet`);
      this.#file = new ParquetFile(path, fields, () => ({ belay: stamp(aboutOf(episode)) }));
    }
    for (let step = 0; step < episode.steps; step++) this.#file.add(fields, step);
  }

  /** A run that is exported again replaces its partition. Other runs in the folder stay. */
  finish(): [string, string][] {
    this.#file?.close();
    const { staging, out } = this.context;
    return [...this.#partitions.keys()].map((partition) => [join(staging, partition), join(out, partition)]);
  }

  abandon(): void {}
}
