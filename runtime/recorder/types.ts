import type { Skeleton } from '../../adapters/skeleton.js';
import type { World } from '../../policies/types.js';
import type { Deployment, Tick } from '../tick.js';

/** What a log says about its run. */
export interface RunHeader {
  /** Unique, sorts by time, and is safe as a file name. */
  runId: string;
  name: string;
  startedMs: number;
  seed: number;
  world: World;
  /** For pictures of the robot, if the launch has a scene of it. Absent in older logs. */
  skeleton?: Skeleton;
  /** The resolved launch file, with absolute paths and without secrets. */
  launch: unknown;
  /** The folder against which the launch file's relative paths were resolved. */
  launchFolder: string;
  versions: Record<string, string>;
  /** Budget and shield state that the run began with, by block. */
  memory: Record<string, number[]>;
}

/** Anything that is not a tick: `mode`, `operator`, `episode`, `swap`, `gap`, `summary` and so on. Fit for JSON. */
export interface RunEvent {
  kind: string;
  timeMs: number;
  /** The next tick's number. */
  tick: number;
  [detail: string]: unknown;
}

/** Where the loop leaves its record. No method but `close` may block, and `tick` must not allocate. */
export interface Recorder {
  /** The log's path, for the user. */
  readonly path: string;
  /** Why records are not being kept: a dead or hung writer, a full disk, a spent quota. The loop faults on it. */
  readonly failure: string | undefined;
  /** True while the writer is far behind. A lockstep run waits; a real-time run cannot. */
  readonly congested: boolean;
  /** Ticks from now on belong to this deployment. */
  deploy(deployment: Deployment): void;
  /** Copies the tick. One that cannot be kept is counted, and the log declares the gap. */
  tick(tick: Tick): void;
  event(event: RunEvent): void;
  /** Tries to get going again after `failure`, in a new file of the series. */
  recover(): Promise<void>;
  close(): Promise<void>;
}
