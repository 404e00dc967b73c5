import type { RuleInput } from '../../policies/rule.js';
import type { StateBounds } from '../../shields/state-bounds.js';

/** Follows the state bounds from tick to tick, since a way back inside one bound must not lead out of another. */
export class BoundWatch {
  /** A sentence on the first bound that is broken. */
  broken: string | undefined;
  /** A sentence on the first that is broken now and held at the last look. */
  newlyBroken: string | undefined;
  readonly #bounds: StateBounds;
  readonly #wasBroken: boolean[] = [];

  constructor(bounds: StateBounds) {
    this.#bounds = bounds;
  }

  look(input: RuleInput, policyActs: boolean): void {
    this.broken = this.newlyBroken = undefined;
    for (let i = 0; i < this.#bounds.count; i++) {
      const sentence = this.#bounds.explainOne(i, input, policyActs);
      this.broken ??= sentence;
      if (!this.#wasBroken[i]) this.newlyBroken ??= sentence;
      this.#wasBroken[i] = sentence !== undefined;
    }
  }
}
