import { setTimeout as sleep } from 'node:timers/promises';
import type { ActuatorKind } from '../adapters/types.js';
import { InputError, RunError } from '../input/errors.js';
import { type CalibrationState, calibrationOf, calibrationWarnings } from '../runtime/calibration.js';
import { type ChunkTime, chunkTime, chunkTimeWarning } from '../runtime/chunks/chunk-time.js';
import { warmUp } from '../runtime/controller/warm-up.js';
import { checkSettings } from '../runtime/session-settings.js';
import { UnreadSignals } from '../runtime/signal-needs.js';
import { FrameWatch } from '../runtime/supervisor/frame-watch.js';
import { createTick, type Deployment } from '../runtime/tick.js';
import type { Timing } from '../runtime/timing.js';
import { Memory } from '../shields/memory.js';
import { slowRobotWarning } from './check-rate.js';
import { checkStorage } from './check-storage.js';
import { type ConnectOptions, NO_OPERATOR } from './connect.js';
import type { Launch } from './launch-file.js';
import { Cleanup, openRig } from './rig.js';
import { baseWarnings } from './state-estimation.js';

export interface CheckReport {
  robot: { name: string; simulated: boolean; signals: string[]; actuators: string[]; kinds: ActuatorKind[] };
  deployment: Deployment;
  /** By shield. */
  calibration: Record<string, CalibrationState>;
  timing: Timing;
  /** One decision on the robot's present frame, once warm. */
  computeUs: number;
  /** Set if the policy acts in chunks. */
  chunk?: ChunkTime;
  warnings: string[];
}

const FRAME_TIMEOUT_MS = 2000;

/** Everything that a run checks before it moves, and a few decisions on a real frame. Nothing is sent or written. */
export async function checkLaunch(launch: Launch, options: ConnectOptions = {}): Promise<CheckReport> {
  const cleanup = new Cleanup();
  try {
    const rigOptions = { ...options, operator: NO_OPERATOR, dryRun: true };
    const { adapter, loaded, world, settings } = await openRig(launch, rigOptions, cleanup);
    const { controller } = loaded;
    const [doubt] = controller.deployment.doubts ?? [];
    if (doubt) throw new InputError(doubt.problem, { field: doubt.field, fix: doubt.fix });
    const memory = new Memory();
    const { timing, limits, setpoints, task } = checkSettings(settings, world, memory);
    const inUse = await checkStorage(launch, world);

    const frames = new FrameWatch(adapter, timing, controller.signalNeeds);
    const problem = () => {
      frames.poll();
      return frames.problem(performance.now());
    };
    for (const endMs = performance.now() + FRAME_TIMEOUT_MS; problem() && performance.now() < endMs; ) await sleep(10);
    if (problem()) throw new RunError(`The robot is not ready: ${problem()}`);

    const slow = await slowRobotWarning(adapter, timing, settings.rateHz);

    const { input } = createTick(world, controller.deployment);
    setpoints.follow(adapter.frame.values);
    input.values.set(adapter.frame.values);
    input.bytes.set(adapter.frame.bytes);
    input.commands.set(setpoints.values);
    input.remaining.set(task.accounts.map(({ remaining }) => remaining));
    limits.startingCommand(input.previousCommand, input.values);
    const hasStart = (settings.sequences?.start ?? []).length > 0;
    const outside = limits.outOfReach(input.previousCommand);
    const { failure, computeUs, inferenceUs, command } = await warmUp(controller, {
      world,
      memory,
      live: input,
      targetUs: 100 * timing.deadlineMs,
      blockMs: 20,
    });
    if (failure)
      throw new InputError(`cannot act on the robot's present frame: ${failure}`, {
        field: failure.includes('backup') ? 'backup' : 'policy',
      });

    const { shields, explorer, gains } = controller.deployment;
    adapter.encode?.({
      values: command,
      gains: gains && { kp: Float64Array.from(gains.kp), kd: Float64Array.from(gains.kd) },
      validMs: timing.commandValidMs,
      tick: 0,
    });

    const calibration = calibrationOf(settings.calibration, controller.deployment);
    const chunk = chunkTime(controller.deployment, inferenceUs, timing, launch.config.inference);
    const unread = new UnreadSignals(world.robot.signals);
    const ignored: string[] = [];
    unread.use(controller.signalNeeds);
    unread.look(input.values, (message) => ignored.push(message));
    const warnings = [
      ...controller.warnings,
      ...inUse,
      slow,
      ...ignored,
      chunkTimeWarning(chunk),
      ...calibrationWarnings(calibration),
      ...(await baseWarnings(launch.config, world.robot, input.values)),
      limits.state.explain(input, !hasStart),
      outside && !hasStart && `Belay will not arm: ${outside}`,
      gains &&
        !world.robot.simulated &&
        (settings.limits.maxKp === undefined || settings.limits.maxKd === undefined) &&
        'without limits.maxKp and limits.maxKd, a swapped-in bundle may bring any gains',
      task.settle(input),
      computeUs > 500 * timing.deadlineMs &&
        `a decision takes ${(computeUs / 1000).toFixed(1)} ms of the ${timing.deadlineMs} ms allowed`,
      explorer &&
        !shields.includes('conservative') &&
        'exploration is on, and no conservative shield bounds what it may lose',
    ].filter((warning) => typeof warning === 'string');
    const { name, simulated, signals, action } = world.robot;
    const robot = {
      name,
      simulated,
      signals: signals.map((signal) => signal.name),
      actuators: action.names,
      kinds: [...limits.kinds],
    };
    return { robot, deployment: controller.deployment, calibration, timing, computeUs, chunk, warnings };
  } catch (error) {
    throw launch.locate(error);
  } finally {
    await cleanup.close();
  }
}
