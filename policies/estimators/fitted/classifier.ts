/** The safe-support test of "Safe and Performant Offline Imitation Learning from Dual Demonstrations". */
import { z } from 'zod';
import { kind } from '../kind.js';
import { expectLength, readStored, storedFileSchema, storedKind } from '../stored.js';
import type { Support } from '../types.js';
import { dot, numbersSchema, risingUncertainty } from './encoder.js';
import { RandomFeatures, randomFeaturesSchema } from './features.js';

/** The distance from `vector` to the nearest row of `points`. */
export function nearestDistance(points: Float64Array, vector: Float64Array): number {
  let least = Number.POSITIVE_INFINITY;
  for (let row = 0; row < points.length; row += vector.length) {
    let squared = 0;
    for (let i = 0; i < vector.length && squared < least; i++) squared += (points[row + i] - vector[i]) ** 2;
    least = Math.min(least, squared);
  }
  return Math.sqrt(least);
}

/** Puts a score on a common scale: 0 at the median of the safe data, and 1 at its edge. */
const scaleSchema = z.strictObject({ median: z.number(), spread: z.number().positive() });

/**
 * The classifier's logit is the log of the density ratio of safe data to all data. That ratio means nothing far from
 * both, so the novelty is the worse of it and of the distance to the nearest of some safe points.
 */
export const storedClassifier = storedKind(
  'classifier',
  z.strictObject({
    features: randomFeaturesSchema,
    weights: numbersSchema,
    safePoints: z.array(numbersSchema).min(1),
    risk: scaleSchema,
    distance: scaleSchema,
  }),
  (data, spaces): Support['novelty'] => {
    const features = new RandomFeatures(data.features, spaces);
    expectLength('weights', data.weights, features.vector.length);
    for (const point of data.safePoints) expectLength('a safe point', point, features.encoder.vector.length);
    const weights = Float64Array.from(data.weights);
    const points = Float64Array.from(data.safePoints.flat());
    const { risk, distance } = data;
    return (observation, action) => {
      if (!features.compute(observation, action)) return Number.NaN;
      return Math.max(
        (-dot(weights, 0, features.vector) - risk.median) / risk.spread,
        (nearestDistance(points, features.encoder.vector) - distance.median) / distance.spread,
      );
    };
  },
);

export const classifierKind = kind(
  z.strictObject({
    type: z
      .literal('classifier')
      .describe(
        'The worse of how much likelier a step is in all data than in safe episodes, and its distance from 256 safe steps. It refuses what only unsafe episodes did, but is the bluntest about what was never seen',
      ),
    file: storedFileSchema,
    threshold: z.number().describe('The highest novelty that counts as covered; typical safe data scores about 0'),
  }),
  ({ file, threshold }, context, field): Support => ({
    threshold,
    novelty: readStored(storedClassifier, file, context, field),
    uncertainty: risingUncertainty(0, threshold),
  }),
);
