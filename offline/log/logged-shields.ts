import type { RunHeader } from '../../runtime/recorder/types.js';

/** Release 1 did not log a cost shield that a budget implied. These were its settings. */
const IMPLIED_COST_SHIELD = { reserve: {}, latch: true };

/**
 * The settings that a run's shield had, if its log can tell. They must not be filled with today's defaults: a shield
 * does without what a missing key stands for, so a log from before that key decides as it did.
 */
export function shieldAsLogged({ launch }: RunHeader, name: string): object | undefined {
  const logged = (launch as { shields?: Record<string, object | false> } | undefined)?.shields?.[name];
  if (logged === false) return undefined;
  return name === 'cost' ? { ...IMPLIED_COST_SHIELD, ...logged } : logged;
}
