import { z } from 'zod';
import { clip, expandBounds, type Fail, flatNumbers, intervals, label, readJson, within } from './fields.js';
import { type Layout, placesOf } from './observation/layout.js';
import { findNamed } from './observation/term.js';

const numbers = z.array(z.number()).min(1).optional();

export const normalizerSchema = z.strictObject({
  file: label.optional().describe('A JSON file of the bundle with mean, and std or variance'),
  mean: numbers,
  std: numbers.describe('Divides by std + epsilon'),
  variance: numbers.describe('Divides by sqrt(variance + epsilon)'),
  epsilon: z.number().min(0).default(0),
  minStd: z.number().min(0).default(0).describe('The least that is divided by'),
  clip: intervals.optional().describe('Applied to the normalised values'),
  terms: z.array(label).min(1).optional().describe('The terms that it covers. By default all'),
});

const statisticsSchema = z.strictObject({
  mean: flatNumbers,
  std: flatNumbers.optional(),
  variance: flatNumbers.optional(),
});

/** Normalises an observation in place. */
export type Normalizer = (observation: Float64Array) => void;

export function createNormalizer(
  config: z.output<typeof normalizerSchema>,
  layout: Layout,
  file: (name: string) => string,
  fail: Fail,
): Normalizer {
  if (config.file && (config.mean || config.std || config.variance)) {
    throw fail(['file'], 'statistics are given both here and in a file', 'Keep one');
  }
  const { mean, std, variance } = config.file ? readJson(file(config.file), statisticsSchema) : config;
  const spread = std ?? variance;
  if (!mean || !spread || (std && variance)) throw fail([], 'needs a mean, and either std or variance');
  const spreadKey = std ? 'std' : 'variance';
  if (spread.length !== mean.length) throw fail([spreadKey], `has ${spread.length} numbers; mean has ${mean.length}`);

  const chosen = config.terms?.map((name, i) => findNamed(layout.terms, name, 'no term', within(fail, 'terms', i)));
  const terms = layout.terms.filter((term) => chosen?.includes(term) ?? true);
  const places = Int32Array.from(terms.flatMap(placesOf)).sort();
  // Statistics of a single tick serve every tick of its history.
  const withinTick = new Map<number, number>();
  let tickSize = 0;
  for (const { starts, size } of terms) {
    for (const start of starts) for (let i = 0; i < size; i++) withinTick.set(start + i, tickSize + i);
    tickSize += size;
  }
  if (mean.length !== places.length && mean.length !== tickSize) {
    const expected = tickSize === places.length ? tickSize : `${places.length}, or ${tickSize} for one tick`;
    throw fail(['mean'], `has ${mean.length} numbers; expected ${expected}`, 'List under terms the ones it covers');
  }
  const statistic = places.map((place, i) => (mean.length === places.length ? i : (withinTick.get(place) as number)));
  const divisors = Float64Array.from(spread, (value, i) => {
    const divisor = Math.max(std ? value + config.epsilon : Math.sqrt(value + config.epsilon), config.minStd);
    if (value >= 0 && divisor > 0) return divisor;
    throw fail([spreadKey, i], `is ${value}, which cannot be divided by`, "Give the trainer's epsilon or minStd");
  });
  const means = Float64Array.from(mean);
  const { low, high } = expandBounds(config.clip, mean.length, within(fail, 'clip'));
  return (observation) => {
    for (let i = 0; i < places.length; i++) {
      const s = statistic[i];
      observation[places[i]] = clip((observation[places[i]] - means[s]) / divisors[s], low[s], high[s]);
    }
  };
}
