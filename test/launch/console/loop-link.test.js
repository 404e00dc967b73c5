import { EventEmitter } from 'node:events';
import { expect, it, vi } from 'vitest';
import { LoopLink } from '../../../launch/console/loop-link.js';
import { traceBuffer } from '../../../launch/console/trace.js';
import { fakeClock } from '../../clock.js';

function linked() {
  fakeClock('setTimeout');
  const posted = [];
  const port = Object.assign(new EventEmitter(), { postMessage: (message) => posted.push(message) });
  const answer = (timeMs) => port.emit('message', { type: 'snapshot', snapshot: { timeMs }, events: [] });
  return { link: new LoopLink(port, { trace: traceBuffer(1), actuators: 1 }), posted, answer };
}

it.each([
  [999, { timeMs: 1 }],
  [1000, undefined],
])('a loop that answers after %i ms is seen as %j', async (tookMs, expected) => {
  const { link, answer } = linked();
  const seen = link.look();
  await vi.advanceTimersByTimeAsync(tookMs);
  answer(1);
  expect(await seen).toEqual(expected);
});

it('a snapshot serves every client for 150 ms', async () => {
  const { link, posted, answer } = linked();
  answer(1);
  vi.advanceTimersByTime(149);
  expect([await link.look(), posted]).toEqual([{ timeMs: 1 }, []]);
  vi.advanceTimersByTime(1);
  const seen = link.look();
  answer(2);
  expect([await seen, posted.length]).toEqual([{ timeMs: 2 }, 1]);
});

it('the loop traces until 3 s after a page last asked', () => {
  const { link, posted } = linked();
  const after = (ms) => vi.advanceTimersByTime(ms) && posted.map(({ watched }) => watched);
  link.watch();
  vi.advanceTimersByTime(2000);
  link.watch();
  expect([after(2999), after(1)]).toEqual([[true], [true, false]]);
});
