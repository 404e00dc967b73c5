/** An adapter that is still waiting for its robot, on a fake clock. */
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, vi } from 'vitest';
import { Dealer } from 'zeromq';
import { connect } from '../../../adapters/zeromq/client.js';
import { zeromq } from '../../../adapters/zeromq/index.js';
import { fakeClock } from '../../clock.js';
import { until } from '../../support.js';
import { adapterContext } from '../fixtures.js';

const HANDSHAKE_ERRORS = ['auth', 'protocol', 'other'].map((kind) => `handshake:error:${kind}`);

/** What becomes of a socket's connections from now on. */
export function eventsOf(socket) {
  const events = [];
  for (const name of ['handshake', 'disconnect', ...HANDSHAKE_ERRORS]) socket.events.on(name, () => events.push(name));
  return events;
}

/** `lines` is its log, `events` are its socket's, and `failure` lets its time run out and gives the message. */
export async function opening(settings) {
  fakeClock();
  const context = adapterContext();
  const dialled = vi.spyOn(Dealer.prototype, 'connect');
  let message;
  connect(zeromq.schema.parse({ ...settings, connectTimeoutMs: 500 }), context).then(
    (adapter) => {
      message = 'it opened';
      return adapter.close();
    },
    (error) => {
      message = error.message;
    },
  );
  const events = eventsOf(dialled.mock.contexts.at(-1));
  dialled.mockRestore();
  async function failure() {
    vi.advanceTimersByTime(499);
    // It looks at the clock every 5 ms, and timers fire in their order.
    await sleep(10);
    expect(message).toBeUndefined();
    vi.advanceTimersByTime(1);
    return until(() => message);
  }
  return { lines: context.lines, events, failure };
}
