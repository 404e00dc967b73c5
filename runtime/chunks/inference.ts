/** One run of a model that gives a chunk, on this thread or another. */
import { messageOf } from '../../input/errors.js';
import { seededRandom } from '../../policies/random.js';
import type { Actor, Chunking, Spaces } from '../../policies/types.js';
import { createStruct, type Struct } from '../struct.js';

/** Keeps the model's draws apart from the controller's at the same step. */
const CHUNK_STREAM = 1;

export function jobFields({ observationSize, actionNames }: Spaces, { steps }: Chunking) {
  return {
    seed: 'number',
    episode: 'number',
    step: 'number',
    budgetLeft: 'number',
    observation: { f32: observationSize },
    /** From here on, the result. */
    actions: { f64: steps * actionNames.length },
    inferenceUs: 'number',
    failure: { texts: 1, bytes: 200 },
  } as const;
}

export type Job = Struct<ReturnType<typeof jobFields>>;

export interface Inference {
  /** Not to be touched from `start` until the model has finished. */
  readonly job: Job;
  start(): void;
  /** Blocks until `job` has its result. */
  finish(): void;
}

/** Never throws: what goes wrong is left in `job.failure`. */
export function runJob(job: Job, actor: Actor): void {
  const startMs = performance.now();
  try {
    const { action } = actor.act(job.observation, seededRandom(job.seed, job.episode, job.step, CHUNK_STREAM), job);
    job.actions.set(action.subarray(action.length - job.actions.length));
    const bad = job.actions.find((value) => !Number.isFinite(value));
    job.failure.set(bad === undefined ? '' : `the policy's chunk is not finite: it holds ${bad}`);
  } catch (error) {
    job.failure.set(messageOf(error) || 'the model threw');
  }
  job.inferenceUs = (performance.now() - startMs) * 1000;
}

/** For lockstep and replays, where time stands still. A job that is never finished is never run. */
export function inlineInference(spaces: Spaces, chunks: Chunking & { actor(): Actor }): Inference {
  const job = createStruct(jobFields(spaces, chunks));
  const actor = chunks.actor();
  return { job, start() {}, finish: () => runJob(job, actor) };
}
