import { z } from 'zod';
import type { Memory } from './memory.js';

export const metaEpisodeSchema = z.strictObject({
  steps: z.int().min(1).describe('Exploring steps that make one meta-episode; usually the length of an episode'),
  radius: z.number().min(0).default(0).describe('How near, in Euclidean distance, an observation counts as the same'),
  features: z.array(z.int().min(0)).min(1).optional().describe('Which elements of the observation to compare'),
  patienceSteps: z
    .int()
    .min(1)
    .optional()
    .describe('Give up on a state not met for this many steps. Default: 20 x steps'),
});

const [PHASE, EXPLORED, WAITED] = [0, 1, 2];
const [EXPLORING, CUT_OFF, SEEKING] = [0, 1, 2];

/**
 * Stitches exploration together across episodes: where the budget cut it off, a later episode takes it up.
 * "Uniformly Conservative Exploration in Reinforcement Learning", equations 3 to 5.
 */
export class MetaEpisode {
  readonly #config: z.output<typeof metaEpisodeSchema>;
  readonly #features: number[];
  readonly #state: Float64Array;
  readonly #target: Float64Array;

  constructor(config: z.output<typeof metaEpisodeSchema>, observationSize: number, memory: Memory) {
    this.#config = config;
    this.#features = config.features ?? Array.from({ length: observationSize }, (_, i) => i);
    this.#state = memory.block('conservative.meta', 3);
    this.#target = memory.block('conservative.target', this.#features.length);
  }

  get exploring(): boolean {
    return this.#state[PHASE] === EXPLORING;
  }

  /** There is budget again: a new episode, or a window that has drained. */
  renew(): void {
    const state = this.#state;
    if (state[EXPLORED] >= this.#config.steps) state.fill(0);
    else if (state[PHASE] === CUT_OFF) state[PHASE] = SEEKING;
  }

  /** Resumes if this is the state that was left off. */
  visit(observation: ArrayLike<number>): void {
    const state = this.#state;
    if (state[PHASE] !== SEEKING) return;
    let squared = 0;
    for (let i = 0; i < this.#features.length; i++) squared += (observation[this.#features[i]] - this.#target[i]) ** 2;
    const { radius, steps, patienceSteps = 20 * steps } = this.#config;
    // The paper assumes that every state is met again soon. Where that is false, waiting on would end all exploration.
    if (Math.sqrt(squared) <= radius) state[PHASE] = EXPLORING;
    else if (++state[WAITED] >= patienceSteps) state.fill(0);
  }

  countStep(): void {
    this.#state[EXPLORED]++;
  }

  cutOff(observation: ArrayLike<number>): void {
    this.#state[PHASE] = CUT_OFF;
    this.#state[WAITED] = 0;
    for (let i = 0; i < this.#features.length; i++) this.#target[i] = observation[this.#features[i]];
  }
}
