/** Works out what the paths that a user gave hold, and how to read each. A format's library loads on first use. */
import { closeSync, existsSync, openSync, readSync, statSync } from 'node:fs';
import { basename, join } from 'node:path';
import { InputError, messageOf } from '../../input/errors.js';
import { readLogBatches } from '../log/read-log.js';
import { type FoundFile, filesUnder, groupRuns, type RunFiles } from '../log/runs.js';
import type { Episode } from '../types.js';
import { EpisodeBuilder } from './episode-builder.js';
import type { ReadContext } from './formats.js';

export interface Source {
  path: string;
  bytes: number;
  /** Set if it is a log. */
  run?: RunFiles;
  read(context: ReadContext): AsyncIterable<Episode>;
}

const KINDS = {
  log: { magic: '\x89MCAP', suffix: /\.mcap$/i },
  hdf5: { magic: '\x89HDF', suffix: /\.(hdf5|h5|hdf)$/i },
  parquet: { magic: 'PAR1', suffix: /\.(parquet|pq)$/i },
  arrow: { magic: 'ARROW1', suffix: /\.arrow$/i },
};

type Kind = keyof typeof KINDS;

function startOf(file: string): string {
  try {
    const descriptor = openSync(file, 'r');
    const start = Buffer.alloc(8);
    readSync(descriptor, start);
    closeSync(descriptor);
    return start.toString('latin1');
  } catch (error) {
    throw new InputError(messageOf(error), { file });
  }
}

/** A file that is named goes by its content. In a folder, only files with a known suffix count. */
function kindOf({ file, named }: FoundFile): Kind | undefined {
  const kinds = Object.keys(KINDS) as Kind[];
  const start = named ? startOf(file) : '';
  const kind = kinds.find((k) => start.startsWith(KINDS[k].magic)) ?? kinds.find((k) => KINDS[k].suffix.test(file));
  if (kind === 'arrow') {
    throw new InputError('is Arrow, which Belay does not read', { file, fix: "Use Minari's hdf5 or parquet format" });
  }
  // LeRobot keeps tables that are not transitions beside `meta/info.json`.
  const meta = /^(.*[\\/]|)meta(?=[\\/])/.exec(file)?.[0];
  return !named && meta && existsSync(join(meta, 'info.json')) ? undefined : kind;
}

function logSource(run: RunFiles): Source {
  const bytes = run.files.reduce((sum, file) => sum + statSync(file).size, 0);
  async function* read({ warn, progress, notApplied }: ReadContext) {
    const builder = new EpisodeBuilder();
    let readBytes = 0;
    const onBytes = (more: number) => {
      readBytes += more;
      progress(readBytes / bytes);
    };
    for await (const records of readLogBatches(run, { onBytes })) {
      for (const record of records) {
        if (record.type === 'event' && record.event.kind === 'gap') {
          warn(`${run.path} has a gap before tick ${record.event.tick}: ${record.event.reason}`);
        }
        for (const episode of builder.add(record)) yield episode;
      }
    }
    yield* builder.finish();
    if (builder.notApplied > 0) notApplied(builder.notApplied);
  }
  return { path: run.path, bytes, run, read };
}

function fileSource(path: string, kind: Kind): Source {
  async function* read(context: ReadContext) {
    if (kind === 'parquet') yield* (await import('./parquet-reader.js')).readParquet(path, context);
    else if (basename(path) === 'main_data.hdf5') yield* (await import('./minari.js')).readMinari(path, context);
    else yield* (await import('./dsrl.js')).readDsrl(path, context);
  }
  return { path, bytes: statSync(path).size, read };
}

/**
 * In the order given, and by name within a folder. A folder that holds logs gives only those, and one that holds
 * `skip` does not give that: an export that was left beside its logs would count each transition twice.
 */
export function findSources(
  paths: readonly string[],
  warn?: (message: string) => void,
  skip: (file: string) => boolean = () => false,
): Source[] {
  const seen = new Set<string>();
  const found = paths.flatMap((path) => {
    const classify = (files: FoundFile[]) =>
      files
        .map((each) => ({ ...each, kind: kindOf(each) }))
        .filter(({ file, named, kind }) => kind && (named || !skip(file)));
    const all = classify(filesUnder([path]));
    if (all.length === 0) {
      const fix = "Give a run's folder, an .mcap, .hdf5 or .parquet file, or a folder of them";
      throw new InputError('holds no log or dataset', { file: path, fix });
    }
    const hasLogs = all.some(({ kind }) => kind === 'log');
    const other = hasLogs && all.find(({ kind }) => kind !== 'log');
    if (other) warn?.(`only the logs in ${path} are read; name datasets such as ${other.file} to read them too`);
    return all.filter(({ kind, real }) => (kind === 'log' || !hasLogs) && !seen.has(real) && seen.add(real));
  });
  const runs = new Map(groupRuns(found.filter(({ kind }) => kind === 'log')).map((run) => [run.files[0], run]));
  return found.flatMap(({ file, kind }) => {
    const run = runs.get(file);
    return kind === 'log' ? (run ? logSource(run) : []) : fileSource(file, kind as Kind);
  });
}
