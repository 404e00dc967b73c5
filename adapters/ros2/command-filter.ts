import type { Command } from '../types.js';
import type { CommandWriter } from './command-writer.js';

/** Returns a function that says whether each next command is to be published on a topic. */
export function commandFilter({ settings, kinds, isTrajectory }: CommandWriter): (command: Command) => boolean {
  const alwaysStiff = kinds.includes('position') && !settings.kp;
  let last: Pick<Command, 'tick' | 'values'> | undefined;
  return ({ stop, tick, values }) => {
    // The targets of a damp stop are meant for no stiffness, and may be far from the joints.
    if (stop === 'damp' && alwaysStiff) return false;
    if (!isTrajectory) return true;
    // A controller starts the time to a point afresh with each message, so a point that is sent again is never reached.
    if (tick !== undefined && tick === last?.tick && last.values.every((value, i) => value === values[i])) return false;
    last = { tick, values: values.slice() };
    return true;
  };
}
