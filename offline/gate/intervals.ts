import { mean, standardDeviation } from '../../policies/estimators/statistics.js';
import type { Interval } from './report.js';

/** The probability that Student's t lies within sqrt(freedom) tan(angle) of 0, by its finite series. */
function central(angle: number, freedom: number): number {
  const odd = freedom % 2;
  let sum = 0;
  for (let k = odd, term = odd ? Math.cos(angle) : 1; k <= freedom - 2; k += 2) {
    sum += term;
    term *= ((k + 1) / (k + 2)) * Math.cos(angle) ** 2;
  }
  return odd ? (2 / Math.PI) * (angle + Math.sin(angle) * sum) : Math.sin(angle) * sum;
}

/** The one-sided quantile of Student's t. Infinite with no degree of freedom. */
export function tQuantile(level: number, degrees: number): number {
  if (degrees < 1) return Number.POSITIVE_INFINITY;
  const freedom = Math.min(degrees, 1000);
  let [low, high] = [0, Math.PI / 2];
  for (let round = 0; round < 40; round++) {
    const middle = (low + high) / 2;
    if (central(middle, freedom) < 2 * level - 1) low = middle;
    else high = middle;
  }
  return Math.sqrt(freedom) * Math.tan(high);
}

export function around(estimate: number, error: number, degrees: number, level: number): Interval {
  const reach = degrees < 1 ? Number.POSITIVE_INFINITY : tQuantile(level, degrees) * error;
  return { estimate, low: estimate - reach, high: estimate + reach };
}

/** For the mean of independent values. */
export function meanInterval(values: ArrayLike<number>, level: number): Interval {
  return around(mean(values), standardDeviation(values) / Math.sqrt(values.length), values.length - 1, level);
}

/** From a few bootstrap replicates, too few for their quantiles. */
export function spreadInterval(replicates: ArrayLike<number>, level: number, estimate = mean(replicates)): Interval {
  return around(estimate, standardDeviation(replicates), replicates.length - 1, level);
}

export const differences = (a: ArrayLike<number>, b: ArrayLike<number>) =>
  Float64Array.from(a, (value, i) => value - b[i]);

/** The candidate's less the incumbent's, when nothing is known of how their errors go together. */
export function unpaired(candidate: Interval, incumbent: Interval): Interval {
  return {
    estimate: candidate.estimate - incumbent.estimate,
    low: candidate.low - incumbent.high,
    high: candidate.high - incumbent.low,
  };
}

export function sum(values: ArrayLike<number>, discount = 1): number {
  let total = 0;
  for (let i = values.length - 1; i >= 0; i--) total = values[i] + discount * total;
  return total;
}
