import { clip, within } from '../fields.js';
import type { Layout } from './layout.js';
import { termDefinition } from './registry.js';
import type { TermContext, TermReader, TermTick } from './term.js';

export function bindTerms(layout: Layout, context: TermContext): TermReader[] {
  return layout.terms.map(({ config }, i) =>
    termDefinition(config).bind(config, { ...context, fail: within(context.fail, 'observation', i) }),
  );
}

/** Builds the flat observation tick by tick. The history lives in the observation itself. */
export class Observer {
  readonly observation: Float32Array;
  readonly #layout: Layout;
  readonly #readers: readonly TermReader[];
  readonly #raw: Float64Array;
  readonly #rawByTerm: Float64Array[];
  readonly #stateByTerm: Float64Array[];

  constructor(layout: Layout, readers: readonly TermReader[]) {
    this.#layout = layout;
    this.#readers = readers;
    this.observation = new Float32Array(layout.size);
    const values = layout.terms.map(({ size }) => size);
    const states = layout.terms.map(({ config }) => termDefinition(config).stateSize ?? 0);
    this.#raw = new Float64Array([...values, ...states].reduce((sum, size) => sum + size, 0));
    let end = 0;
    const take = (size: number) => {
      end += size;
      return this.#raw.subarray(end - size, end);
    };
    this.#rawByTerm = values.map(take);
    this.#stateByTerm = states.map(take);
  }

  update(tick: TermTick): void {
    const { observation } = this;
    const { terms, history } = this.#layout;
    if (tick.first) observation.fill(0);
    for (let t = 0; t < terms.length; t++) {
      const { size, starts, offset, low, high, scale } = terms[t];
      const raw = this.#rawByTerm[t];
      const now = starts[0];
      this.#readers[t](tick, raw, this.#stateByTerm[t]);
      for (let age = starts.length - 1; age > 0; age--) {
        observation.copyWithin(starts[age], starts[age - 1], starts[age - 1] + size);
      }
      for (let i = 0; i < size; i++) observation[now + i] = clip(raw[i] - offset[i], low[i], high[i]) * scale[i];
      if (!tick.first || history?.fill !== 'first') continue;
      for (let age = 1; age < starts.length; age++) observation.copyWithin(starts[age], now, now + size);
    }
  }

  copyFrom(other: Observer): void {
    this.observation.set(other.observation);
    this.#raw.set(other.#raw);
  }
}
