/** The entries of a tick's record that the loop only copies. */
import type { Frame } from '../adapters/types.js';
import type { Task } from './task.js';
import type { Tick } from './tick.js';

export function enterFrame({ input, outcome }: Tick, frame: Frame, ageMs: number): void {
  outcome.frameSequence = frame.sequence;
  outcome.robotTimeS = frame.robotTimeS;
  outcome.frameAgeMs = ageMs;
  input.values.set(frame.values);
  input.bytes.set(frame.bytes);
}

export function enterTask({ input, outcome }: Tick, { accounts, episode, step }: Task, tick: number): void {
  input.tick = tick;
  input.episode = episode;
  input.step = step;
  for (let i = 0; i < accounts.length; i++) {
    input.remaining[i] = accounts[i].remaining;
    outcome.spent[i] = accounts[i].episode;
  }
}

/** Wipes what belonged to the last step, and keeps the frame. */
export function clearStep({ input, outcome }: Tick): void {
  input.end = input.restart = input.rampTicks = input.reward = 0;
  input.costs.fill(0);
  outcome.inEpisode = outcome.decided = outcome.missedDeadline = outcome.latencyUs = 0;
  outcome.reason.set('');
}
