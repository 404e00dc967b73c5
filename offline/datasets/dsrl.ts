/** DSRL and D4RL: one HDF5 file of flat arrays, a row for each transition, episodes back to back. */
import { join } from 'node:path';
import type { Dataset, File } from 'h5wasm/node';
import { InputError } from '../../input/errors.js';
import type { ActionLimits, Spaces } from '../../policies/types.js';
import type { Episode } from '../types.js';
import { spanning } from './action-limits.js';
import {
  type Column,
  type DatasetWriter,
  interventionsOf,
  lastStepFlag,
  type ReadContext,
  readStamp,
  stamp,
  UNNAMED_COST,
  type WriteContext,
} from './formats.js';
import { closeQuietly, dtypeOf, openHdf5, readingHdf5, Table } from './hdf5.js';
import { type Numbers, Rows, sideBySide } from './rows.js';
import { EpisodeSplitter, type Found } from './splitter.js';

const BLOCK_NUMBERS = 1 << 20;
const CHUNK_NUMBERS = 1 << 14;

/**
 * Kept in attributes, which the loaders do not see: they hand every array to trainers that slice each by row.
 * `cost` names the cost in `costs`, and is absent if the run had none.
 */
interface About {
  spaces?: Spaces;
  actionLimits?: ActionLimits;
  cost?: string;
}

export class DsrlWriter implements DatasetWriter {
  readonly #staged: string;
  readonly #file;
  readonly #arrays = new Map<string, { dataset: Dataset; waiting: Rows<Numbers>; tail: number[] }>();
  /** First row and first step of each episode that is not whole. */
  readonly #parts = new Rows(Float64Array);
  #about: About | undefined;
  #rows = 0;
  #writtenRows = 0;

  constructor(private readonly context: WriteContext) {
    this.#staged = join(context.staging, 'dataset.hdf5');
    this.#file = openHdf5(this.#staged, 'w');
  }

