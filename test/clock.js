/** Clocks for a test in place of the machine's. Each lasts until that test's own clean-up is done. */
import { onTestFinished, vi } from 'vitest';

/** `performance.now()`, and any `timers` such as 'setTimeout', move only by `vi.advanceTimersByTime`. */
export function fakeClock(...timers) {
  if (vi.isFakeTimers()) return;
  const toFake = ['performance', ...timers.flatMap((name) => [name, name.replace('set', 'clear')])];
  vi.useFakeTimers({ toFake });
  onTestFinished(() => void vi.useRealTimers());
}

const STEP_MS = 5;

/** The environment that gives a `belay run` in another process such a clock as `steadyClock`. */
export const STEADY = { NODE_OPTIONS: `--import=${new URL('clock-preload.js', import.meta.url)}` };

/** For a robot behind a socket, whose frames no clock of ours can hurry. The supervisor's tests hold these limits. */
export const ANY_DELAY = { maxFrameAgeMs: 60_000, commandValidMs: 60_000 };

/**
 * For a real-time run in this process. Time passes only between turns of the event loop, by one step at most, so no
 * decision is late and a stall takes no time. It stands still while `held` is set.
 */
export function steadyClock() {
  const clock = { held: false };
  if (vi.isFakeTimers()) return clock;
  fakeClock();
  const timer = setInterval(() => clock.held || vi.advanceTimersByTime(STEP_MS), STEP_MS);
  onTestFinished(() => clearInterval(timer));
  return clock;
}
