import { actContextOf } from '../../policies/exploration/act-context.js';
import { UNKNOWN } from '../../policies/heads/head.js';
import { stepsSinceReset } from '../../policies/steps.js';
import type { Chunking, Proposal, World } from '../../policies/types.js';
import { type TickInput, WARM_UP_TICK } from '../tick.js';
import { ActionQueue } from './action-queue.js';
import type { Inference } from './inference.js';

export interface ScheduleParts {
  chunks: Chunking;
  inference: Inference;
  world: World;
  seed: number;
  /** A chunk is taken no sooner than this after its observation. With 0 the step waits for it. */
  delaySteps: number;
}

/**
 * Says when a policy that acts in chunks infers, and what it proposes at each step. It reads no clock: whether the model
 * is still running comes with the tick's input, which is logged, so a replay takes each chunk at the step that the run did.
 */
export class ChunkSchedule {
  /** This step's, if `advance` was true. It depends on earlier observations, so it has no probability. */
  readonly proposal: Proposal;
  /** Steps since the oldest observation behind `proposal`; NaN without one. */
  actionAge = Number.NaN;
  /** How long the newest chunk took. */
  inferenceUs = 0;
  readonly #parts: ScheduleParts;
  readonly #queue: ActionQueue;
  readonly #every: number;
  /** The step of the observation that the model has been given, while its chunk is wanted. */
  #observed: number | undefined;
  /** The step of the newest chunk's first action. Undefined until there is one. */
  #first: number | undefined;
  #waitingSince: number | undefined;
  #lastStep = -Infinity;

  constructor(parts: ScheduleParts) {
    const { chunks, inference, delaySteps } = parts;
    const size = inference.job.actions.length / chunks.steps;
    this.#parts = parts;
    this.#queue = new ActionQueue(chunks, size);
    this.proposal = { action: new Float64Array(size), distribution: UNKNOWN };
    // Half of a chunk is kept for the time that the next one takes. No other share allows a slower model.
    this.#every = delaySteps > 0 ? Math.min(chunks.every, Math.floor(chunks.steps / 2)) : chunks.every;
  }

  /** Drops every queued action, and the chunk that the model is working on. */
  clear(): void {
    this.#queue.clear();
    this.#observed = this.#first = this.#waitingSince = undefined;
  }

  /** Once a step. False until the first chunk has come. Throws if the model has failed, or the actions have run out. */
  advance(input: TickInput, observation: Float32Array): boolean {
    const { chunks, delaySteps } = this.#parts;
    const now = stepsSinceReset(input);
    if (now < this.#lastStep) this.clear();
    this.#lastStep = now;
    this.#waitingSince ??= now;
    this.actionAge = Number.NaN;
    // A warm-up has no frames in between, so it waits for the model, and asks it as seldom as it can.
    const warmUp = input.tick === WARM_UP_TICK;
    if (warmUp || !input.inferenceBusy) {
      this.#takeChunk(now, delaySteps);
      const due = warmUp ? !this.#queue.has(now) : now - (this.#first ?? -Infinity) >= this.#every;
      if (due && this.#observed === undefined) this.#infer(input, observation, now);
      this.#takeChunk(now, warmUp ? 0 : delaySteps);
    }
    if (this.#first === undefined) {
      // The model may first have to finish a chunk that was dropped.
      if (now - this.#waitingSince < 2 * chunks.steps) return false;
      throw new Error(`the policy has given no chunk in ${2 * chunks.steps} steps`);
    }
    if (!this.#queue.has(now))
      throw new Error(`the policy has run out of actions: its model is too slow for chunks of ${chunks.steps} steps`);
    this.actionAge = this.#queue.read(now, this.proposal.action);
    return true;
  }

  #infer(input: TickInput, observation: Float32Array, now: number): void {
    const { inference, world, seed } = this.#parts;
    Object.assign(inference.job, { seed, episode: input.episode }, actContextOf(input, world));
    inference.job.observation.set(observation);
    inference.start();
    this.#observed = now;
  }

  #takeChunk(now: number, delaySteps: number): void {
    const observed = this.#observed;
    if (observed === undefined || now - observed < delaySteps) return;
    const { inference } = this.#parts;
    const { job } = inference;
    inference.finish();
    this.#observed = undefined;
    this.inferenceUs = job.inferenceUs;
    if (job.failure.get()) throw new Error(job.failure.get());
    // The robot has waited for the first chunk, so none of its actions is past.
    this.#first = this.#first === undefined ? now : observed;
    this.#queue.add(job.actions, { first: this.#first, observed }, now);
  }
}
