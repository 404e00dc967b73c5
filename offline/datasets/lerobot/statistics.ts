/** What LeRobot normalises a feature by, gathered in bounded memory. */
import { seededRandom } from '../../../policies/random.js';

const QUANTILES = { q01: 0.01, q10: 0.1, q50: 0.5, q90: 0.9, q99: 0.99 };
/** Quantiles are exact up to this many numbers of a feature, and beyond that those of a uniform sample of its rows. */
const SAMPLE_NUMBERS = 1 << 21;
const SAMPLE_ROWS = { least: 100, most: 50_000 };

/** By statistic, a value for each element. An image's are nested as [channel][1][1]. `count` has one, the frames. */
export type Summary = Record<string, number[] | number[][][]>;

export interface Statistics {
  add(row: ArrayLike<number>): void;
  summary(): Summary;
}

interface Element {
  min: number;
  max: number;
  mean: number;
  std: number;
  /** How many values `ranked` has, and the one at a place in their rising order. */
  length: number;
  ranked(place: number): number;
}

function summarise(elements: Element[], count: number, shape: (values: number[]) => Summary[string]): Summary {
  // JSON has no NaN, which is what an element without a finite value comes to.
  const each = (of: (element: Element) => number) => shape(elements.map((one) => (one.length > 0 ? of(one) : 0)));
  const quantile = (level: number) =>
    each(({ length, ranked }) => {
      const at = level * (length - 1);
      const below = ranked(Math.floor(at));
      return below + (at % 1) * (ranked(Math.ceil(at)) - below);
    });
  return {
    ...Object.fromEntries((['min', 'max', 'mean', 'std'] as const).map((name) => [name, each((one) => one[name])])),
    count: [count],
    ...Object.fromEntries(Object.entries(QUANTILES).map(([name, level]) => [name, quantile(level)])),
  };
}

/** Values that are not finite, such as an unknown log-probability, are left out. */
export class VectorStatistics implements Statistics {
  readonly #elements;
  readonly #random = seededRandom(0);
  readonly #sampleRows: number;
  #rows = 0;

  constructor(width: number) {
    const blank = () => ({ count: 0, min: Infinity, max: -Infinity, mean: 0, squares: 0, sample: [] as number[] });
    this.#elements = Array.from({ length: width }, blank);
    this.#sampleRows = Math.max(SAMPLE_ROWS.least, Math.min(SAMPLE_ROWS.most, Math.floor(SAMPLE_NUMBERS / width)));
  }

  add(row: ArrayLike<number>): void {
    const place = this.#rows++ < this.#sampleRows ? this.#rows - 1 : Math.floor(this.#rows * this.#random());
    for (let i = 0; i < row.length; i++) {
      const [element, value] = [this.#elements[i], row[i]];
      if (place < this.#sampleRows) element.sample[place] = value;
      if (!Number.isFinite(value)) continue;
      const change = value - element.mean;
      element.mean += change / ++element.count;
      element.squares += change * (value - element.mean);
      element.min = Math.min(element.min, value);
      element.max = Math.max(element.max, value);
    }
  }

  summary(): Summary {
    const elements = this.#elements.map(({ count, min, max, mean, squares, sample }): Element => {
      const finite = sample.filter(Number.isFinite);
      // The sample can miss every one of a few finite values.
      const sorted = Float64Array.from(finite.length === 0 && count > 0 ? [mean] : finite).sort();
      return { min, max, mean, std: Math.sqrt(squares / count), length: sorted.length, ranked: (at) => sorted[at] };
    });
    return summarise(elements, this.#rows, (values) => values);
  }
}

/** Exact, for each channel of RGB images, on LeRobot's scale of 0 to 1. */
export class ImageStatistics implements Statistics {
  readonly #histograms = [0, 1, 2].map(() => new Float64Array(256));
  #frames = 0;

  add(pixels: ArrayLike<number>): void {
    const [red, green, blue] = this.#histograms;
    for (let i = 0; i < pixels.length; i += 3) {
      red[pixels[i]]++;
      green[pixels[i + 1]]++;
      blue[pixels[i + 2]]++;
    }
    this.#frames++;
  }

  summary(): Summary {
    const channels = this.#histograms.map((counts): Element => {
      let length = 0;
      const upTo = counts.map((count) => {
        length += count;
        return length;
      });
      const meanOf = (of: (value: number) => number) =>
        counts.reduce((sum, count, byte) => sum + count * of(byte / 255), 0) / length;
      const ranked = (place: number) => upTo.findIndex((count) => count > place) / 255;
      const mean = meanOf((value) => value);
      const std = Math.sqrt(meanOf((value) => (value - mean) ** 2));
      return { min: ranked(0), max: ranked(length - 1), mean, std, length, ranked };
    });
    return summarise(channels, this.#frames, (values) => values.map((value) => [[value]]));
  }
}
