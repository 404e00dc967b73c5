/** What the loop's thread, the server's thread and the page say to each other. Types only: the page imports them. */

import type { OperatorReply } from '../../adapters/operator-port.js';
import type { Skeleton } from '../../adapters/skeleton.js';
import type { Sketch } from '../../adapters/types.js';
import type { RunStatus } from '../../runtime/operator/operator.js';
import type { RunEvent } from '../../runtime/recorder/types.js';
import type { Event } from '../../runtime/supervisor/states.js';
import type { EpisodeResult } from '../../runtime/task.js';
import type { SOURCES } from '../../runtime/tick.js';
import type { ConsoleSettings } from './settings.js';

export type { OperatorReply, Sketch };

export type Source = (typeof SOURCES)[number];

export interface Snapshot extends RunStatus {
  /** On the clock of ticks and events. */
  timeMs: number;
  /** The run has been told to end; it has ended once the robot is at rest. */
  ending: boolean;
  ended: boolean;
  /** The events that would change the supervisor's state. */
  accepts: Event[];
  deadlineMs: number;
  /** The elements of a command that are traced. */
  actuators: string[];
  costs: string[];
  shields: string[];
  explorer?: string;
  hasBackup: boolean;
  hasSequence: boolean;
  episodeCount: number;
  lastEpisode?: EpisodeResult;
  sketch?: Sketch;
  /** The newest frame's pose of `State.skeleton`. */
  pose?: number[];
}

export interface NumberedEvent extends RunEvent {
  /** From 1. */
  number: number;
}

/** One tick, or the worst of several where ticks come faster than a screen could show them. */
export interface Sample {
  timeMs: number;
  source: Source;
  /** Bit i is set if shield i changed or refused an action. */
  objections: number;
  missed: number;
  /** Null, like the next two, outside an episode. */
  latencyUs: number | null;
  reward: number | null;
  /** Over all named costs. */
  cost: number | null;
  proposed: number[] | null;
  executed: number[] | null;
}

/** The answer to `GET /api/state`. */
export interface State {
  version: 1;
  snapshot: Snapshot;
  /** The paths of the bundles that may be asked for. */
  offered: readonly string[];
  /** If the robot has one, and the query has `skeleton`. It never changes. */
  skeleton?: Skeleton;
  events: NumberedEvent[];
  samples: Sample[];
}

/** The body of `POST /api/request`: an operator's request without `who`. */
export interface PageRequest {
  op: string;
  /** The `timeMs` of the snapshot that the operator was looking at. */
  seenMs?: number;
  [argument: string]: unknown;
}

export interface ServerData {
  settings: ConsoleSettings;
  token: string;
  trace: SharedArrayBuffer;
  actuators: number;
  skeleton?: Skeleton;
}

export type ToLoop =
  | { type: 'listening'; port: number }
  | { type: 'watched'; watched: boolean }
  | { type: 'snapshot'; afterEvent: number }
  | { type: 'request'; id: number; who: string; request: PageRequest };

export type ToServer =
  | { type: 'snapshot'; snapshot: Snapshot; events: NumberedEvent[] }
  | { type: 'reply'; id: number; reply: OperatorReply };
