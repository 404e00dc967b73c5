import { z } from 'zod';
import { InputError } from '../../input/errors.js';
import { normaliseLogs } from '../estimators/statistics.js';
import type { Mixture } from '../estimators/types.js';
import { UNKNOWN } from '../heads/head.js';
import { drawIndex, type Random, standardNormal } from '../random.js';
import { Edge, isCertain, requireSupport } from './edge.js';
import { type ExplorerDefinition, scheduleShape } from './types.js';

const schema = z.strictObject({
  type: z
    .literal('mixture')
    .describe(
      "Draws from the support estimator of type mixture, given the state, with each component weighted by exp(w / tau), where w is its responsibility for the policy's action. A draw can land far from that action. It logs a probability if the policy is deterministic",
    ),
  tau: z.number().min(1e-6).default(1).describe("Higher gives more weight to components that are not the policy's"),
  ...scheduleShape,
});

/** The distribution of the action given the state, under a mixture with new weights. */
class Reweighted {
  readonly kind = 'density';
  readonly #mixture: Mixture;
  readonly #tau: number;
  /** Each component's chance given the state, and its mean action. */
  readonly #chances: Float64Array;
  readonly #means: Float64Array[];
  readonly #logs: Float64Array;
  readonly #white: Float64Array;

  constructor(mixture: Mixture, tau: number, actionSize: number) {
    this.#mixture = mixture;
    this.#tau = tau;
    this.#chances = new Float64Array(mixture.components.length);
    this.#means = mixture.components.map(() => new Float64Array(actionSize));
    this.#logs = this.#chances.slice();
    this.#white = new Float64Array(actionSize);
  }

  /** False if the mixture has no answer in this state. */
  update(observation: ArrayLike<number>, nominal: ArrayLike<number>): boolean {
    const chances = this.#chances;
    this.#mixture.logDensity(observation, nominal, chances);
    // The softmax acts on the responsibilities themselves, not on their logarithms.
    for (let k = 0; k < chances.length; k++)
      chances[k] = chances[k] / this.#tau + this.#mixture.condition(k, observation, this.#means[k]);
    return Number.isFinite(normaliseLogs(chances));
  }

  sample(random: Random): Float64Array {
    const k = drawIndex(this.#chances, random);
    const white = this.#white;
    return this.#means[k].map((mean, i) => {
      white[i] = standardNormal(random);
      let value = mean;
      for (let j = 0; j <= i; j++) value += this.#factor(k, i, j) * white[j];
      return value;
    });
  }

  logDensity(action: ArrayLike<number>): number {
    const white = this.#white;
    for (let k = 0; k < this.#logs.length; k++) {
      this.#logs[k] = Math.log(this.#chances[k]);
      for (let i = 0; i < white.length; i++) {
        white[i] = action[i] - this.#means[k][i];
        for (let j = 0; j < i; j++) white[i] -= this.#factor(k, i, j) * white[j];
        white[i] /= this.#factor(k, i, i);
        this.#logs[k] -= 0.5 * white[i] ** 2 + Math.log(this.#factor(k, i, i) * Math.sqrt(2 * Math.PI));
      }
    }
    return normaliseLogs(this.#logs);
  }

  /** Of the action's covariance given the state. */
  #factor(component: number, row: number, column: number): number {
    const { features, components } = this.#mixture;
    const { mean, factor } = components[component];
    return factor[(features.length + row) * mean.length + features.length + column];
  }
}

/** "Exploration for the Efficient Deployment of Reinforcement Learning Agents", algorithm 2. */
export const mixture: ExplorerDefinition<typeof schema> = {
  schema,
  create({ tau }, context) {
    const { name, spaces } = context.bundle;
    if (spaces.actionChoices) {
      throw new InputError('a mixture needs continuous actions', { field: 'exploration.type', fix: 'Use singleStep' });
    }
    const density = requireSupport(context).mixture;
    if (!density) {
      throw new InputError(`the support scorer of bundle "${name}" is not a mixture`, {
        field: 'exploration.type',
        fix: 'Make one with belay fit --support mixture',
      });
    }
    const edge = new Edge(context);
    const reweighted = new Reweighted(density, tau, spaces.actionNames.length);
    return {
      propose(turn) {
        const { baseline, observation, input, random } = turn;
        const nominal = edge.limited(baseline.action, input);
        if (!nominal || !reweighted.update(observation, nominal)) return edge.fallBack(turn, false);
        const distribution = isCertain(baseline.distribution) ? reweighted : UNKNOWN;
        return edge.confine({ action: reweighted.sample(random), distribution }, turn);
      },
    };
  },
};
