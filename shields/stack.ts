import { INVALID, LIMITED, type Limits, NOT_FINITE, WITHIN } from './limits.js';
import type { Candidate, Shield, Situation, Verdict } from './types.js';

/** A shield may change an action that another then changes back. After so many rounds it is refused. */
const MAX_ROUNDS = 4;

/** Hears every verdict but admissions. Shield 0 is the limits; the others follow in order. */
export type Witness = (shield: number, kind: Exclude<Verdict['kind'], 'admitted'>, reason: string) => void;

/** The limits and every shield, asked together. */
export class ShieldStack {
  readonly costly: boolean;
  readonly #toAction: (command: Float64Array, action: Float64Array) => void;

  /** `toAction` maps a command into the main policy's action space. */
  constructor(
    readonly limits: Limits,
    readonly shields: readonly Shield[],
    toAction: (command: Float64Array, action: Float64Array) => void,
  ) {
    this.costly = shields.some((shield) => shield.costly);
    this.#toAction = toAction;
  }

  /**
   * Limits `candidate.command`, fills in its action, and asks the shields. True means that all of them admitted the
   * candidate exactly as it now stands. Throws if the command is not finite: that is a fault, not a refusal.
   */
  screen(candidate: Candidate, situation: Situation, witness?: Witness): boolean {
    const { previousCommand, rampTicks } = situation.input;
    candidate.changedFrom = undefined;
    for (let round = 1; ; round++) {
      const limited = this.limits.apply(candidate.command, previousCommand, rampTicks);
      if (limited !== WITHIN) witness?.(0, limited >= INVALID ? 'refused' : 'changed', LIMITED[limited]);
      if (limited === NOT_FINITE)
        throw new Error(`the ${round === 1 ? candidate.source : 'changed'} action is not finite`);
      if (limited === INVALID) return false;
      this.#toAction(candidate.command, candidate.action);

      let refused = false;
      let change: ArrayLike<number> | undefined;
      for (let i = 0; i < this.shields.length; i++) {
        // The cheap shields all give their verdict, so the log shows each objection. A costly one would only add delay.
        if (this.shields[i].costly && (refused || change)) continue;
        const verdict = this.shields[i].judge(candidate, situation);
        if (verdict.kind === 'admitted') continue;
        const changed = verdict.kind === 'changed' && round < MAX_ROUNDS;
        witness?.(i + 1, changed ? 'changed' : 'refused', verdict.reason);
        if (changed) change ??= verdict.command;
        else refused = true;
      }
      if (refused || !change) return !refused;
      candidate.changedFrom ??= candidate.command.slice();
      candidate.command.set(change);
    }
  }

  /** Makes `candidate` the next step towards the safe action. */
  retreat(candidate: Candidate, { input }: Situation): void {
    candidate.changedFrom = undefined;
    this.limits.safeCommand(candidate.command, input.previousCommand, false);
    this.limits.apply(candidate.command, input.previousCommand, input.rampTicks);
    this.#toAction(candidate.command, candidate.action);
  }
}
