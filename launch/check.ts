import { setTimeout as sleep } from 'node:timers/promises';
import { InputError, RunError } from '../input/errors.js';
import { BudgetStore } from '../runtime/budget-store.js';
import { warmUp } from '../runtime/controller/warm-up.js';
import { FrameWatch } from '../runtime/frame-watch.js';
import { checkSettings } from '../runtime/session-settings.js';
import { createTick, type Deployment } from '../runtime/tick.js';
import type { Timing } from '../runtime/timing.js';
import { Memory } from '../shields/memory.js';
import { type ConnectOptions, NO_OPERATOR } from './connect.js';
import type { Launch } from './launch-file.js';
import { Cleanup, openRig } from './rig.js';

export interface CheckReport {
  robot: { name: string; simulated: boolean; signals: string[]; actuators: string[] };
  deployment: Deployment;
  timing: Timing;
  /** One decision on the robot's present frame, once warm. */
  computeUs: number;
  warnings: string[];
}

const FRAME_TIMEOUT_MS = 2000;

/** Everything that a run checks before it moves, and a few decisions on a real frame. Nothing is sent or written. */
export async function checkLaunch(launch: Launch, options: ConnectOptions = {}): Promise<CheckReport> {
  const cleanup = new Cleanup();
  try {
    const rigOptions = { ...options, operator: NO_OPERATOR, dryRun: true };
    const { adapter, controller, world, settings } = await openRig(launch, rigOptions, cleanup);
    const memory = new Memory();
    const { timing, limits, commands, task } = checkSettings(settings, world, memory);
    BudgetStore.read(launch.stateDir);

    const frames = new FrameWatch(adapter, timing);
    const problem = () => {
      frames.poll();
      return frames.problem(performance.now());
    };
    for (const endMs = performance.now() + FRAME_TIMEOUT_MS; problem() && performance.now() < endMs; ) await sleep(10);
    if (problem()) throw new RunError(`The robot is not ready: ${problem()}`);

    const { input } = createTick(world, controller.deployment);
    commands.follow(adapter.frame.values);
    input.values.set(adapter.frame.values);
    input.bytes.set(adapter.frame.bytes);
    input.commands.set(commands.values);
    input.remaining.set(task.accounts.map(({ remaining }) => remaining));
    limits.startingCommand(input.previousCommand, input.values);
    const { failure, computeUs } = await warmUp(controller, {
      world,
      memory,
      live: input,
      targetUs: 100 * timing.deadlineMs,
      blockMs: 20,
    });
    if (failure) throw new InputError(`cannot act on the robot's present frame: ${failure}`, { field: 'policy' });

    const { shields, explorer } = controller.deployment;
    const warnings = [
      limits.state.explain(input),
      task.settle(input),
      computeUs > 500 * timing.deadlineMs &&
        `a decision takes ${(computeUs / 1000).toFixed(1)} ms of the ${timing.deadlineMs} ms allowed`,
      explorer &&
        !shields.includes('conservative') &&
        'exploration is on, and no conservative shield bounds what it may lose',
    ].filter((warning) => typeof warning === 'string');
    const { name, simulated, signals, action } = world.robot;
    const robot = { name, simulated, signals: signals.map((signal) => signal.name), actuators: action.names };
    return { robot, deployment: controller.deployment, timing, computeUs, warnings };
  } catch (error) {
    throw launch.locate(error);
  } finally {
    await cleanup.close();
  }
}
