/** Summaries of a stream of numbers. None grows with the stream. */
import { around } from '../gate/intervals.js';
import type { Interval } from '../gate/report.js';

/** Two-sided 95%. */
const LEVEL = 0.975;

/** By Welford's method. */
export class Mean {
  count = 0;
  value = 0;
  most = -Infinity;
  #squares = 0;

  add(value: number): void {
    const change = value - this.value;
    this.value += change / ++this.count;
    this.#squares += change * (value - this.value);
    this.most = Math.max(this.most, value);
  }

  /** Of the mean, squared. */
  get #error(): number {
    return this.#squares / (this.count - 1) / this.count;
  }

  /** Student's 95% interval, which takes the values to be independent. */
  get interval(): Interval {
    return around(this.value, Math.sqrt(this.#error), this.count - 1, LEVEL);
  }

  /** Welch's 95% interval for this mean less another. Each needs two values. */
  less(other: Mean): Interval {
    const [a, b] = [this.#error, other.#error];
    const degrees = (a + b) ** 2 / (a ** 2 / (this.count - 1) + b ** 2 / (other.count - 1));
    return around(this.value - other.value, Math.sqrt(a + b), Math.floor(degrees + 1e-9) || 1, LEVEL);
  }
}

export interface Bin {
  /** The mean position of its values. */
  at: number;
  count: number;
  mean: number;
  least: number;
  most: number;
}

const MAX_BINS = 240;

function joined(a: Bin, b: Bin): Bin {
  const count = a.count + b.count;
  const mix = (key: 'at' | 'mean') => a[key] + ((b[key] - a[key]) * b.count) / count;
  return { at: mix('at'), count, mean: mix('mean'), least: Math.min(a.least, b.least), most: Math.max(a.most, b.most) };
}

/** A curve that halves its resolution as it grows, and keeps the extremes of what it merges. */
export class Curve {
  bins: Bin[] = [];
  /** Values to a bin. */
  width = 1;

  add(at: number, value: number): void {
    if (!Number.isFinite(value)) return;
    const { bins } = this;
    const one = { at, count: 1, mean: value, least: value, most: value };
    const last = bins.length - 1;
    if (last >= 0 && bins[last].count < this.width) bins[last] = joined(bins[last], one);
    else if (bins.length < MAX_BINS) bins.push(one);
    else {
      this.bins = [...Array.from({ length: MAX_BINS / 2 }, (_, i) => joined(bins[2 * i], bins[2 * i + 1])), one];
      this.width *= 2;
    }
  }
}

/** Keeps all items up to `most`, and beyond that every second, every fourth and so on. */
export class Thinned<Item> {
  items: Item[] = [];
  count = 0;
  #stride = 1;

  constructor(private readonly most: number) {}

  add(item: Item): void {
    if (this.count++ % this.#stride !== 0) return;
    if (this.items.push(item) <= this.most) return;
    this.items = this.items.filter((_, i) => i % 2 === 0);
    this.#stride *= 2;
  }
}

/** Keeps the first and the last `half` items. */
export class Ends<Item> {
  readonly items: Item[] = [];
  leftOut = 0;

  constructor(private readonly half: number) {}

  add(item: Item): void {
    if (this.items.push(item) > 2 * this.half) this.leftOut += this.items.splice(this.half, 1).length;
  }
}
