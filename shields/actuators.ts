/** What a launch and a robot together say about each actuator: its kind, and where its position is measured. */
import type { ActuatorKind, Robot } from '../adapters/types.js';
import { InputError } from '../input/errors.js';
import { suggest } from '../input/suggest.js';
import { type LimitsConfig, perActuator, type SafeAction } from './limits-schema.js';

export function kindsOf(config: LimitsConfig, { action }: Robot, safeAction: SafeAction): ActuatorKind[] {
  // A discrete pose is a choice that means "stop", and must be sent even where a position target would be held.
  const positions = action.discrete
    ? safeAction === 'hold'
    : safeAction !== 'zero' || config.measured !== undefined || action.gains !== undefined;
  return perActuator(config.kind, action.names, 'limits.kind').map((stated, i) => {
    const declared = action.kinds?.[i];
    if (stated && declared && stated !== declared) {
      throw new InputError(`is ${stated} for "${action.names[i]}", but the robot says ${declared}`, {
        field: 'limits.kind',
        fix: 'Remove it, or correct the robot',
      });
    }
    return stated ?? declared ?? (positions ? 'position' : 'velocity');
  });
}

/** For each position actuator, its index in a frame's values. -1 for the others, and for all without `signalName`. */
export function measuredAt(
  signalName: string | undefined,
  { action, signals }: Robot,
  kinds: readonly ActuatorKind[],
): number[] {
  if (signalName === undefined) return kinds.map(() => -1);
  const field = 'limits.measured';
  const known = signals.map(({ name }) => name);
  const signal = signals[known.indexOf(signalName)];
  if (!signal) throw new InputError(`there is no signal "${signalName}"`, { field, fix: suggest(signalName, known) });
  return action.names.map((name, i) => {
    if (kinds[i] !== 'position') return -1;
    const index = signal.elements?.indexOf(name) ?? -1;
    if (index >= 0) return signal.offset + index;
    const fix = 'Name a signal that has it, or say in limits.kind that it takes no position';
    throw new InputError(`"${signal.name}" has no element named "${name}"`, { field, fix });
  });
}
