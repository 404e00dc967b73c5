import { createFrame, frameSize, layOutSignals } from './frame.js';
import type { Skeleton } from './skeleton.js';
import type { Adapter, Frame, Robot, SignalDeclaration } from './types.js';

/** Computes more signals from a robot's own. */
export interface SignalSource {
  readonly signals: SignalDeclaration[];
  /** The robot's, if the source has a model of it. */
  readonly skeleton?: Skeleton;
  /** Fills `derived` from a frame that came `elapsedS` after the last. That is NaN if there was none to go on from. */
  update(values: Float64Array, elapsedS: number, derived: Float64Array): void;
  close(): void;
}

/** They come last, so the robot's own keep their places. */
export function robotWith(robot: Robot, { signals }: SignalSource): Robot {
  return { ...robot, signals: layOutSignals([...robot.signals, ...signals]) };
}

/**
 * The same robot, with the source's signals in every frame. `tickS` is the time between frames where the robot has no
 * clock and waits for each command, so that their arrival says nothing.
 */
export function withDerivedSignals(inner: Adapter, source: SignalSource, tickS: number | undefined): Adapter {
  const robot = robotWith(inner.robot, source);
  const frame = createFrame(robot.signals);
  const { values } = frame;
  const derived = values.subarray(frameSize(inner.robot.signals, 'float64'));
  let lastS = Number.NaN;

  function current(): Frame {
    const { sequence, robotTimeS, receivedMs } = inner.frame;
    const isNew = sequence !== frame.sequence;
    Object.assign(frame, inner.frame, { values });
    values.set(inner.frame.values);
    if (!isNew) return frame;
    const nowS = Number.isNaN(robotTimeS) ? (tickS ? sequence * tickS : receivedMs / 1000) : robotTimeS;
    // A reading that is sent again is no new frame.
    if (nowS !== lastS) source.update(values, nowS - lastS, derived);
    lastS = nowS;
    return frame;
  }

  const adapter: Adapter = {
    robot,
    get frame() {
      return current();
    },
    stepsOnCommand: inner.stepsOnCommand,
    onFrame: undefined,
    send: (command) => inner.send(command),
    encode: inner.encode?.bind(inner),
    reset(seed) {
      current();
      lastS = Number.NaN;
      inner.reset(seed);
    },
    problem: inner.problem?.bind(inner),
    signalAgesMs: inner.signalAgesMs?.bind(inner),
    counters: inner.counters?.bind(inner),
    skeleton: inner.skeleton ?? source.skeleton,
    sketch: inner.sketch?.bind(inner),
    async close() {
      await inner.close();
      inner.onFrame = undefined;
      current();
      source.close();
    },
  };
  inner.onFrame = () => {
    current();
    adapter.onFrame?.();
  };
  return adapter;
}
