/** What Belay's socket and the served robot's have in common. */
import type { Dealer, Router } from 'zeromq';
import type { Endpoint } from './endpoint.js';
import type { ZeromqSettings } from './settings.js';

/** Little can queue: an old command or frame is worse than none. */
const MAX_QUEUED = 16;
/** Long enough for the last safe command to leave. */
const LINGER_MS = 200;
/** A host that loses power closes no connection, so one that answers no ping for this long counts as gone. */
const HEARTBEAT = { intervalMs: 500, timeoutMs: 2000 };
/** A peer that floods the socket must not put off the newest good message for ever. */
const MAX_BATCH = 256;

export function socketOptions({ maxMessageBytes }: ZeromqSettings, { ipv6 }: Endpoint) {
  return {
    ipv6,
    sendTimeout: 0,
    sendHighWaterMark: MAX_QUEUED,
    // Unbounded, because libzmq aborts the process if a connection drops while this queue is full. It is emptied on
    // every turn of the event loop, so it grows only while the thread is stalled.
    receiveHighWaterMark: 0,
    linger: LINGER_MS,
    maxMessageSize: 2 * maxMessageBytes,
    heartbeatInterval: HEARTBEAT.intervalMs,
    heartbeatTimeout: HEARTBEAT.timeoutMs,
  };
}

/** Reads until the socket closes. `caughtUp` follows each run of messages that were already waiting. */
export async function receiveAll(
  socket: Dealer | Router,
  take: (parts: Buffer[]) => void,
  caughtUp: () => void,
): Promise<void> {
  let batch = 0;
  for await (const parts of socket) {
    if (socket.closed) return;
    take(parts);
    if (++batch < MAX_BATCH && socket.readable) continue;
    batch = 0;
    caughtUp();
  }
}
