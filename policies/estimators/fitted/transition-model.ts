import { z } from 'zod';
import { standardNormal } from '../../random.js';
import { kind } from '../kind.js';
import { expectLength, readStored, storedFileSchema, storedKind } from '../stored.js';
import type { TransitionModel } from '../types.js';
import { dot, numbersSchema } from './encoder.js';
import { RandomFeatures, randomFeaturesSchema } from './features.js';

/** After the change of each element of the observation, the outputs are the reward, the cost and the chance of an end. */
export const EXTRA_OUTPUTS = 3;

export const storedDynamics = storedKind(
  'dynamics',
  z.strictObject({
    features: randomFeaturesSchema,
    /** For each member, a row of weights for each output. */
    members: z.array(numbersSchema).min(1),
    /** The standard deviation of what the fit leaves unexplained in each element of the observation. */
    noise: z.array(z.number().min(0)),
    /** What the next observation and the other outputs are kept within, so that a long rollout cannot blow up. */
    low: numbersSchema,
    high: numbersSchema,
  }),
  (data, spaces): TransitionModel => {
    const features = new RandomFeatures(data.features, spaces);
    const { vector } = features;
    const size = spaces.observationSize;
    const { noise, low, high } = data;
    expectLength('noise', noise, size);
    for (const limits of [low, high]) expectLength('a list of limits', limits, size + EXTRA_OUTPUTS);
    const members = data.members.map((weights) => {
      expectLength('a member', weights, (size + EXTRA_OUTPUTS) * vector.length);
      return Float64Array.from(weights);
    });
    const output = (weights: Float64Array, i: number, added = 0) =>
      Math.min(high[i], Math.max(low[i], added + dot(weights, i * vector.length, vector)));
    return {
      step(observation, action, next, random) {
        if (!features.compute(observation, action)) {
          next.fill(Number.NaN);
          return { reward: Number.NaN, cost: Number.NaN, terminated: true };
        }
        const weights = members[Math.floor(random() * members.length)];
        for (let i = 0; i < size; i++) next[i] = output(weights, i, observation[i] + noise[i] * standardNormal(random));
        const terminated = random() < output(weights, size + 2);
        return { reward: output(weights, size), cost: output(weights, size + 1), terminated };
      },
    };
  },
);

export const fittedModelKind = kind(
  z.strictObject({
    type: z
      .literal('fitted')
      .describe('Five ridge regressions on random features, with Gaussian noise. Its cost is the sum of all costs'),
    file: storedFileSchema,
  }),
  ({ file }, context, field) => readStored(storedDynamics, file, context, field),
);
