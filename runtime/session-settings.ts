import { InputError } from '../input/errors.js';
import type { World } from '../policies/types.js';
import { Limits } from '../shields/limits.js';
import type { LimitsConfig } from '../shields/limits-schema.js';
import type { Memory } from '../shields/memory.js';
import type { Calibrated } from './calibration.js';
import { Setpoints } from './setpoints.js';
import type { SupervisorConfig } from './supervisor/settings.js';
import { Task, type TaskConfig } from './task.js';
import { type Timing, timingOf } from './timing.js';

export interface SessionSettings extends SupervisorConfig {
  name: string;
  rateHz: number;
  clock: Timing['clock'];
  seed: number;
  commands: ConstructorParameters<typeof Setpoints>[0];
  task: TaskConfig;
  limits: LimitsConfig;
  unshielded: boolean;
  /** The conservative shield's budget, to show beside what it has spent. */
  eta?: number;
  /** Set if the run audits its exploration against `eta`. */
  audit?: { windowSteps?: number };
  calibration?: Calibrated;
  /** The run ends after this many episodes or steps, whichever comes first. */
  episodes?: number;
  steps?: number;
  /** Whether a fault ends the run once the robot is at rest, or waits for an operator. */
  onFault: 'exit' | 'wait';
}

/** The parts of a run that depend on the robot, checked. Building them moves nothing. */
export function checkSettings(settings: SessionSettings, world: World, memory: Memory) {
  if (settings.clock === 'lockstep' && !world.robot.simulated) {
    throw new InputError('a real robot does not wait for its commands', {
      field: 'clock',
      fix: 'Use realtime or frame, without --fast',
    });
  }
  const { rateHz = settings.rateHz } = world.robot;
  if (settings.clock === 'lockstep' && rateHz !== settings.rateHz) {
    const fix = "Make the robot's rate the one that the policy was trained at";
    throw new InputError(`is ${settings.rateHz}, but the robot steps at ${rateHz} Hz`, { field: 'rateHz', fix });
  }
  return {
    timing: timingOf(settings.clock, settings.rateHz, settings.limits, settings.commandRateHz),
    limits: new Limits(settings.limits, world, settings.unshielded),
    setpoints: new Setpoints(settings.commands, world.robot),
    task: new Task(settings.task, world, memory),
  };
}
