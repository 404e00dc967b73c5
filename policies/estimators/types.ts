/**
 * Estimators work in their own bundle's observation and action space, are frozen once loaded, and are synchronous.
 * One that cannot answer returns NaN or infinity, and a shield then refuses.
 */
import type { Model } from '../model.js';
import type { Random } from '../random.js';
import type { Actor, Spaces } from '../types.js';

/** Bounds on the values of the bundle's policy. */
export interface ValueBounds {
  /** An upper bound on V(s) - Q(s, a): the reward given up by taking `action` once and following the policy after. */
  deficit(observation: ArrayLike<number>, action: ArrayLike<number>, step: number): number;
  /** A central estimate of V(s), as a planner's terminal value. */
  value(observation: ArrayLike<number>, step: number): number;
  /** A central estimate of Q(s, a), by which an explorer ranks actions. The tabular bounds have none. */
  readonly q?: (observation: ArrayLike<number>, action: ArrayLike<number>, step: number) => number;
  /** Why it will never answer, such as having been fitted for another policy. Whoever needs it should not start. */
  readonly problem?: string;
}

/** One named cost under the bundle's policy. */
export interface CostToGo {
  /** An upper bound on the undiscounted cost of taking `action` once and following the policy after. */
  upper(observation: ArrayLike<number>, action: ArrayLike<number>, step: number): number;
  /** As for `ValueBounds`. */
  readonly problem?: string;
}

/** How well the data covers a state and action. */
export interface Support {
  /** Higher is further from the data. The scale is the scorer's own. */
  novelty(observation: ArrayLike<number>, action: ArrayLike<number>): number;
  /** The highest novelty that still counts as covered. */
  readonly threshold: number;
  /** The exploration bonus u(s, a) for a novelty: from 0, well known, up to 1, never seen. */
  uncertainty(novelty: number): number;
  /** A cap on the sum of novelty over the last `steps` steps. */
  readonly cumulative?: { limit: number; steps: number };
  /** The density behind the score, if it is a Gaussian mixture. */
  readonly mixture?: Mixture;
}

/** One Gaussian over the chosen features followed by the action, in their own units. */
export interface MixtureComponent {
  weight: number;
  mean: Float64Array;
  /**
   * The lower Cholesky factor of the covariance, square and row by row. Its last block, the action's rows and
   * columns, is also the factor of the action's covariance given the features.
   */
  factor: Float64Array;
}

export interface Mixture {
  /** Indices into the observation. */
  readonly features: readonly number[];
  readonly components: readonly MixtureComponent[];
  /** `responsibilities` receives each component's share of the density. */
  logDensity(observation: ArrayLike<number>, action: ArrayLike<number>, responsibilities?: Float64Array): number;
  /** Writes a component's mean action given the features, and returns their log density under it, without its weight. */
  condition(component: number, observation: ArrayLike<number>, actionMean: Float64Array): number;
}

/** A learned model of one step. */
export interface TransitionModel {
  /** Draws the next observation into `next`, which may be `observation` itself. */
  step(
    observation: ArrayLike<number>,
    action: ArrayLike<number>,
    next: Float32Array,
    random: Random,
  ): { reward: number; cost: number; terminated: boolean };
}

/**
 * Embeddings of unit length and equal width, whose product is higher the likelier a future is after a state and action.
 * Each is valid until the next call of the same method.
 */
export interface Contrastive {
  stateAction(observation: ArrayLike<number>, action: ArrayLike<number>): Float64Array;
  future(observation: ArrayLike<number>): Float64Array;
}

export interface Estimators {
  valueBounds?: ValueBounds;
  /** By the name of the cost. */
  costToGo?: Record<string, CostToGo>;
  support?: Support;
  model?: TransitionModel;
  contrastive?: Contrastive;
}

/** What a bundle lends its estimators while they load. `field` is the path in `policy.yaml` that an error names. */
export interface EstimatorContext {
  spaces: Spaces;
  /** The absolute path of a file of the bundle. Throws if it is missing or lies outside the folder. */
  file(name: string, field: string): string;
  /** Loads an ONNX file of the bundle, which frees it on `close`. */
  model(name: string, field: string): Promise<Model>;
  /** A new actor of the bundle's own policy, for bounds that depend on what it does next. */
  actor(): Actor;
  /** The bundle's `action.clip`, which an actor's proposals have not been through yet. */
  actionClip?: { low: ArrayLike<number>; high: ArrayLike<number> };
  error(field: string, problem: string, fix?: string): Error;
}
