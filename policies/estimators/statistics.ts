/** Summaries of a handful of numbers. Each gives NaN if any number is NaN, so that a broken member is never hidden. */

export function mean(values: ArrayLike<number>): number {
  let sum = 0;
  for (let i = 0; i < values.length; i++) sum += values[i];
  return sum / values.length;
}

/** With divisor n - 1; 0 for a single value. */
export function standardDeviation(values: ArrayLike<number>): number {
  const centre = mean(values);
  let sum = 0;
  for (let i = 0; i < values.length; i++) sum += (values[i] - centre) ** 2;
  return Math.sqrt(sum / Math.max(1, values.length - 1));
}

export function maximum(values: ArrayLike<number>): number {
  let most = Number.NEGATIVE_INFINITY;
  for (let i = 0; i < values.length; i++) most = Math.max(most, values[i]);
  return most;
}

export function minimum(values: ArrayLike<number>): number {
  let least = Number.POSITIVE_INFINITY;
  for (let i = 0; i < values.length; i++) least = Math.min(least, values[i]);
  return least;
}

/** The smallest of `values` that at least the share `level` of them do not exceed. Sorts `values` in place. */
export function quantile(values: Float64Array, level: number): number {
  values.sort();
  if (values.length === 0 || Number.isNaN(values[values.length - 1])) return Number.NaN;
  return values[Math.min(values.length - 1, Math.max(0, Math.ceil(level * values.length - 1e-9) - 1))];
}

/** Replaces logarithms of weights by the weights' shares, and returns the logarithm of their sum. */
export function normaliseLogs(logs: Float64Array): number {
  let top = Number.NEGATIVE_INFINITY;
  for (let i = 0; i < logs.length; i++) top = Math.max(top, logs[i]);
  let sum = 0;
  for (let i = 0; i < logs.length; i++) {
    logs[i] = Math.exp(logs[i] - top);
    sum += logs[i];
  }
  for (let i = 0; i < logs.length; i++) logs[i] /= sum;
  return top + Math.log(sum);
}
