import type { Deployment, Tick } from './tick.js';

/** A gauge must fall to this share of its limit before it is warned of again. */
const CLEARED = 0.7;

/** Warns when a shield's gauge passes the limit that the shield gave for it. */
export class GaugeWatch {
  readonly #over = new Set<number>();

  constructor(
    private readonly limits: NonNullable<Deployment['gaugeLimits']>,
    private readonly warn: (message: string) => void,
  ) {}

  look({ decision, outcome }: Tick): void {
    for (const { shield, max, meaning } of outcome.decided ? this.limits : []) {
      const value = decision.gauges[shield];
      if (value < CLEARED * max) this.#over.delete(shield);
      if (!(value > max) || this.#over.has(shield)) continue;
      this.#over.add(shield);
      this.warn(`${meaning} (${value.toPrecision(3)}, limit ${max})`);
    }
  }
}
