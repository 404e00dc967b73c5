/** What the dataset formats have in common. */
import { InputError, messageOf } from '../../input/errors.js';
import { fromJson, toJson } from '../../runtime/recorder/format.js';
import type { Episode, EpisodeEnd } from '../types.js';
import type { Numbers } from './rows.js';
import type { Source } from './sources.js';

/** Of what Belay adds to other projects' formats. */
export const DATASET_VERSION = 1;
/** The name of a cost that its file leaves unnamed. */
export const UNNAMED_COST = 'cost';

export type Recorded = NonNullable<Episode['recorded']>;

/** One number a step, or `width` of them. */
export interface Column {
  name: string;
  data: Numbers;
  width?: number;
}

export interface ReadContext {
  warn(message: string): void;
  /** The share of this source that has been read, from 0 to 1. */
  progress(share: number): void;
  /** Hears how many of a log's steps were left out because the robot did not apply their commands. */
  notApplied(steps: number): void;
}

export type Staged = [staged: string, final: string];

export interface WriteContext {
  /** A hidden folder on the file system of `out`. */
  staging: string;
  out: string;
  warn(message: string): void;
}

/** Writes into a staging folder, so that a failed export leaves nothing that looks like a dataset. */
export interface DatasetWriter {
  add(episode: Episode, columns: Column[], source: Source): void | Promise<void>;
  /** Returns each staged file or folder with its final path. */
  finish(): Staged[] | Promise<Staged[]>;
  /** Frees what is open after a failure. */
  abandon(): void | Promise<void>;
}

export function stamp(about: object): string {
  return toJson({ version: DATASET_VERSION, ...about });
}

export function readStamp<About>(text: unknown, file: string): About | undefined {
  if (typeof text !== 'string') return undefined;
  const about = fromJson<About & { version: number }>(text);
  if (about.version <= DATASET_VERSION) return about;
  const problem = `has dataset format ${about.version}, and this Belay reads up to ${DATASET_VERSION}`;
  throw new InputError(problem, { file, fix: 'Upgrade Belay' });
}

export function endOf({ recorded, terminated, whole }: Episode): EpisodeEnd {
  return recorded?.end ?? (terminated ? 'terminated' : whole ? 'truncated' : 'cut');
}

export function interventionsOf({ interventions, steps }: Episode): Uint8Array {
  return interventions ?? new Uint8Array(steps);
}

/** The columns of a table that hold the costs of these names. */
export function costColumns(names: readonly string[]): string[] {
  return names.map((name) => (names.length === 1 ? 'cost' : `cost_${name}`));
}

/** 1 at the last step if `set`, and 0 everywhere else. */
export function lastStepFlag({ steps }: Episode, set: boolean): Uint8Array {
  return new Uint8Array(steps).fill(Number(set), -1);
}

/** An error in one line. HDF5 reports a whole stack of calls, of which the innermost has the cause. */
export function causeOf(error: unknown): string {
  const text = (error as Partial<Error> | undefined)?.message ?? messageOf(error);
  return (/error message = '([^']+)'/.exec(text) ?? [...text.matchAll(/#\d+: .*?\(\): (.*)/g)].at(-1))?.[1] ?? text;
}

/** A library's complaint about someone's file, as bad input. */
export function unreadable(error: unknown, file: string, format: string): InputError {
  if (error instanceof InputError) return error;
  return new InputError(`cannot be read as ${format}: ${causeOf(error)}`, { file });
}
