import type { z } from 'zod';
import type { Doubt } from '../input/errors.js';
import type { InferenceOptions } from '../policies/inference.js';
import type { Random } from '../policies/random.js';
import type { Bundle, Policy, PolicyInput, World } from '../policies/types.js';
import type { CostConfig } from './cost-account.js';
import type { Limits } from './limits.js';
import type { Memory } from './memory.js';

/** Belay tries the explorer, then the policy, then the backup. No shield is asked about the safe action after them. */
export type Source = 'explorer' | 'baseline' | 'backup';

/** One proposal, already within the limits. */
export interface Candidate {
  source: Source | 'safe';
  /** In the robot's order and units. */
  readonly command: Float64Array;
  /** The same in the main policy's action space, where its estimators work. */
  readonly action: Float64Array;
  /** The command as it was before a shield changed it, if one has. */
  changedFrom?: Float64Array;
}

/** All that a shield may know of this tick. Time and randomness come from here, so a run can be repeated. */
export interface Situation {
  /** `explorerOff` is 1 where the audit bars the explorer. */
  readonly input: PolicyInput & {
    readonly episode: number;
    readonly rampTicks: number;
    readonly explorerOff?: number;
    readonly restart?: number;
  };
  /** The main policy's. */
  readonly observation: Float32Array;
  /** What the baseline policy would do, if it is certain to; undefined if it draws its action. */
  baselineCommand: Float64Array | undefined;
  /** What the backup would do, within the limits, if it is certain to. It is asked at most once a tick. */
  backupCommand(): Float64Array | undefined;
  /** True in the second and later steps of a run of `exploration.holdSteps`. */
  continuesRun?: boolean;
  /** True if the decision will be thrown away. A shield should then do the most work that a tick can ask of it. */
  warmUp?: boolean;
  /** What the explorer proposed, if it did. */
  explored: Candidate | undefined;
  /** What the baseline proposed, once it has been refused. For `commit`. */
  refused: Candidate | undefined;
  random: Random;
  /** Milliseconds since the loop asked about this tick. Always 0 in lockstep, where time must not decide anything. */
  elapsedMs(): number;
}

/** Reasons are counted and grouped, so they are short and hold no changing numbers. */
export type Verdict =
  | { kind: 'admitted' }
  /** The next source is tried. */
  | { kind: 'refused'; reason: string }
  /** `command` takes the candidate's place, and the limits and every shield check it afresh. */
  | { kind: 'changed'; reason: string; command: ArrayLike<number> };

export const ADMITTED: Verdict = { kind: 'admitted' };

export interface Shield {
  /** Signals that it may read although its settings do not name them. */
  readonly signals?: string[];
  /** Set if `judge` is too slow to be asked about actions that were not proposed. */
  readonly costly?: boolean;
  /** Stands for whatever it depends on besides its settings, such as files that it loaded. It counts towards the deployment's. */
  readonly hash?: string;
  readonly doubts?: Doubt[];
  /** The operator is warned when `gauge` passes `max`. */
  readonly gaugeLimit?: { max: number; meaning: string };
  /** Once a tick, before any `judge`. */
  begin?(situation: Situation): void;
  /** Must leave no trace: it is also asked about actions that will not be taken. Throwing faults the run. */
  judge(candidate: Candidate, situation: Situation): Verdict;
  /** Once a tick, with what the robot will get. This is where a shield charges. */
  commit?(executed: Candidate, situation: Situation): void;
  /**
   * Called after a decision has gone, when its situation is no longer valid. It must ask `timeIsUp` often, and stop when
   * told. A replay gives the same answers.
   */
  betweenTicks?(timeIsUp: () => boolean): void;
  /** One running figure for the log and the operator. */
  gauge?(): number;
  close?(): void;
}

export interface BoundPolicy {
  bundle: Bundle;
  policy: Policy;
}

export interface ShieldContext {
  world: World;
  main: BoundPolicy;
  backup: BoundPolicy | undefined;
  limits: Limits;
  /** In the order of `world.costs`. */
  costs: CostConfig[];
  /** `task.maxSteps`. */
  episodeSteps?: number;
  /** State kept here survives swaps and restarts, and is not charged for a decision that came too late. */
  memory: Memory;
  inference: InferenceOptions | undefined;
  resolvePath(path: string): string;
}

export interface ShieldDefinition<Schema extends z.ZodType = z.ZodType> {
  /** Its key under `shields` in a launch file. */
  name: string;
  schema: Schema;
  /** Throws an `InputError` if something that it needs is missing. */
  create(config: z.output<Schema>, context: ShieldContext): Shield | Promise<Shield>;
}
