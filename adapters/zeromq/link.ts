/** A DEALER's connection to the robot, which dials again by itself and queues nothing for a robot that is away. */
export interface Link {
  /** Never waits. `unsent` is called, now or soon, if the robot is away or is not reading. */
  send(message: Buffer | string, unsent?: () => void): void;
  /** Goes through the motions of sending, and sends nothing. */
  rehearse?(): void;
  /** Drops this connection and makes another. */
  redial(): void;
  /** Lets what was sent leave first, for up to `LINGER_MS`. */
  close(): Promise<void>;
}

export interface LinkListener {
  /** Messages can flow. */
  ready(): void;
  /** Something listens there, but no connection came of it. */
  refused(why: string): void;
  lost(): void;
  /** One part of a message that has `parts`. The bytes are good until `caughtUp` returns. */
  take(bytes: Buffer, parts: number): void;
  /** Follows each run of messages that were already waiting. */
  caughtUp(): void;
}

export const KEYS_DIFFER = 'both ends need matching keys, or neither any';
/** Little can queue: an old command or frame is worse than none. */
export const MAX_QUEUED = 16;
/** Long enough for the last safe command to leave. */
export const LINGER_MS = 200;
/** A host that loses power closes no connection, so one that answers no ping for this long counts as gone. */
export const HEARTBEAT = { intervalMs: 500, timeoutMs: 2000 };