  add(episode: Episode, columns: Column[]): void {
    const { steps, observations, observationSize: width, terminated } = episode;
    const [cost, costs = new Float32Array(steps)] = Object.entries(episode.costs)[0] ?? [];
    this.#about ??= { spaces: episode.spaces, cost };
    // The file's spaces are known only if every source's are.
    if (!episode.spaces) this.#about.spaces = undefined;
    this.#about.actionLimits = spanning(this.#about.actionLimits, episode.actionLimits);
    for (const column of [
      { name: 'observations', data: observations.subarray(0, -width), width },
      { name: 'next_observations', data: observations.subarray(width), width },
      { name: 'actions', data: episode.actions, width: episode.actionSize },
      { name: 'rewards', data: episode.rewards },
      { name: 'costs', data: costs },
      { name: 'terminals', data: lastStepFlag(episode, terminated) },
      { name: 'timeouts', data: lastStepFlag(episode, !terminated) },
      { name: 'interventions', data: interventionsOf(episode) },
      ...columns,
    ]) {
      (this.#arrays.get(column.name) ?? this.#create(column)).waiting.add(column.data);
    }
    if (!episode.whole) this.#parts.add([this.#rows, episode.firstStep]);
    this.#rows += steps;
    if ((this.#rows - this.#writtenRows) * (width + episode.actionSize) >= BLOCK_NUMBERS) this.#flush();
  }

  finish(): [string, string][] {
    this.#flush();
    this.#file.create_attribute('belay', stamp(this.#about ?? {}));
    const parts = this.#parts.drain();
    if (parts.length) this.#file.create_attribute('belay_parts', parts, [parts.length / 2, 2], '<d');
    this.#file.close();
    return [[this.#staged, this.context.out]];
  }

  abandon(): void {
    closeQuietly(this.#file);
  }

  #create({ name, data, width }: Column) {
    const tail = width === undefined ? [] : [width];
    const dataset = this.#file.create_dataset({
      name,
      data: data.subarray(0, 0),
      dtype: dtypeOf(data),
      shape: [0, ...tail],
      maxshape: [null, ...tail],
      chunks: [Math.ceil(CHUNK_NUMBERS / (width ?? 1)), ...tail],
    });
    const array = { dataset, tail, waiting: new Rows(data.constructor as new (length: number) => Numbers) };
    this.#arrays.set(name, array);
    return array;
  }

  #flush(): void {
    if (this.#rows === this.#writtenRows) return;
    for (const { dataset, waiting, tail } of this.#arrays.values()) {
      dataset.resize([this.#rows, ...tail]);
      dataset.write_slice([[this.#writtenRows, this.#rows]], waiting.drain());
    }
    this.#writtenRows = this.#rows;
  }
}

function* episodesIn(file: File, path: string, context: ReadContext): Generator<Episode> {
  const about = readStamp<About>(file.attrs.belay?.value, path);
  const pairs = (file.attrs.belay_parts?.value ?? []) as ArrayLike<number>;
  const parts = new Map(Array.from({ length: pairs.length / 2 }, (_, i) => [pairs[2 * i], pairs[2 * i + 1]]));
  const rows = Table.under(file, 'observations', path)[0]?.rows;
  const column = (name: string, { required = false, scalar = false }) => {
    const tables = Table.under(file, name, path);
    const refuse = (problem: string, fix?: string) => new InputError(problem, { file: path, field: name, fix });
    if (required && !tables.length) throw refuse('is missing', `The file has ${file.keys().slice(0, 12).join(', ')}`);
    const odd = tables.find((table) => table.rows !== rows);
    if (odd) throw refuse(`has ${odd.rows} rows, but observations has ${rows}`);
    const width = tables.reduce((sum, table) => sum + table.width, 0);
    if (tables.length && (scalar ? width !== 1 : width === 0)) throw refuse(`has ${width} numbers a row`);
    const read = (from: number, to: number) =>
      sideBySide(
        tables.map((table) => table.read(Float32Array, from, to)),
        to - from,
      );
    return tables.length ? { width, read } : undefined;
  };
  const required = (name: string, scalar = false) =>
    column(name, { required: true, scalar }) as NonNullable<ReturnType<typeof column>>;
  const [observations, actions] = [required('observations'), required('actions')];
  const [rewards, terminals] = [required('rewards', true), required('terminals', true)];
  const [costs, timeouts] = [column('costs', { scalar: true }), column('timeouts', { scalar: true })];
  const interventions = column('interventions', { scalar: true });
  const next = column('next_observations', {});
  if (next && next.width !== observations.width) {
    const problem = `has ${next.width} numbers a row, but observations has ${observations.width}`;
    throw new InputError(problem, { file: path, field: 'next_observations' });
  }
  if (!timeouts && !next) context.warn(`${path} has no timeouts, so an episode that timed out runs into the next`);

  const cost = about ? about.cost : UNNAMED_COST;
  const splitter = new EpisodeSplitter();
  function* completed(all: Iterable<Found>) {
    for (const { episode, row } of all) {
      if (about?.spaces) episode.spaces = about.spaces;
      if (about?.actionLimits) episode.actionLimits = about.actionLimits;
      if (parts.has(row)) Object.assign(episode, { whole: false, firstStep: parts.get(row) });
      yield episode;
    }
  }
  const blockRows = Math.ceil(BLOCK_NUMBERS / (observations.width + actions.width));
  for (let from = 0; from < rows; from += blockRows) {
    const to = Math.min(rows, from + blockRows);
    yield* completed(
      splitter.add({
        rows: to - from,
        observations: observations.read(from, to),
        nextObservations: next?.read(from, to),
        actions: actions.read(from, to),
        rewards: rewards.read(from, to),
        costs: costs && cost !== undefined ? { [cost]: costs.read(from, to) } : {},
        interventions: interventions?.read(from, to),
        terminals: terminals.read(from, to),
        timeouts: timeouts?.read(from, to),
      }),
    );
    context.progress(to / rows);
  }
  yield* completed(splitter.finish());
  if (splitter.warning) context.warn(`${path}: ${splitter.warning}`);
}

export function* readDsrl(path: string, context: ReadContext): Generator<Episode> {
  yield* readingHdf5(path, (file) => episodesIn(file, path, context));
}
