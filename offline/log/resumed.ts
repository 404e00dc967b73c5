import type { LoggedTick } from '../../runtime/recorder/format.js';
import type { RunHeader } from '../../runtime/recorder/types.js';

/**
 * Whether a step is its episode's first. A robot that cannot be reset goes on with the episode that an earlier run
 * left, and a run that saved no progress (release 1) then counted that episode's steps from 0 again.
 */
export function startsEpisode({ world, memory }: RunHeader, { episode, step }: LoggedTick['input']): boolean {
  if (step > 0) return false;
  const [saved, begun] = memory.episode ?? [];
  return world.robot.resettable || !begun || saved !== episode || 'episode.progress' in memory;
}
