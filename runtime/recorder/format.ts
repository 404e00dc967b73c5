/** What the writer and the reader of a log agree on. See docs/log-format.md. */
import type { Texts } from '../struct.js';
import type { Decision, Deployment, Outcome, TickInput } from '../tick.js';
import type { RunEvent, RunHeader } from './types.js';

export const LOG_VERSION = 1;
/** What each file's MCAP header names as its writer. */
export const LIBRARY = `belay log ${LOG_VERSION}`;

/** MCAP channel ids. Each is also the id of the channel's schema. */
export const CHANNELS = { file: 1, deployment: 2, events: 3, ticks: 4 } as const;

/** No chunk is larger once decompressed, so a reader need not believe a damaged size. */
export const MAX_CHUNK_BYTES = 48 << 20;
/** Leaves room for what shares a chunk with a tick. */
export const MAX_TICK_BYTES = 40 << 20;

/** Opens a file, recurs in it, and ends it with `closed` set. */
export interface FileMessage {
  version: number;
  /** Counts the files of the run, from 0. */
  part: number;
  header: RunHeader;
  /** `continued` if another file follows. */
  closed?: 'continued' | 'ended';
}

export interface DeploymentMessage {
  /** Counts the deployments of the run, from 0. */
  index: number;
  deployment: Deployment;
  layout: TickLayout;
}

/** A struct's fields as plain data. A field of texts is an array with one string a slot. */
type Plain<S> = { [Name in Exclude<keyof S, 'raw'>]: S[Name] extends Texts ? string[] : S[Name] };

/** A tick as the log holds it. Enumerations stay indices into the lists of `runtime/tick.ts`. */
export interface LoggedTick {
  input: Plain<TickInput>;
  /** Undefined if the controller made no decision in this tick. */
  decision: Plain<Decision> | undefined;
  outcome: Plain<Outcome>;
}

/** Stands where records are missing. */
export interface GapEvent extends RunEvent {
  kind: 'gap';
  reason: string;
  /** How many ticks are missing, where that is known. */
  ticks?: number;
  /** Set if the reader found the gap, and not if the recorder declared it. */
  file?: string;
}

/** A run is one header, then the rest in the order in which it happened. */
export type LogRecord =
  | { type: 'header'; header: RunHeader }
  | { type: 'deployment'; deployment: Deployment; index: number }
  | { type: 'event'; event: RunEvent }
  | { type: 'tick'; tick: LoggedTick };

export function partName(runId: string, part: number): string {
  return `${runId}_${String(part).padStart(4, '0')}.mcap`;
}

/** The inverse of `partName`; undefined for any other name. */
export function parsePartName(name: string): { runId: string; part: number } | undefined {
  const match = /^(.+)_(\d{4,})\.mcap$/.exec(name);
  return match ? { runId: match[1], part: Number(match[2]) } : undefined;
}

/** JSON has no NaN or infinity, and an unbounded limit must not come back as `null`. */
export function toJson(value: unknown): string {
  return JSON.stringify(value, (_, part) => {
    if (typeof part === 'number' && !Number.isFinite(part)) return { $number: String(part) };
    if (typeof part === 'bigint') return String(part);
    return ArrayBuffer.isView(part) ? Array.from(part as Uint8Array) : part;
  });
}

export function fromJson<Value>(text: string): Value {
  return JSON.parse(text, (_, part) => (typeof part?.$number === 'string' ? Number(part.$number) : part));
}

export interface LayoutField {
  record: 'input' | 'decision' | 'outcome';
  name: string;
  type: 'number' | 'f64' | 'f32' | 'u8' | 'texts';
  count: number;
}

/** The fields in their order on the wire. */
export type TickLayout = LayoutField[];
