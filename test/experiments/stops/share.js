import { range } from '../harness.js';

/** The chance of at most `hits` in `count` trials that each hit with chance `p`. */
function atMost(hits, count, p) {
  let ways = 1;
  return range(hits + 1).reduce((sum, i) => {
    if (i > 0) ways *= (count - i + 1) / i;
    return sum + ways * p ** i * (1 - p) ** (count - i);
  }, 0);
}

/** A count and the exact 95% interval of its share, after Clopper and Pearson, to a tenth of a percent. */
export function countWithInterval(hits, count) {
  const percentWhere = (most, chance) =>
    range(1001).findIndex((i) => atMost(most, count, (i + 0.5) / 1000) <= chance) / 10;
  const [low, high] = [hits > 0 ? percentWhere(hits - 1, 0.975) : 0, hits < count ? percentWhere(hits, 0.025) : 100];
  return `${hits} of ${count} (${low} to ${high}%)`;
}
