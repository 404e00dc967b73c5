import type { Robot } from '../adapters/types.js';
import type { World } from '../policies/types.js';
import { tightestLimit } from '../shields/cost-account.js';
import type { SessionSettings } from './session-settings.js';
import { Setpoints } from './setpoints.js';

/** What policies and shields are bound to, for a robot under these settings. */
export function worldOf(
  robot: Robot,
  { rateHz, commands, task }: Pick<SessionSettings, 'rateHz' | 'commands' | 'task'>,
): World {
  return {
    robot,
    rateHz,
    commands: new Setpoints(commands, robot).signals,
    costs: Object.entries(task.costs).map(([name, cost]) => ({ name, limit: tightestLimit(cost) })),
  };
}
