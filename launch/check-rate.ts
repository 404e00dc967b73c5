import { setTimeout as sleep } from 'node:timers/promises';
import type { Adapter } from '../adapters/types.js';
import { describeRate, RATE_TOLERANCE, robotClockMs } from '../runtime/step-rate.js';
import type { Timing } from '../runtime/timing.js';

const [ENOUGH_INTERVALS, MOST_INTERVALS] = [8, 60];
const LONGEST_WATCH_MS = 3000;
/** An observer that asks for each frame cannot keep up with more. */
const SHORTEST_PERIOD_MS = 5;

/** Without the gaps that a stall of this process leaves. */
function typicalMs(intervalsMs: number[]): number {
  const median = intervalsMs.toSorted((a, b) => a - b)[intervalsMs.length >> 1];
  const usual = intervalsMs.filter((each) => each <= 2.5 * median);
  return usual.reduce((sum, each) => sum + each, 0) / usual.length;
}

/** The time between frames, watched until it is seen to be short enough. Undefined if the robot's time stands still. */
async function frameIntervalMs(adapter: Adapter, timing: Timing): Promise<number | undefined> {
  const { frame, robot } = adapter;
  const intervalsMs: number[] = [];
  let [lastS, lastMs] = [frame.robotTimeS, Number.NaN];
  adapter.onFrame = () => {
    if (frame.robotTimeS === lastS) return;
    const timeMs = robotClockMs(robot, timing, frame.robotTimeS, frame.receivedMs);
    if (timeMs > lastMs) intervalsMs.push(timeMs - lastMs);
    [lastS, lastMs] = [frame.robotTimeS, timeMs];
  };
  const startMs = performance.now();
  const settled = () => {
    const watchedMs = performance.now() - startMs;
    if (Number.isNaN(lastMs)) return watchedMs > Math.max(1000, 3 * timing.periodMs);
    if (intervalsMs.length >= MOST_INTERVALS || watchedMs > Math.max(LONGEST_WATCH_MS, 5 * timing.periodMs))
      return true;
    return intervalsMs.length >= ENOUGH_INTERVALS && typicalMs(intervalsMs) <= 1.01 * timing.periodMs;
  };
  while (!settled()) await sleep(20);
  adapter.onFrame = undefined;
  return intervalsMs.length > 1 ? typicalMs(intervalsMs) : undefined;
}

/** A warning if the robot says, or shows, that it gives fewer frames than `rateHz`. */
export async function slowRobotWarning(adapter: Adapter, timing: Timing, rateHz: number): Promise<string | undefined> {
  const slow = (foundHz = Infinity) =>
    foundHz < (1 - RATE_TOLERANCE) * rateHz ? describeRate('frames', foundHz, rateHz) : undefined;
  const stated = slow(adapter.robot.rateHz);
  if (stated || adapter.stepsOnCommand || timing.periodMs < SHORTEST_PERIOD_MS) return stated;
  // What a robot does while it waits for a lockstep run says nothing of that run.
  if (timing.clock === 'lockstep') return undefined;
  const intervalMs = await frameIntervalMs(adapter, timing);
  return slow(intervalMs && 1000 / intervalMs);
}
