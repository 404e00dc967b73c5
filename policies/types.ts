/**
 * Two spaces are kept apart throughout. An *action* is in a policy's own order and units: what its trainer saw.
 * A *command* is in the robot's. An *observation* is the flat vector of a bundle's terms, before any mean/std
 * normaliser, so that logs stay comparable when a retrained policy brings new statistics.
 */
import type { Gains, Robot, Signal } from '../adapters/types.js';
import type { Estimators } from './estimators/types.js';
import type { Random } from './random.js';

/** How an action came to be chosen. A deterministic policy is `finite`, with one action of probability 1. */
export type Distribution =
  | { kind: 'finite'; actions: readonly ArrayLike<number>[]; probabilities: ArrayLike<number> }
  | { kind: 'density'; logDensity(action: ArrayLike<number>): number; sample(random: Random): Float64Array }
  | { kind: 'unknown' };

/** Valid until its maker acts again. A NaN from the model must arrive here as NaN, never clamped away. */
export interface Proposal {
  action: Float64Array;
  distribution: Distribution;
  /** Which member of an ensemble acted. */
  member?: number;
}

/** What an actor may need besides the observation. */
export interface ActContext {
  /** Steps since the episode began. */
  step: number;
  /** The smallest unspent share of any cost budget, from 0 to 1; 1 without budgets. */
  budgetLeft: number;
}

/** Observation in, action out: a bundle's models and head, with no robot attached. */
export interface Actor {
  /** True if `act` changes state that later calls depend on, so that it must run on every tick. */
  readonly recurrent: boolean;
  /** Starts an episode. */
  reset(random: Random): void;
  act(observation: ArrayLike<number>, random: Random, context?: ActContext): Proposal;
}

/** What a policy is bound to for one run. */
export interface World {
  robot: Robot;
  rateHz: number;
  /** The operator's commands, such as a target velocity, laid out in `PolicyInput.commands`. */
  commands: Signal[];
  /** The named costs, in the order of `PolicyInput.costs`. `limit` is the tightest budget, infinite if none. */
  costs: { name: string; limit: number }[];
}

/** One tick's facts. A policy reads them during `observe` and keeps no reference. */
export interface PolicyInput {
  readonly values: Float64Array;
  readonly bytes: Uint8Array;
  readonly commands: Float64Array;
  /** What the robot was last sent, after every shield. */
  readonly previousCommand: Float64Array;
  /** Steps since the episode began. */
  readonly step: number;
  /** The steps of earlier episodes from which the robot has carried straight on. See `stepsSinceReset`. */
  readonly carriedSteps?: number;
  /** Earned and paid by the previous step. */
  readonly reward: number;
  readonly costs: Float64Array;
  /** What is left of each cost's tightest budget. */
  readonly remaining: Float64Array;
}

/** The least and the most of each element of an action. An open end is infinite. Plain data. */
export interface ActionLimits {
  low: number[];
  high: number[];
}

/** A bundle bound to a robot. Every method is synchronous and runs once or more a tick. */
export interface Policy {
  /** Built by the last `observe`. */
  readonly observation: Float32Array;
  readonly recurrent: boolean;
  /** The gains that it was trained with, in the robot's order, if its bundle has them. */
  readonly gains?: Gains;
  /** Forgets history, previous action and recurrent state; the next `observe` is an episode's first. */
  reset(random: Random): void;
  /** In place of `reset` where the robot carries straight on: only what counts an episode's totals starts again. */
  nextEpisode?(random: Random): void;
  /**
   * Called exactly once a tick, whoever acts. Where `previousCommand` is not what this policy proposed, the
   * previous action that it sees is the one that would have given that command.
   */
  observe(input: PolicyInput): void;
  /** At most once after each `observe`. */
  act(random: Random): Proposal;
  /** Applies the bundle's clip, scale, offset and joint order, relative to the last observed frame if need be. */
  toCommand(action: ArrayLike<number>, command: Float64Array): void;
  /** The inverse of `toCommand`, but for the clip. */
  toAction(command: ArrayLike<number>, action: Float64Array): void;
  /** What its actions come to while commands stay within `low` and `high`. Undefined if discrete or unbounded. */
  actionLimits?(low: ArrayLike<number>, high: ArrayLike<number>): ActionLimits | undefined;
  /** A twin that shares the loaded models but no state, for rolling forward in a model. */
  fork(): Policy;
  /** Takes over all state of the policy that this one was forked from, or of another of its forks. */
  copyFrom(other: Policy): void;
}

/** The spaces of a bundle. Two logs may be merged only if theirs are equal. Plain data. */
export interface Spaces {
  /** Slices of the flat observation, in order. */
  observation: { name: string; size: number; image?: true }[];
  observationSize: number;
  /** Names of the action's elements. */
  actionNames: string[];
  /** For a discrete action, how many choices each element has. */
  actionChoices?: number[];
  /** A digest of what gives the numbers their meaning: terms, scales, history, action mapping. Not of weights. */
  digest: string;
}

export interface BindOptions {
  /** Fixed values in place of the operator's commands, such as a zero velocity for a backup. */
  commands?: Record<string, number[]>;
  /** `backup` picks a bundle's cautious variant where it has one. */
  role?: 'performer' | 'backup';
  /** For a bundle with `chunks`: what the policy proposes at this step. Without it the policy can only observe. */
  queued?: () => Proposal;
}

/** How a policy acts in chunks. Plain data. */
export interface Chunking {
  /** How many steps a chunk lasts, from that of its observation. */
  steps: number;
  /** How many actions come before those in the model's output. */
  skip: number;
  /** Steps from one inference to the next. */
  every: number;
  temporalEnsemble?: number;
}

/** A bundle's gains, for each actuator that has any. */
export type NamedGains = { name: string; kp: number; kd: number }[];

/** The names by which a policy may read the robot's signals. */
export interface SignalUse {
  finite: string[];
  /** Read as ranges, in which infinity is a reading. */
  ranges: string[];
}

/** A loaded, checked and warmed-up bundle. */
export interface Bundle {
  readonly name: string;
  /** SHA-256, in hex, of all its content. */
  readonly hash: string;
  readonly spaces: Spaces;
  readonly estimators: Estimators;
  readonly gains?: NamedGains;
  /** Without it, every signal counts as read. */
  readonly signalUse?: SignalUse;
  /** How many policies an ensemble holds; 1 for any other bundle. */
  readonly members: number;
  /** Set if it acts in chunks. The action of that actor is the model's whole output. */
  readonly chunks?: Chunking & { actor(): Actor };
  /** A new actor with its own state. `member` pins one member of an ensemble. A bundle with `chunks` refuses. */
  actor(options?: { role?: BindOptions['role']; member?: number }): Actor;
  /** Throws an `InputError` if the robot's signals, joints or rate do not fit. */
  bind(world: World, options?: BindOptions): Policy;
  /** Frees the native sessions. */
  close(): void;
}

/** Where a bundle is, as a launch file or a swap gives it. Paths are absolute. */
export interface BundleReference {
  /** The folder that holds `policy.yaml`. */
  bundle: string;
  /** An ONNX file, anywhere, in place of the bundle's main model. It counts towards the hash. */
  model?: string;
  /** Set when `model` is a different network, which the bundle's samples do not describe. */
  skipSamples?: boolean;
}
