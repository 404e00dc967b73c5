import { nearestDistance } from '../../policies/estimators/fitted/classifier.js';
import { dot } from '../../policies/estimators/fitted/encoder.js';
import { quantile } from '../../policies/estimators/statistics.js';
import type { Random } from '../../policies/random.js';
import type { Spaces } from '../../policies/types.js';
import { drawFeatures, encodeAll, fitEncoder, stored } from './basis.js';
import { spreadOut } from './centres.js';
import { NormalEquations, ridged } from './least-squares.js';
import type { Transition } from './transitions.js';

const WAVES = 120;
const SAFE_POINTS = 256;
const NEWTON_STEPS = 8;
const RIDGE = 1;

/**
 * Logistic regression of safe data against all data, the two weighing the same, so that the odds estimate the ratio
 * of their densities. If all the data is safe the ratio is 1 everywhere, and only the distance is left.
 */
export function fitClassifier(
  transitions: readonly Transition[],
  isSafe: (transition: Transition) => boolean,
  { spaces, features: chosen, random }: { spaces: Spaces; features: number[]; random: Random },
) {
  const features = drawFeatures(fitEncoder(transitions, chosen, spaces), WAVES, spaces, random);
  const safe = transitions.filter(isSafe);
  const rows = transitions.map((transition) => {
    features.compute(transition.observation, transition.action);
    return { x: features.vector.slice(), safeWeight: isSafe(transition) ? transitions.length / safe.length : 0 };
  });
  let weights = new Float64Array(features.vector.length);
  for (let step = 0; step < NEWTON_STEPS && safe.length < rows.length; step++) {
    const sums = new NormalEquations(weights.length, 1);
    for (const { x, safeWeight } of rows) {
      const logit = dot(weights, 0, x);
      const probability = 1 / (1 + Math.exp(-logit));
      // The floor damps the step where the classes part cleanly and Newton's method would overshoot.
      const curvature = Math.max(0.01, probability * (1 - probability));
      sums.add(x, [logit + (safeWeight / (1 + safeWeight) - probability) / curvature], (1 + safeWeight) * curvature);
    }
    const { gram, cross } = sums.matrices();
    weights = Float64Array.from(stored(ridged(gram, RIDGE).solve(cross).to1DArray()));
  }

  const vectors = encodeAll(features.encoder, safe);
  const { centres } = spreadOut(vectors, Math.min(SAFE_POINTS, Math.ceil(vectors.length / 4)), random);
  const safePoints = centres.map((centre) => stored(centre));
  const points = Float64Array.from(safePoints.flat());
  const scaleOf = (scores: number[], leastSpread: number) => {
    const [median, edge] = [0.5, 0.99].map((level) => quantile(Float64Array.from(scores), level));
    return { median, spread: Math.max(leastSpread, edge - median) };
  };
  const risks = rows.flatMap(({ x, safeWeight }) => (safeWeight > 0 ? -dot(weights, 0, x) : []));
  const distances = vectors.map((vector) => nearestDistance(points, vector));
  return {
    features: features.data,
    weights: [...weights],
    safePoints,
    risk: scaleOf(risks, 0.1),
    distance: scaleOf(distances, 1e-3),
  };
}
