/** What the loop works with, and how it reports. */
import type { Adapter } from '../adapters/types.js';
import type { World } from '../policies/types.js';
import type { Limits } from '../shields/limits.js';
import type { Memory } from '../shields/memory.js';
import type { Modes } from './modes.js';
import type { Setpoints } from './setpoints.js';
import type { EpisodeResult, Task } from './task.js';
import type { Tick } from './tick.js';
import type { Timing } from './timing.js';

/** How the loop reports to the rest of the run. None of these can send a command. */
export interface LoopObserver {
  /** After each record is complete, with the command already sent. */
  tick(tick: Tick): void;
  episode(result: EpisodeResult): void;
  /** A reason from outside the loop not to go on, such as a recorder that has failed. */
  trouble(): string | undefined;
  /** The controller failed. True if that has been dealt with, by a rollback, and need not be a fault. */
  rescue(reason: string): boolean;
}

export interface LoopParts {
  adapter: Adapter;
  world: World;
  timing: Timing;
  limits: Limits;
  modes: Modes;
  task: Task;
  commands: Setpoints;
  memory: Memory;
  seed: number;
  observer: LoopObserver;
}
