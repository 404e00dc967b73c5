/** Finding logs on disk. */
import { readdirSync, realpathSync, statSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { InputError, messageOf } from '../../input/errors.js';
import { parsePartName } from '../../runtime/recorder/format.js';

/** The files of one run, in order. */
export interface RunFiles {
  /** The run's folder, or the file if one was asked for. */
  path: string;
  files: string[];
  /** False if single files were asked for, so that nothing is missing before or after them. */
  whole: boolean;
}

export interface FoundFile {
  file: string;
  /** The same without links, to tell whether two paths are one file. */
  real: string;
  /** True if the user gave this very file, and not a folder above it. */
  named: boolean;
}

/** Every file at or under `paths`, each once, by name within a folder. Hidden ones are left out unless named. */
export function filesUnder(paths: readonly string[]): FoundFile[] {
  const seen = new Set<string>();
  const visit = (path: string, named: boolean): FoundFile[] => {
    const stats = statSync(path, { throwIfNoEntry: false });
    if (!stats && named) throw new InputError('no such file or folder', { file: path, fix: 'Check the path' });
    if (!stats || seen.has(realpathSync(path))) return [];
    seen.add(realpathSync(path));
    if (stats.isFile()) return [{ file: path, real: realpathSync(path), named }];
    if (!stats.isDirectory()) return [];
    const names = readdirSync(path).filter((name) => !name.startsWith('.') && name !== 'lost+found');
    names.sort((a, b) => a.localeCompare(b, 'en', { numeric: true }));
    return names.flatMap((name) => visit(join(path, name), false));
  };
  return paths.flatMap((path) => {
    try {
      return visit(path, true);
    } catch (error) {
      throw error instanceof InputError ? error : new InputError(messageOf(error), { file: path });
    }
  });
}

/** Gathers log files into runs. Files of one run that are named one by one, as by a shell's `*`, stay one run. */
export function groupRuns(found: readonly FoundFile[]): RunFiles[] {
  const runs = new Map<string, RunFiles>();
  const partOf = (file: string) => parsePartName(basename(file));
  for (const { file, named } of found) {
    const key = join(dirname(file), partOf(file)?.runId ?? basename(file));
    const run = runs.get(key) ?? { path: named || !partOf(file) ? file : dirname(file), files: [], whole: !named };
    runs.set(key, run);
    run.files.push(file);
  }
  for (const { files } of runs.values()) files.sort((a, b) => (partOf(a)?.part ?? 0) - (partOf(b)?.part ?? 0));
  return [...runs.values()];
}

/** The runs at or under `paths`: log files, runs' folders, or folders of them at any depth. Each path must have one. */
export function findRuns(paths: string | readonly string[]): RunFiles[] {
  const all = [paths].flat();
  const logsUnder = (some: string[]) => filesUnder(some).filter(({ file, named }) => named || file.endsWith('.mcap'));
  for (const path of all) {
    if (logsUnder([path]).length === 0) {
      throw new InputError('holds no log', { file: path, fix: 'Give the folder that `belay run` printed' });
    }
  }
  return groupRuns(logsUnder(all));
}
