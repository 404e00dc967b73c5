/** What Belay's socket and the served robot's socket have in common. */
import type { Dealer, Router } from 'zeromq';
import type { Endpoint } from './endpoint.js';
import type { ZeromqSettings } from './settings.js';

/** A peer that floods the socket must not put off the newest good message for ever. */
const MAX_BATCH = 256;

export function socketOptions({ maxMessageBytes }: ZeromqSettings, { ipv6 }: Endpoint) {
  return {
    ipv6,
    // Sending never waits, and little can queue: an old command or frame is worse than none.
    sendTimeout: 0,
    sendHighWaterMark: 16,
    // Unbounded, because libzmq aborts the process if a connection drops while this queue is full. It is emptied on
    // every turn of the event loop, so it grows only while the thread is stalled.
    receiveHighWaterMark: 0,
    // Long enough for the last safe command to leave.
    linger: 200,
    maxMessageSize: 2 * maxMessageBytes,
    // A host that loses power closes no connection. ZeroMQ's own thread sends and answers these.
    heartbeatInterval: 500,
    heartbeatTimeout: 2000,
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
