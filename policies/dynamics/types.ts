import type { z } from 'zod';
import type { Gains } from '../../adapters/types.js';
import type { InferenceOptions } from '../inference.js';
import type { Policy, World } from '../types.js';

/** A model of the robot in terms of its signals. It knows nothing that the adapter did not deliver. */
export interface Dynamics {
  /** The signals that `step` predicts. All others keep the value that they had at the start. */
  readonly predicts: string[];
  /** Of the files that it was loaded from. */
  readonly hash: string;
  /** Sets the model's state from a frame's values. */
  start(values: Float64Array): void;
  /**
   * One tick under `command`, overwriting the predicted signals in `values`. False if the model broke down.
   * `gains` are by default the main policy's.
   */
  step(command: Float64Array, values: Float64Array, gains?: Gains): boolean;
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
