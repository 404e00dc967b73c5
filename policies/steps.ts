import type { PolicyInput } from './types.js';

/** The clock of a gait or a motion. Unlike `step`, it goes on where a moving robot passes from one episode to the next. */
export function stepsSinceReset({ step, carriedSteps = 0 }: Pick<PolicyInput, 'step' | 'carriedSteps'>): number {
  return carriedSteps + step;
}
