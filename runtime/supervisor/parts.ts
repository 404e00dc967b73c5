/** What the supervisor works with, and how it reports. */
import type { Adapter } from '../../adapters/types.js';
import { InputError } from '../../input/errors.js';
import type { World } from '../../policies/types.js';
import { GainLimits } from '../../shields/gain-limits.js';
import type { Limits } from '../../shields/limits.js';
import type { Memory } from '../../shields/memory.js';
import type { ControllerLink } from '../controller/link.js';
import type { Setpoints } from '../setpoints.js';
import type { EpisodeResult, Task } from '../task.js';
import type { Deployment, Tick } from '../tick.js';
import type { Timing } from '../timing.js';
import { Sequence } from './sequence.js';
import type { SupervisorConfig } from './settings.js';
import type { Row } from './states.js';
import { Stops } from './stops.js';
import { Switches } from './switches.js';

/** How the supervisor reports to the rest of the run. None of these can send a command. */
export interface SupervisorObserver {
  /** After each record is complete, with the command already sent. */
  tick(tick: Tick): void;
  episode(result: EpisodeResult): void;
  transition(from: Row, to: Row): void;
  warn(message: string): void;
  /** A reason from outside not to go on, such as a recorder that has failed. */
  trouble(): string | undefined;
  /** The controller failed. True if a rollback deals with that, and it need not be a fault. */
  rollBack(reason: string): boolean;
}

/** The policies of one deployment. `standby` runs the backup alone, on a thread that the policy cannot hang. */
export interface Controllers {
  controller: ControllerLink;
  standby?: ControllerLink;
}

export interface SupervisorParts {
  adapter: Adapter;
  world: World;
  config: SupervisorConfig;
  timing: Timing;
  limits: Limits;
  task: Task;
  setpoints: Setpoints;
  memory: Memory;
  seed: number;
  /** The run ends after this many steps. */
  maxSteps: number;
  observer: SupervisorObserver;
}

/** Whether a run has any use for a `standby`. In lockstep no deadline is missed, so only a stop can need one. */
export function needsStandby({ stops, sequences }: SupervisorConfig, clock: Timing['clock']): boolean {
  const inStop = Object.values(stops ?? {}).includes('backup');
  return clock !== 'lockstep' || inStop || (sequences?.end ?? []).some((step) => 'backup' in step);
}

/** Builds what the launch's keys describe. Throws an `InputError` if the robot and the deployment do not allow it. */
export function buildFromConfig(config: SupervisorConfig, world: World, limits: Limits, deployment: Deployment) {
  const gainLimits = new GainLimits(limits.config, world);
  const { gains, backup, backupGains } = deployment;
  if (backup !== undefined && !gains !== !backupGains) {
    const problem = `only the ${gains ? 'policy' : 'backup'} has gains`;
    throw new InputError(problem, { field: 'backup', fix: 'Give both bundles the gains that they were trained with' });
  }
  if (gains) gainLimits.check(gains, { field: 'policy' });
  if (backupGains) gainLimits.check(backupGains, { field: 'backup' });
  const parts = { limits, gainLimits, deployment, rateHz: world.rateHz };
  return {
    gainLimits,
    stops: new Stops(config, limits, gainLimits, deployment),
    start: new Sequence(config.sequences?.start, 'sequences.start', parts),
    end: new Sequence(config.sequences?.end, 'sequences.end', parts),
    switches: new Switches(config, world, limits),
  };
}
