import { once } from 'node:events';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, it, onTestFinished, vi } from 'vitest';
import { askOperator, NoReplyError } from '../../runtime/operator/socket.js';
import { fakeClock } from '../clock.js';
import { scratch } from '../support.js';

it('a request is sent although the asker stalls, and its time limit counts from then', async () => {
  const path = join(scratch(), 'hung.sock');
  const server = createServer();
  await once(server.listen(path), 'listening');
  onTestFinished(() => void server.close());
  fakeClock('setTimeout');
  const request = { op: 'estop', who: 'test' };
  let failure;
  askOperator(request, path, { timeoutMs: 3000 }).catch((error) => {
    failure = error;
  });
  const after = (ms) => vi.advanceTimersByTime(ms) && nextTurn().then(() => failure);
  vi.advanceTimersByTime(60_000);

  const [socket] = await once(server, 'connection');
  const [line] = await Promise.race([once(socket, 'data'), once(socket, 'end')]);
  expect(String(line)).toBe(`${JSON.stringify(request)}\n`);
  expect([await after(2999), await after(1)]).toEqual([undefined, expect.any(NoReplyError)]);
});
