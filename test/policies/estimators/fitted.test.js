import { describe, expect, it } from 'vitest';
import { ensembleCount } from '../../../policies/estimators/fitted/hashed.js';
import { GaussianMixture } from '../../../policies/estimators/fitted/mixture.js';
import { supportFromCount } from '../../../policies/estimators/tabular/lookup.js';

describe('a count ensemble', () => {
  const penalty = (counts, caution) => {
    const { novelty, uncertainty } = supportFromCount(() => ensembleCount(counts, caution), 1);
    return uncertainty(novelty([], []));
  };

  it('gives the lower, average and upper confidence penalties', () => {
    const penalties = [0.5, 0, -0.5].map((caution) => penalty([2, 4, 4, 4, 6], caution).toFixed(6));
    expect(penalties).toEqual(['0.551076', '0.500000', '0.460917']);
  });

  it('never penalises a fraction of a visit more than none', () => {
    expect([penalty([0, 0, 0, 0, 1], 0), penalty([0, 0, 0, 0, 0], 0)]).toEqual([1, 1]);
  });
});

describe('a Gaussian mixture', () => {
  it('gives the nearer of two modes at +2 and -2 a responsibility of 0.99966', () => {
    const components = [2, -2].map((action) => ({ weight: 0.5, mean: [0, action], factor: [1, 0, 0, 1] }));
    const shares = new Float64Array(2);
    const logDensity = new GaussianMixture([0], components).logDensity([0], [2], shares);
    expect(shares[0]).toBeCloseTo(0.99966, 5);
    expect(Math.exp(logDensity)).toBeCloseTo((0.5 * (1 + Math.exp(-8))) / (2 * Math.PI), 12);
  });

  it('conditions the action on the chosen features', () => {
    // The covariance is [[4, 2], [2, 10]].
    const mixture = new GaussianMixture([1], [{ weight: 1, mean: [1, 5], factor: [2, 0, 1, 3] }]);
    const mean = new Float64Array(1);
    expect(Math.exp(mixture.condition(0, [99, 3], mean))).toBeCloseTo(Math.exp(-0.5) / Math.sqrt(8 * Math.PI), 12);
    expect(mean[0]).toBe(5 + (2 / 4) * (3 - 1));
  });
});
