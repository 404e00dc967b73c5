import type { Robot, Signal } from '../../adapters/types.js';
import { InputError } from '../../input/errors.js';
import { suggest } from '../../input/suggest.js';

export interface SignalContext {
  world: { robot: Robot };
  /** Where the launch file has the settings that name signals. */
  field: string;
}

/** The robot's signal that the setting `key` names, which must have `size` elements if that is given. */
export function findSignal({ world, field }: SignalContext, key: string, name: string, size?: number): Signal {
  const signals = world.robot.signals.filter(({ dtype }) => dtype === 'float64');
  const names = signals.map((each) => each.name);
  const signal = signals[names.indexOf(name)];
  const blame = { field: `${field}.${key}` };
  if (!signal) throw new InputError(`the robot has no signal "${name}"`, { ...blame, fix: suggest(name, names) });
  if (size !== undefined && signal.size !== size) {
    throw new InputError(`"${name}" has ${signal.size} elements, not ${size}`, blame);
  }
  return signal;
}
