import { afterEach, beforeEach, expect, it, vi } from 'vitest';
import { bench } from '../bench.js';

beforeEach(() => vi.useFakeTimers({ toFake: ['performance', 'setInterval', 'clearInterval'] }));
afterEach(() => vi.useRealTimers());

async function fast(options) {
  const run = await bench({ rateHz: 50, commandRateHz: 500, ...options });
  run.supervisor.start();
  vi.advanceTimersByTime(20);
  run.arm();
  return run;
}

it('sends ten commands a tick at 500 Hz under 50 Hz, which all expire with the first', async () => {
  const run = await fast();
  for (let i = 0; i < 50; i++) {
    run.tick();
    vi.advanceTimersByTime(20);
  }
  expect(Math.abs(run.sent.length - 500)).toBeLessThanOrEqual(1);
  const one = run.commands.filter(({ tick }) => tick === 10);
  expect([one.length, new Set(one.map(({ values }) => `${values}`)).size]).toEqual([10, 1]);
  expect(one.map(({ validMs }) => validMs)).toEqual([100, 96, 94, 92, 90, 88, 86, 84, 82, 80]);
});

it('keeps no command alive when ticks stop, and sends none before arming or after the end', async () => {
  const run = await fast();
  expect(run.sent).toEqual([]);
  run.tick();
  vi.advanceTimersByTime(500);
  expect(run.commands.at(-1).validMs).toBe(2);
  run.tick();
  run.supervisor.close();
  const { length } = run.sent;
  vi.advanceTimersByTime(50);
  expect([run.sent.length, vi.getTimerCount()]).toEqual([length, 0]);
});

it('goes on while a tick waits for the policy, and makes up for no long delay', async () => {
  const run = await fast();
  run.tick();
  vi.clearAllTimers();
  run.controller.await = (timeoutMs) => void vi.advanceTimersByTime(Math.max(0, timeoutMs));
  vi.advanceTimersByTime(40);
  const startMs = performance.now();
  run.tick();
  expect([performance.now() - startMs, run.commands.filter(({ tick }) => tick === 0).length]).toEqual([16, 1 + 3 + 7]);
});

it('a repeat that cannot be sent is a fault', async () => {
  const run = await fast();
  run.tick();
  run.adapter.send = () => {
    throw new Error('no route');
  };
  vi.advanceTimersByTime(5);
  expect(run.modes.reason).toBe('the adapter could not send: no route');
});

it.each([{ commandRateHz: 50 }, { clock: 'lockstep', robot: { simulated: true } }])(
  '%j repeats nothing',
  async (options) => {
    const run = await fast(options);
    run.tick();
    vi.advanceTimersByTime(19);
    expect([run.sent.length, vi.getTimerCount()]).toEqual([1, 0]);
  },
);

it('a rate below the ticks is refused', () =>
  expect(bench({ rateHz: 50, commandRateHz: 49 })).rejects.toThrow(/commandRateHz: is below the rateHz of 50/));
