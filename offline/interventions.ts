import type { Episode } from './types.js';

/** How many of the episodes' steps an operator took in the policy's place. */
export function interventionsIn(episodes: readonly Episode[]): number {
  let steps = 0;
  for (const { interventions = [] } of episodes) for (const flag of interventions) steps += flag;
  return steps;
}
