import { z } from 'zod';
import { clip, expand, expandBounds, intervals, valueName, within } from '../fields.js';
import { type Random, standardNormal } from '../random.js';
import type { Proposal } from '../types.js';
import { certainProposal, defineHead, type HeadContext } from './head.js';

const spread = z.union([valueName, z.array(z.number()).min(1)]).optional();

export const gaussianFields = {
  mean: valueName.optional().describe("By default the main model's only output"),
  logStd: spread.describe('An output, or a list of numbers if it does not depend on the observation'),
  std: spread.describe('In place of logStd'),
  logStdClip: intervals.optional().describe('Such as [-20, 2] in SAC, if the graph does not clip'),
  squash: z.enum(['tanh', 'none']).describe('Whether the action is tanh of the draw. Take none if the graph does it'),
};

const LOG_ROOT_TWO_PI = 0.5 * Math.log(2 * Math.PI);
/** Where tanh reaches 1 in float32. A logged action of exactly 1 is taken to come from here. */
const SATURATED = Math.atanh(1 - 2 ** -25);

/** A diagonal Gaussian, perhaps squashed, whose parameters follow the network. */
export class Gaussian {
  readonly hasSpread: boolean;
  readonly #mean: Float64Array;
  readonly #logStd: Float64Array;
  readonly #tanh: boolean;
  /** Takes this step's parameters from the network. */
  readonly update: () => void;

  constructor(config: z.output<z.ZodObject<typeof gaussianFields>>, { actionSize: size, output, fail }: HeadContext) {
    if (config.std !== undefined && config.logStd !== undefined) throw fail(['std'], 'is given beside logStd');
    const key = config.std === undefined ? 'logStd' : 'std';
    const given = config[key] ?? [0];
    const listed = Array.isArray(given) && expand(given.length === 1 ? given[0] : given, size, within(fail, key));
    if (listed && key === 'std' && listed.some((std) => std <= 0)) throw fail([key], 'must be above zero');
    const readSpread = listed ? () => listed : output(key, given as string, size).read;
    const readMean = output('mean', config.mean, size).read;
    const { low, high } = expandBounds(config.logStdClip, size, within(fail, 'logStdClip'));
    this.hasSpread = config[key] !== undefined;
    this.#tanh = config.squash === 'tanh';
    this.#mean = new Float64Array(size);
    this.#logStd = new Float64Array(size);
    this.update = () => {
      this.#mean.set(readMean());
      const values = readSpread();
      for (let i = 0; i < size; i++) {
        this.#logStd[i] = clip(key === 'std' ? Math.log(values[i]) : values[i], low[i], high[i]);
      }
    };
  }

  /** Element `i` before the squash, for a standard normal draw. */
  unsquashed(i: number, noise: number): number {
    return this.#mean[i] + Math.exp(this.#logStd[i]) * noise;
  }

  squash(u: number): number {
    if (!Number.isFinite(u)) return Number.NaN;
    return this.#tanh ? Math.tanh(u) : u;
  }

  unsquash(action: number): number {
    if (!this.#tanh) return action;
    if (Math.abs(action) > 1) return Number.POSITIVE_INFINITY;
    return Math.abs(action) === 1 ? action * SATURATED : Math.atanh(action);
  }

  /** The log-density of element `i` of the action `squash(u)`. */
  logDensity(i: number, u: number): number {
    const size = Math.abs(u);
    if (size === Number.POSITIVE_INFINITY) return Number.NEGATIVE_INFINITY;
    const normal = -0.5 * ((u - this.#mean[i]) / Math.exp(this.#logStd[i])) ** 2 - this.#logStd[i] - LOG_ROOT_TWO_PI;
    // log(1 - tanh(u)^2), in a form that stays finite where tanh rounds to 1.
    return this.#tanh ? normal - 2 * (Math.LN2 - size - Math.log1p(Math.exp(-2 * size))) : normal;
  }
}

export const gaussian = defineHead({
  schema: z.strictObject({
    type: z
      .literal('gaussian')
      .describe("A draw is logged with its density, tanh's Jacobian included, before clip, scale and offset"),
    ...gaussianFields,
    sample: z.boolean().describe('Draw the action, or else take the mean'),
  }),
  create(config, context) {
    const { actionSize: size, turn, fail } = context;
    if (context.choices) throw fail(['type'], 'gives a continuous action, but action.choices makes it discrete');
    const normal = new Gaussian(config, context);
    if (config.sample && !normal.hasSpread) throw fail(['sample'], 'needs logStd or std');
    const byMean = certainProposal(size);
    const { action } = byMean;
    const drawn = new Float64Array(size);
    const logDensity = (other: ArrayLike<number>) => {
      let sum = 0;
      for (let i = 0; i < size; i++) {
        // The squash loses a saturated draw, so its own action is scored by what was really drawn.
        sum += normal.logDensity(i, other[i] === normal.squash(drawn[i]) ? drawn[i] : normal.unsquash(other[i]));
      }
      return sum;
    };
    const sample = (random: Random) => drawn.map((_, i) => normal.squash(normal.unsquashed(i, standardNormal(random))));
    const bySample: Proposal = { action, distribution: { kind: 'density', logDensity, sample } };
    return () => {
      const sampling = config.sample || (turn.script !== undefined && normal.hasSpread);
      normal.update();
      for (let i = 0; i < size; i++) {
        drawn[i] = normal.unsquashed(i, sampling ? turn.normal() : 0);
        action[i] = normal.squash(drawn[i]);
      }
      return sampling ? bySample : byMean;
    };
  },
});
