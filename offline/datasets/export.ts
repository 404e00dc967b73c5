import { existsSync, mkdirSync, mkdtempSync, readdirSync, renameSync, rmSync, statSync } from 'node:fs';
import { dirname, join, resolve, sep } from 'node:path';
import { InputError, messageOf, RunError } from '../../input/errors.js';
import { interventionsIn } from '../interventions.js';
import type { Episode } from '../types.js';
import { type ColumnOptions, prepareColumns } from './columns.js';
import { causeOf, type DatasetWriter, UNNAMED_COST, type WriteContext } from './formats.js';
import type { LeRobotOptions } from './lerobot/writer.js';
import { type ReadEpisodesOptions, type ReadProgress, readSources } from './read-episodes.js';
import { findSources } from './sources.js';

type WriterClass = new (context: WriteContext, options: ExportOptions) => DatasetWriter;

const FORMATS = {
  dsrl: { folder: false, load: async (): Promise<WriterClass> => (await import('./dsrl.js')).DsrlWriter },
  minari: { folder: true, load: async (): Promise<WriterClass> => (await import('./minari.js')).MinariWriter },
  parquet: {
    folder: true,
    load: async (): Promise<WriterClass> => (await import('./parquet-writer.js')).PartitionedParquetWriter,
  },
  lerobot: {
    folder: true,
    load: async (): Promise<WriterClass> => (await import('./lerobot/writer.js')).LeRobotWriter,
  },
};

export type ExportFormat = keyof typeof FORMATS;
export const EXPORT_FORMATS = Object.keys(FORMATS) as ExportFormat[];

export interface ExportOptions extends Omit<ReadEpisodesOptions, 'onProgress'>, ColumnOptions, LeRobotOptions {
  format: ExportFormat;
  /** A file for `dsrl`, otherwise a folder. */
  out: string;
  /** Some columns need a pass of `measuring` over all the data before that of `writing`. */
  onProgress?(progress: ReadProgress, pass: 'measuring' | 'writing'): void;
}

export interface ExportResult {
  format: ExportFormat;
  out: string;
  /** Runs and files that were read. */
  sources: number;
  /** Each part of a cut episode counts as one. */
  episodes: number;
  transitions: number;
  terminated: number;
  /** Episodes that are not whole. */
  parts: number;
  /** Episodes that the filter left out. */
  filtered: number;
  /** Transitions in which an operator acted. */
  interventions: number;
  /** Steps that were left out because the robot did not report their commands as applied. */
  notApplied: number;
  costs: string[];
  columns: string[];
  warnings: string[];
}

/** Makes a hidden folder on the file system of `out`, from which a rename is enough. */
function makeStaging(out: string, format: ExportFormat): string {
  const { folder } = FORMATS[format];
  try {
    if (existsSync(out) && statSync(out).isDirectory() !== folder) {
      throw new Error(
        `it is a ${folder ? 'file' : 'folder'}, and ${format} is written as a ${folder ? 'folder' : 'file'}`,
      );
    }
    if (/\.mcap$/i.test(out)) throw new Error('that is the name of a log');
    const parent = folder && existsSync(out) ? out : dirname(out);
    mkdirSync(parent, { recursive: true });
    return mkdtempSync(join(parent, '.belay-export-'));
  } catch (error) {
    throw new InputError(`cannot be written: ${messageOf(error)}`, { file: out, fix: 'Choose another --out' });
  }
}

function publish(staged: string, final: string): void {
  mkdirSync(dirname(final), { recursive: true });
  if (!statSync(staged).isDirectory() || !existsSync(final)) {
    renameSync(staged, final);
    return;
  }
  const names = readdirSync(staged);
  for (const name of names) renameSync(join(staged, name), join(final, name));
  const stale = readdirSync(final).filter((name) => /^part-\d+\.parquet$/.test(name) && !names.includes(name));
  for (const name of stale) rmSync(join(final, name));
}

