import fc from 'fast-check';
import { afterEach, beforeEach, describe, expect, it, vi } from 'vitest';
import { FrameClock, LockstepClock, RealTimeClock } from '../../runtime/clock.js';
import { phaseOfFrames } from '../../runtime/frame-phase.js';

/** Time is simulated, so these check the schedule and not the machine. */
let nowMs;
const pass = (ms) => {
  nowMs += ms;
};
function runFor(ms) {
  for (const endMs = nowMs + ms; nowMs < endMs; ) {
    pass(1);
    vi.advanceTimersByTime(1);
  }
}

beforeEach(() => {
  nowMs = 0;
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'setInterval', 'clearInterval', 'setImmediate'] });
  vi.spyOn(performance, 'now').mockImplementation(() => nowMs);
  vi.spyOn(Atomics, 'wait').mockImplementation((_cells, _index, _value, ms) => pass(ms));
});
afterEach(() => {
  vi.useRealTimers();
  vi.restoreAllMocks();
});

describe('the real-time clock', () => {
  it('does not drift, though its period is no whole number and each tick takes time', () => {
    const starts = [];
    new RealTimeClock(100 / 3, { tick: (startMs) => starts.push(startMs) && pass(7.7) }).start();
    runFor(30_010);
    expect(starts).toHaveLength(901);
    expect(Math.max(...starts.map((startMs, i) => Math.abs(startMs - (i * 100) / 3)))).toBeLessThan(1.01);
  });

  it("keeps step with the robot's frames, though some of them came late and one not at all", async () => {
    const adapter = { frame: {} };
    const phase = phaseOfFrames(adapter, 20);
    // They are sent at 19 ms past each period, so that the sound ones lie on both sides of its end.
    for (const receivedMs of [31, 39, 60, 88, 99.5, 140.5, 169]) {
      adapter.frame.receivedMs = receivedMs;
      adapter.onFrame();
    }
    const starts = [];
    pass(171);
    new RealTimeClock(20, { tick: (startMs) => starts.push(startMs) }).start(await phase);
    runFor(45);
    expect(starts).toHaveLength(2);
    for (const [i, startMs] of starts.entries()) expect(Math.abs(startMs - 184 - 20 * i)).toBeLessThan(1.6);
  });

  it('skips the ticks that a stall swallowed, and returns to its grid', () => {
    const starts = [];
    const clock = new RealTimeClock(20, { tick: (startMs) => starts.push(startMs) === 2 && pass(95) });
    clock.start();
    runFor(190);
    clock.stop();
    runFor(100);
    expect(starts.map((startMs) => Math.floor(startMs / 5) * 5)).toEqual([0, 20, 115, 140, 160, 180]);
  });
});

describe('the frame clock', () => {
  function ticksFor(framePeriodMs, forMs) {
    const starts = [];
    const clock = new FrameClock(20, { tick: (startMs) => starts.push(startMs) });
    clock.start();
    while (nowMs < forMs) {
      clock.wake(nowMs);
      runFor(framePeriodMs);
    }
    return starts;
  }

  it('ticks on each frame of a robot at its own rate', () => expect(ticksFor(20, 100)).toEqual([0, 20, 40, 60, 80]));
  it('keeps to the rate when the robot is ten times faster', () => expect(ticksFor(2, 2000)).toHaveLength(101));
  it('goes on ticking when the robot is silent', () => expect(ticksFor(100, 100)).toEqual([0, 30, 60, 90]));

  function ticksAfter(gapsMs) {
    const starts = [];
    const clock = new FrameClock(20, { tick: (startMs) => starts.push(startMs) });
    clock.start();
    for (const gapMs of gapsMs) {
      runFor(gapMs);
      clock.wake(nowMs);
    }
    clock.stop();
    return starts;
  }

  it('loses no second frame after a lost one', () =>
    expect(ticksAfter([0, 20, 39, 20, 20])).toEqual([0, 20, 50, 59, 79, 99]));

  it('stays within two ticks of the rate, and a quarter of a period apart, however frames come', () => {
    const property = fc.property(fc.array(fc.nat(70), { minLength: 20, maxLength: 60 }), (gapsMs) => {
      const starts = ticksAfter(gapsMs);
      for (const [i, startMs] of starts.entries()) {
        for (let k = 1; k <= i; k++) expect(startMs - starts[i - k]).toBeGreaterThanOrEqual(Math.max(5, 20 * (k - 2)));
      }
    });
    fc.assert(property, { seed: 3, numRuns: 60 });
  });
});

describe('the lockstep clock', () => {
  it('steps at once, waits for a slow disk, and ticks at the rate when it cannot step', () => {
    const state = { ticks: 0, slowDisk: false };
    const ticker = {
      tick: () => state.ticks++,
      canStep: () => state.ticks < 2000,
      mustWait: () => state.ticks === 1000 && !state.slowDisk,
    };
    new LockstepClock(20, ticker).start();
    runFor(100);
    expect(state.ticks).toBe(1000);
    state.slowDisk = true;
    runFor(100);
    expect(state.ticks).toBe(2005);
  });
});
