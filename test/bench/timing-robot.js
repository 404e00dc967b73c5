/** The robot's end of a benchmark: it sends a frame when told to, and times the command that comes back. */
import { createFrame } from '../../dist/adapters/frame.js';
import { adapters } from '../../dist/adapters/registry.js';
import { NO_OPERATOR, SILENT } from '../../dist/launch/connect.js';
import { partFor } from '../../dist/policies/parts.js';
import { RealTimeClock } from '../../dist/runtime/clock.js';
import { replay } from './replay.js';

export async function timingRobot(walk, adapter) {
  const source = replay(walk, false);
  const frame = createFrame(source.robot.signals);
  let sentMs;
  const robot = {
    robot: source.robot,
    frame,
    lockstep: false,
    samplesUs: [],
    firstCommandMs: undefined,
    /** The last commands, each with the frame that it answered. */
    recent: [],
    reset() {},
    command({ values }) {
      const nowMs = performance.now();
      robot.firstCommandMs ??= nowMs;
      if (robot.recent.push({ values: frame.values.slice(), command: [...values] }) > 100) robot.recent.shift();
      if (sentMs !== undefined) robot.samplesUs.push((nowMs - sentMs) * 1000);
      sentMs = undefined;
    },
    publish() {
      // A frame that got no answer before the next counts for the whole wait.
      if (sentMs !== undefined && robot.firstCommandMs) robot.samplesUs.push((performance.now() - sentMs) * 1000);
      source.step();
      source.read(frame);
      frame.sequence++;
      sentMs = performance.now();
      robot.onFrame?.();
    },
  };
  source.read(frame);
  const definition = partFor(adapters, adapter);
  const context = {
    rateHz: 50,
    resolvePath: (path) => path,
    log: SILENT,
    operator: NO_OPERATOR,
    rosArgs: [],
    abort: new AbortController().signal,
  };
  return Object.assign(robot, {
    close: (await definition.serve(definition.schema.parse(adapter), robot, context)).close,
  });
}

/** Just over 20 ms, so that the machine's own periodic work does not keep falling on the same controller. */
const PERIOD_MS = 20.01;

/** Has each robot send 50 frames a second, in turn and evenly spaced, until the result is called. */
export function takeTurns(robots) {
  const slotMs = PERIOD_MS / robots.length;
  const originMs = performance.now();
  const clock = new RealTimeClock(slotMs, {
    tick: (nowMs) => robots[Math.round((nowMs - originMs) / slotMs) % robots.length].publish(),
  });
  clock.start();
  return () => clock.stop();
}
