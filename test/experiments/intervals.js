import { mean, round } from './harness.js';

/** The 97.5% points of Student's t, by degrees of freedom. Between two entries the wider one is taken. */
const T = { 1: 12.706, 2: 4.303, 3: 3.182, 4: 2.776, 5: 2.571, 7: 2.365, 9: 2.262, 19: 2.093, 39: 2.023, 99: 1.984 };

/** The mean of independent values, and the half-width of its 95% interval. NaN for a single value. */
export function interval(values) {
  const centre = mean(values);
  const freedom = values.length - 1;
  const t = T[Object.keys(T).findLast((each) => Number(each) <= freedom)];
  return [centre, t * Math.sqrt(mean(values.map((value) => (value - centre) ** 2)) / freedom)];
}

export function withInterval(values, digits = 1) {
  const [centre, half] = interval(values);
  return values.length > 1 ? `${round(centre, digits)} ± ${round(half, digits)}` : `${round(centre, digits)}`;
}

/** A plot's series from `[x, one value for each seed]`. */
export function seriesOf(label, samples) {
  const rows = samples.map(([x, values]) => [x, ...interval(values)]);
  return {
    label,
    points: rows.map(([x, centre]) => [x, round(centre)]),
    band: rows.map(([x, centre, half]) => [x, round(centre - (half || 0)), round(centre + (half || 0))]),
  };
}
