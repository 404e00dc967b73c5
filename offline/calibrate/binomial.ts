/** The probability of at most `count` successes in `trials`. */
function atMost(count: number, trials: number, rate: number): number {
  let logTerm = trials * Math.log1p(-rate);
  let sum = Math.exp(logTerm);
  for (let k = 0; k < count; k++) {
    logTerm += Math.log(((trials - k) / (k + 1)) * (rate / (1 - rate)));
    sum += Math.exp(logTerm);
  }
  return sum;
}

/** Clopper and Pearson's one-sided upper bound on a rate. */
export function upperRate(count: number, trials: number, level: number): number {
  let [low, high] = [0, 1];
  for (let round = 0; round < 40 && count < trials; round++) {
    const middle = (low + high) / 2;
    if (atMost(count, trials, middle) > 1 - level) low = middle;
    else high = middle;
  }
  return high;
}

/** The trials without a success after which that bound is at most `rate`. */
export const trialsFor = (rate: number, level: number) => Math.ceil(Math.log1p(-level) / Math.log1p(-rate));
