import type { ActionLimits, Spaces } from '../policies/types.js';

/** `cut` is the end of a part: the episode went on, or the log broke off. */
export const EPISODE_ENDS = ['terminated', 'truncated', 'stopped', 'cut'] as const;
export type EpisodeEnd = (typeof EPISODE_ENDS)[number];

/**
 * An unbroken run of T transitions. A recorded episode gives one, or several where a pause, a swap, a missed
 * deadline, a command that was not applied, a restart or a gap in the log cut it; every part but one that really
 * terminated counts as timed out.
 */
export interface Episode {
  steps: number;
  observationSize: number;
  actionSize: number;
  /** T + 1 rows: the last is the state in which the episode ended. */
  observations: Float32Array;
  /** T rows of executed actions, in the policy's action space. */
  actions: Float32Array;
  rewards: Float32Array;
  /** By name. A file with one unnamed cost calls it `cost`. */
  costs: Record<string, Float32Array>;
  /** Per step, 1 if an operator took it in the policy's place. Absent means none. `readEpisodes` always gives it. */
  interventions?: Uint8Array;
  terminated: boolean;
  /** The episode's step at the first row: 0 unless this is a later part. */
  firstStep: number;
  /** False for a part of an episode, or one that was stopped: its sums are not an episode's return and cost. */
  whole: boolean;
  /** Known for logs and for every export of them. */
  spaces?: Spaces;
  /** The range of the policy's actions, where known. An operator's or a backup's may lie outside it. */
  actionLimits?: ActionLimits;
  /** What only Belay's own logs, and its Minari and Parquet exports of them, can tell. */
  recorded?: {
    runId: string;
    robot: string;
    episode: number;
    startedMs: number;
    bundle: string;
    /** The deployment's hash, and its name. */
    deployment: string;
    deploymentName: string;
    spaces: Spaces;
    end: EpisodeEnd;
    /** The labels that an operator had given the episode by the end of this part. */
    marks: string[];
    /** Each cost's tightest budget; infinite if it had none. */
    costLimits: Record<string, number>;
    /** Per step, into `SOURCES` and `PROBABILITY_KINDS` of `runtime/tick.ts`. */
    sources: Uint8Array;
    probabilityKinds: Uint8Array;
    /** Per step, of the executed action; NaN where the kind is `none`. */
    logProbabilities: Float64Array;
    /** Per step, in milliseconds since 1970. */
    timesMs: Float64Array;
  };
}
