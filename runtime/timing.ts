import { InputError } from '../input/errors.js';
import type { LimitsConfig } from '../shields/limits.js';

export const CLOCKS = ['realtime', 'frame', 'lockstep'] as const;

/** Every time limit of a run. */
export interface Timing {
  clock: (typeof CLOCKS)[number];
  periodMs: number;
  deadlineMs: number;
  maxMisses: number;
  maxFrameAgeMs: number;
  commandValidMs: number;
  /** How long a robot may take to start an episode. */
  resetTimeoutMs: number;
}

/** A fast loop on an ordinary kernel is held up for this long now and then, so no default asks for less. */
const SHORTEST_DEFAULT_MS = 50;

export function timingOf(clock: Timing['clock'], rateHz: number, limits: LimitsConfig): Timing {
  const periodMs = 1000 / rateHz;
  const {
    deadlineMs = 0.8 * periodMs,
    maxFrameAgeMs = Math.max(5 * periodMs, SHORTEST_DEFAULT_MS),
    commandValidMs = Math.max(5 * periodMs, SHORTEST_DEFAULT_MS),
    maxMisses = Math.max(5, Math.ceil(SHORTEST_DEFAULT_MS / periodMs)),
    lockstepTimeoutMs,
  } = limits;
  if (deadlineMs > periodMs) {
    throw new InputError(`is longer than the period of ${periodMs} ms`, { field: 'limits.deadlineMs' });
  }
  if (commandValidMs < 2 * periodMs) {
    throw new InputError(`commands would expire between ticks`, {
      field: 'limits.commandValidMs',
      fix: `Allow at least two periods, ${2 * periodMs} ms`,
    });
  }
  const timing = { clock, periodMs, deadlineMs, maxMisses, maxFrameAgeMs, commandValidMs, resetTimeoutMs: 10_000 };
  if (clock !== 'lockstep') return timing;
  // The world waits in lockstep, so the only late answer is one that never comes.
  return { ...timing, deadlineMs: lockstepTimeoutMs, maxFrameAgeMs: lockstepTimeoutMs, maxMisses: 1 };
}

/** Faster loops keep the caches warm by themselves, and have no time to spare. */
const MAX_REHEARSED_HZ = 200;

/** Whether a run on a clock goes through a tick's work just before the tick. */
export function rehearses({ rateHz, rehearse = true }: { rateHz: number; rehearse?: boolean }): boolean {
  return rehearse && rateHz <= MAX_REHEARSED_HZ;
}
