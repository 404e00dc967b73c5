import { CholeskyDecomposition } from 'ml-matrix';
import { GaussianMixture } from '../../policies/estimators/fitted/mixture.js';
import { quantile } from '../../policies/estimators/statistics.js';
import type { MixtureComponent } from '../../policies/estimators/types.js';
import type { Random } from '../../policies/random.js';
import { moments, stored } from './basis.js';
import { spreadOut } from './centres.js';
import { NormalEquations } from './least-squares.js';
import type { Transition } from './transitions.js';

const ROUNDS = 25;
/** Added to each variance, as a share of the data's. A deterministic policy's data has no width of its own. */
const VARIANCE_FLOOR = 1e-3;

/** Each component's weighted mean and covariance, from sums over rows that begin with a constant 1. */
function componentsOf(sums: NormalEquations[]): MixtureComponent[] {
  const alive = sums.filter(({ count }) => count >= 1);
  const total = alive.reduce((sum, { count }) => sum + count, 0);
  return alive.map((each) => {
    const second = each.matrices().gram.div(each.count);
    const last = second.rows - 1;
    const mean = second.subMatrix(1, last, 0, 0);
    const covariance = second.subMatrix(1, last, 1, last).sub(mean.mmul(mean.transpose()));
    // A component with few points of its own is drawn towards the spread of all the data.
    for (let i = 0; i < last; i++) covariance.set(i, i, covariance.get(i, i) + VARIANCE_FLOOR + 0.1 / each.count);
    const factor = new CholeskyDecomposition(covariance).lowerTriangularMatrix.to1DArray();
    return { weight: each.count / total, mean: Float64Array.from(mean.to1DArray()), factor: Float64Array.from(factor) };
  });
}

/** Expectation maximisation with full covariances, over the features and the action. */
export function fitMixture(
  transitions: readonly Transition[],
  { features, components: most = 16, random }: { features: number[]; components?: number; random: Random },
) {
  const raw = transitions.map(({ observation, action }) => [...features.map((i) => observation[i]), ...action]);
  const { mean, scale } = moments(raw);
  const size = mean.length;
  const rows = raw.map((row) => Float64Array.from([1, ...row.map((value, i) => (value - mean[i]) / scale[i])]));
  const points = rows.map((row) => row.subarray(1));
  const count = Math.max(1, Math.min(most, Math.floor(points.length / (10 * size))));
  const emptySums = (length: number) => Array.from({ length }, () => new NormalEquations(size + 1, 0));

  let sums = emptySums(count);
  for (const [i, k] of spreadOut(points, count, random).nearest.entries()) sums[k].add(rows[i], []);
  let mixture = new GaussianMixture(features, componentsOf(sums));
  for (let round = 0, before = Number.NEGATIVE_INFINITY; round < ROUNDS; round++) {
    const shares = new Float64Array(mixture.components.length);
    sums = emptySums(shares.length);
    let likelihood = 0;
    for (const [i, point] of points.entries()) {
      likelihood += mixture.logDensityAt(point, shares) / points.length;
      for (let k = 0; k < shares.length; k++) if (shares[k] > 1e-4) sums[k].add(rows[i], [], shares[k]);
    }
    mixture = new GaussianMixture(features, componentsOf(sums));
    if (likelihood - before < 1e-3) break;
    before = likelihood;
  }

  const logScale = scale.reduce((sum, each) => sum + Math.log(each), 0);
  const novelties = Float64Array.from(points, (point) => logScale - mixture.logDensityAt(point));
  return {
    features,
    components: mixture.components.map((component) => ({
      weight: component.weight,
      mean: stored(
        component.mean.map((value, i) => mean[i] + scale[i] * value),
        10,
      ),
      factor: stored(component.factor.map((value, i) => scale[Math.floor(i / size)] * value)),
    })),
    typical: quantile(novelties, 0.1),
  };
}
