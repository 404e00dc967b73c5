import { upperRate } from '../../../dist/offline/calibrate/binomial.js';
import { round } from '../harness.js';

/** A count and the exact 95% interval of its share, after Clopper and Pearson, to a tenth of a percent. */
export function countWithInterval(hits, count) {
  const [low, high] = [1 - upperRate(count - hits, count, 0.975), upperRate(hits, count, 0.975)];
  return `${hits} of ${count} (${round(100 * low, 1)} to ${round(100 * high, 1)}%)`;
}
