import { z } from 'zod';
import type { InferenceOptions } from '../inference.js';
import type { Random } from '../random.js';
import type { Bundle, Policy, PolicyInput, Proposal, World } from '../types.js';

/** When the explorer gets a turn. Every explorer's schema includes these keys. */
export const scheduleShape = {
  epsilon: z.number().min(0).max(1).default(0.1).describe('The probability that a step explores'),
  firstSteps: z.int().min(1).optional().describe('Explore only this many steps from each reset'),
  holdSteps: z.int().min(1).optional().describe('Explore in runs of this many steps, each with the same random draws'),
};

export type Schedule = z.output<z.ZodObject<typeof scheduleShape>>;

/** The probability that the explorer proposes at this step of an episode. */
export function explorationChance({ epsilon, firstSteps = Infinity }: Schedule, step: number): number {
  return step < firstSteps ? epsilon : 0;
}

export interface ExplorerTurn {
  readonly input: PolicyInput & { readonly rampTicks: number };
  readonly observation: Float32Array;
  /** What the main policy proposes. */
  baseline: Proposal;
  random: Random;
  /** Milliseconds since the loop asked about this tick. Always 0 in lockstep. */
  elapsedMs(): number;
}

/** Stationary: what it proposes may depend on the state and on chance, but it learns nothing while deployed. */
export interface Explorer {
  /** A hash of any files that it loaded itself. It counts towards the deployment's. */
  readonly hash?: string;
  /** Signals that it may read although its settings do not name them. */
  readonly signals?: string[];
  /** At an episode's start, and after a pause or a swap. */
  reset?(random: Random): void;
  /**
   * An action of the main policy's space. Its distribution must not depend on which action the baseline drew. With
   * discrete actions this is called on every step that might explore, since the logged probability needs it.
   * A replay may call it several times on one step, so it must keep nothing from call to call.
   */
  propose(turn: ExplorerTurn): Proposal;
  close?(): void;
}

/** What an explorer may know of the run's limits. */
export interface Envelope {
  readonly low: Float64Array;
  readonly high: Float64Array;
  /** Limits `command` in place. False if it is not usable at all. */
  apply(command: Float64Array, previous: Float64Array, rampTicks: number): boolean;
  /** Whether a state is within the bounds whose breach is a fault. */
  holds(input: PolicyInput): boolean;
}

export interface ExplorerContext {
  world: World;
  bundle: Bundle;
  policy: Policy;
  envelope: Envelope;
  /** The support shield's threshold, where the launch file overrides the bundle's. */
  supportThreshold?: number;
  /** The launch file's rule for the reward. */
  reward?: string;
  inference: InferenceOptions | undefined;
  resolvePath(path: string): string;
}

export interface ExplorerDefinition<Schema extends z.ZodObject = z.ZodObject> {
  schema: Schema;
  create(config: z.output<Schema>, context: ExplorerContext): Explorer | Promise<Explorer>;
}