/** Gives every episode the same costs in the same order, or says why they cannot have them. */
function alignCosts(episode: Episode, names: readonly string[], file: string): void {
  const own = Object.keys(episode.costs);
  if (own.length === 1 && names.length === 1 && (own[0] === UNNAMED_COST || names[0] === UNNAMED_COST)) {
    episode.costs = { [names[0]]: episode.costs[own[0]] };
  } else if (own.length === names.length && own.every((name) => names.includes(name))) {
    episode.costs = Object.fromEntries(names.map((name) => [name, episode.costs[name]]));
  } else {
    const problem = `has the costs [${own.join(', ')}], but the data before it has [${names.join(', ')}]`;
    throw new InputError(problem, { file, fix: 'Pick one that both have with --cost, or export them apart' });
  }
}

/** Merges logs and datasets into one dataset. It streams, and touches `out` only once all of it is written. */
export async function exportDataset(paths: string | readonly string[], options: ExportOptions): Promise<ExportResult> {
  const { format } = options;
  const out = resolve(options.out);
  const stray = (['task', 'fps'] as const).find((key) => format !== 'lerobot' && options[key] !== undefined);
  if (stray) throw new InputError(`means nothing in ${format}`, { field: `--${stray}`, fix: 'Add --format lerobot' });
  const inOut = (file: string) => `${resolve(file)}${sep}`.startsWith(`${out}${sep}`) && !file.endsWith('.mcap');
  const warnings: string[] = [];
  const warn = (message: string) => {
    warnings.push(message);
    options.onWarning?.(message);
  };
  const sources = findSources([paths].flat(), warn, inOut);
  if (sources.some(({ path }) => resolve(path) === out && !FORMATS[format].folder)) {
    throw new InputError('is both read and written', { file: out, fix: 'Choose another --out' });
  }
  const counts = { episodes: 0, transitions: 0, terminated: 0, parts: 0, filtered: 0, interventions: 0, notApplied: 0 };
  const result: ExportResult = {
    format,
    out,
    sources: sources.length,
    ...counts,
    costs: [],
    columns: [],
    warnings,
  };

  async function* pass(name: 'measuring' | 'writing') {
    let costs: string[] | undefined;
    const all = readSources(sources, {
      ...options,
      onProgress(progress) {
        result.filtered = progress.filtered;
        result.notApplied = progress.notApplied;
        options.onProgress?.(progress, name);
      },
      onWarning: name === 'writing' ? warn : undefined,
    });
    for await (const found of all) {
      costs ??= Object.keys(found.episode.costs);
      if (format === 'dsrl' && costs.length > 1) {
        const problem = `has the costs ${costs.join(', ')}, and DSRL has room for one`;
        throw new InputError(problem, { file: found.path, fix: 'Pick it with --cost' });
      }
      alignCosts(found.episode, costs, found.path);
      result.costs = costs;
      yield found;
    }
  }

  const staging = makeStaging(out, format);
  const removeStaging = () => rmSync(staging, { recursive: true, force: true });
  process.once('exit', removeStaging);
  let writer: DatasetWriter | undefined;
  try {
    const columnsOf = await prepareColumns(options, format === 'dsrl' || format === 'lerobot', () => pass('measuring'));
    writer = new (await FORMATS[format].load())({ staging, out, warn }, options);
    for await (const { episode, path, source } of pass('writing')) {
      const columns = columnsOf(episode, path);
      await writer.add(episode, columns, source);
      result.columns = columns.map(({ name }) => name);
      result.episodes++;
      result.transitions += episode.steps;
      result.terminated += Number(episode.terminated);
      result.parts += Number(!episode.whole);
      result.interventions += interventionsIn([episode]);
    }
    if (result.episodes === 0) {
      const file = [paths].flat().join(', ');
      if (result.filtered) throw new InputError(`the filter left out all ${result.filtered} episodes`, { file });
      if (result.notApplied) {
        const fix = 'Check that the robot obeys Belay, and that its frames report the tick of the last command applied';
        const problem = `the robot reported none of ${result.notApplied} steps as applied`;
        throw new InputError(problem, { file, field: 'outcome.appliedTick', fix });
      }
      throw new InputError('holds no transition', { file, fix: 'A run records them only while it is armed' });
    }
    for (const [staged, final] of await writer.finish()) publish(staged, final);
    return result;
  } catch (error) {
    await writer?.abandon();
    throw error instanceof InputError
      ? error
      : new RunError(`Cannot write ${out}: ${causeOf(error)}`, { cause: error });
  } finally {
    process.off('exit', removeStaging);
    removeStaging();
  }
}
