import { InputError } from '../input/errors.js';
import type { LimitsConfig } from '../shields/limits-schema.js';

export const CLOCKS = ['realtime', 'frame', 'lockstep'] as const;

/** Every time limit of a run. */
export interface Timing {
  clock: (typeof CLOCKS)[number];
  periodMs: number;
  deadlineMs: number;
  /** Between two commands, if they are sent faster than the ticks. */
  commandPeriodMs?: number;
  maxRepeats: number;
  maxMisses: number;
  maxFrameAgeMs: number;
  commandValidMs: number;
  /** How long a robot may take to start an episode. */
  resetTimeoutMs: number;
}

/** A fast loop on an ordinary kernel is held up for this long now and then, so no default asks for less. */
const SHORTEST_DEFAULT_MS = 50;
/** No shield has judged a command for a second tick, so it is repeated for no longer than this. */
const REPEAT_MS = 40;

/** The fewest steps that last `durationMs`, without one more for a rounding error. */
export function stepsOf(durationMs: number, rateHz: number): number {
  return Math.max(0, Math.ceil((durationMs * rateHz) / 1000 - 1e-9));
}

export function timingOf(clock: Timing['clock'], rateHz: number, limits: LimitsConfig, commandRateHz = rateHz): Timing {
  const periodMs = 1000 / rateHz;
  const {
    deadlineMs = 0.8 * periodMs,
    maxFrameAgeMs = Math.max(5 * periodMs, SHORTEST_DEFAULT_MS),
    commandValidMs = Math.max(5 * periodMs, SHORTEST_DEFAULT_MS),
    maxMisses = Math.max(5, Math.ceil(SHORTEST_DEFAULT_MS / periodMs)),
    maxRepeats = Math.floor(REPEAT_MS / periodMs),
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
  if (commandRateHz < rateHz) {
    throw new InputError(`is below the rateHz of ${rateHz}`, { field: 'commandRateHz', fix: 'Raise it, or remove it' });
  }
  const commandPeriodMs = commandRateHz > rateHz ? 1000 / commandRateHz : undefined;
  const timing = {
    clock,
    periodMs,
    commandPeriodMs,
    deadlineMs,
    maxRepeats,
    maxMisses,
    maxFrameAgeMs,
    commandValidMs,
    resetTimeoutMs: 10_000,
  };
  if (clock !== 'lockstep') return timing;
  // The world waits in lockstep, so the only late answer is one that never comes.
  return { ...timing, deadlineMs: lockstepTimeoutMs, maxFrameAgeMs: lockstepTimeoutMs, maxMisses: 1 };
}
