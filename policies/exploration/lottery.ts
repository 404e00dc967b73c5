import { UNKNOWN } from '../heads/head.js';
import { drawIndex, type Random } from '../random.js';
import type { Proposal } from '../types.js';

/** Weighted actions, to draw one from. It reuses its objects, and keeps the actions that it is given, not copies. */
export class Lottery {
  readonly #finite = { kind: 'finite' as const, actions: [] as ArrayLike<number>[], probabilities: [] as number[] };
  readonly #members: (number | undefined)[] = [];
  readonly #proposal: Proposal;
  #count = 0;

  constructor(actionSize: number) {
    this.#proposal = { action: new Float64Array(actionSize), distribution: this.#finite };
  }

  clear(): void {
    this.#count = 0;
  }

  /** Leaves out an action whose log weight is NaN or minus infinity. */
  add(action: ArrayLike<number>, logWeight: number, member?: number): void {
    if (!Number.isFinite(logWeight)) return;
    this.#finite.actions[this.#count] = action;
    this.#members[this.#count] = member;
    this.#finite.probabilities[this.#count++] = logWeight;
  }

  /**
   * Once after each filling. Undefined if it is empty. `exact` says that the actions and their weights follow from the
   * state alone: among actions that were themselves drawn, the chances are not those of the whole proposal.
   */
  draw(random: Random, exact: boolean): Proposal | undefined {
    const { actions, probabilities } = this.#finite;
    const count = this.#count;
    if (count === 0) return undefined;
    actions.length = probabilities.length = count;
    let top = Number.NEGATIVE_INFINITY;
    let total = 0;
    for (let i = 0; i < count; i++) top = Math.max(top, probabilities[i]);
    for (let i = 0; i < count; i++) {
      probabilities[i] = Math.exp(probabilities[i] - top);
      total += probabilities[i];
    }
    for (let i = 0; i < count; i++) probabilities[i] /= total;
    const drawn = drawIndex(probabilities, random);
    this.#proposal.action.set(actions[drawn]);
    this.#proposal.member = this.#members[drawn];
    this.#proposal.distribution = exact ? this.#finite : UNKNOWN;
    return this.#proposal;
  }
}
