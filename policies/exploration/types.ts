import { z } from 'zod';
import type { Random } from '../random.js';
import type { Bundle, Policy, PolicyInput, Proposal, World } from '../types.js';

/** When the explorer gets a turn. Every explorer's schema includes these keys. */
export const scheduleShape = {
  epsilon: z.number().min(0).max(1).default(0.1).describe('The chance that a step explores'),
  firstSteps: z.int().min(1).optional().describe('Explore only so many steps from each reset'),
};

export type Schedule = z.output<z.ZodObject<typeof scheduleShape>>;

/** The chance that the explorer proposes at this step of an episode. */
export function explorationChance({ epsilon, firstSteps = Infinity }: Schedule, step: number): number {
  return step < firstSteps ? epsilon : 0;
}

export interface ExplorerTurn {
  readonly input: PolicyInput;
  readonly observation: Float32Array;
  /** What the main policy proposes. */
  baseline: Proposal;
  random: Random;
  /** Milliseconds since the controller got this tick. Always 0 in lockstep. */
  elapsedMs(): number;
}

/** Stationary: what it proposes may depend on the state and on chance, but it learns nothing while deployed. */
export interface Explorer {
  /** At an episode's start, and after a pause or a swap. */
  reset?(random: Random): void;
  /**
   * An action of the main policy's space. Its distribution must not depend on which action the baseline drew. With
   * discrete actions this is called on every step that might explore, since the logged probability needs it.
   */
  propose(turn: ExplorerTurn): Proposal;
  close?(): void;
}

export interface ExplorerContext {
  world: World;
  bundle: Bundle;
  policy: Policy;
}

export interface ExplorerDefinition<Schema extends z.ZodObject = z.ZodObject> {
  schema: Schema;
  create(config: z.output<Schema>, context: ExplorerContext): Explorer | Promise<Explorer>;
}
