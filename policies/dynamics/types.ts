import type { z } from 'zod';
import type { Gains } from '../../adapters/types.js';
import type { Doubt } from '../../input/errors.js';
import type { InferenceOptions } from '../inference.js';
import type { Policy, World } from '../types.js';

/** The actuators follow `first` for this share of a tick, and then `second`. */
export interface CommandParts {
  first: Float64Array;
  second: Float64Array;
  share: number;
}

/** A model of the robot in terms of its signals. It knows nothing that the adapter did not deliver. */
export interface Dynamics {
  /** The signals that `step` predicts. All others keep the value that they had at the start. */
  readonly predicts: string[];
  /** The places in a frame by which its error is measured, and the error that is too large for any robot, if one is. */
  readonly error: { places: readonly number[]; max?: number };
  /** Settings that contradict the model. */
  readonly doubts?: Doubt[];
  /** Of the files that it was loaded from. */
  readonly hash: string;
  /** Sets the model's state from a frame's values. */
  start(values: Float64Array): void;
  /**
   * One tick under `command`, overwriting the predicted signals in `values`. False if the model broke down.
   * `gains` are by default the main policy's. If `command` is the mean of two, a model may apply its `parts` instead.
   */
  step(command: Float64Array, values: Float64Array, gains?: Gains, parts?: CommandParts): boolean;
  close(): void;
}

export interface DynamicsContext {
  world: World;
  inference: InferenceOptions | undefined;
  resolvePath(path: string): string;
  /** Where the launch file has this model's settings. */
  field: string;
  main?: { policy: Policy };
}

export interface DynamicsDefinition<Schema extends z.ZodObject = z.ZodObject> {
  schema: Schema;
  create(config: z.output<Schema>, context: DynamicsContext): Promise<Dynamics>;
}
