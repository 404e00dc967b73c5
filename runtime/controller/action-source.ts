import type { Policy, Proposal } from '../../policies/types.js';
import type { Candidate, Source } from '../../shields/types.js';

/** One source's turn in a tick: what it proposed and what the shields made of it. */
export class ActionSource implements Candidate {
  readonly command: Float64Array;
  readonly action: Float64Array;
  changedFrom: Float64Array | undefined;
  /** The probability that this source is asked, if none before it was admitted. */
  probability = 1;
  /** Undefined until it has been screened in this tick. */
  admitted: boolean | undefined;
  readonly #propose: () => Proposal;
  #proposal: Proposal | undefined;

  /** `policy` is the one in whose action space this source proposes. */
  constructor(
    readonly source: Source,
    readonly policy: Policy,
    propose: () => Proposal,
    sizes: { command: number; action: number },
  ) {
    this.command = new Float64Array(sizes.command);
    this.action = new Float64Array(sizes.action);
    this.#propose = propose;
  }

  newTick(): void {
    this.#proposal = undefined;
    this.admitted = undefined;
  }

  get hasProposed(): boolean {
    return this.#proposal !== undefined;
  }

  /** Asks the source, at most once a tick. */
  proposal(): Proposal {
    this.#proposal ??= this.#propose();
    return this.#proposal;
  }

  /** True if the source had no other action to choose. */
  isCertain(): boolean {
    const { distribution } = this.proposal();
    if (distribution.kind !== 'finite') return false;
    let possible = 0;
    for (let i = 0; i < distribution.probabilities.length; i++) if (distribution.probabilities[i] > 0) possible++;
    return possible === 1;
  }
}
