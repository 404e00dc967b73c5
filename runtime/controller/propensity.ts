import { sameValues } from '../../policies/same-values.js';
import type { ShieldStack } from '../../shields/stack.js';
import type { Candidate, Situation } from '../../shields/types.js';
import type { Decision } from '../tick.js';
import type { ActionSource } from './action-source.js';

const [NONE, MASS, DENSITY] = [0, 1, 2];
const ROUNDING = 1e-9;

/**
 * The probability of the executed action, given the state and the budgets, with overrides accounted for.
 *
 * It walks down the sources with the chance of getting that far. A source with finitely many actions has each of them
 * screened, which gives both its share of the executed action and the chance that it hands down. For a density the
 * chance of being refused is an integral that nobody has, so whatever depends on it is logged as having no probability.
 */
export class Propensity {
  readonly #stack: ShieldStack;
  readonly #sources: readonly ActionSource[];
  readonly #discrete: boolean;
  readonly #trial: Candidate;
  /** What `#weigh` found: a source's share of the executed command, and its chance of being refused. */
  #share = Number.NaN;
  #refused = Number.NaN;

  constructor(stack: ShieldStack, sources: readonly ActionSource[], discrete: boolean) {
    this.#stack = stack;
    this.#sources = sources;
    this.#discrete = discrete;
    this.#trial = { source: 'safe', command: sources[0].command.slice(), action: sources[0].action.slice() };
  }

  /** Must run before the shields commit. `chosen` is undefined if the safe action was taken. */
  write(decision: Decision, executed: Candidate, chosen: ActionSource | undefined, situation: Situation): void {
    const drawn = chosen?.proposal().distribution.kind === 'density';
    const probability = chosen && drawn ? this.#density(chosen, situation) : this.#mass(executed, situation);
    const known = probability > 0 && Number.isFinite(probability);
    decision.probabilityKind = known ? (drawn ? DENSITY : MASS) : NONE;
    decision.logProbability = known ? Math.log(drawn ? probability : Math.min(probability, 1)) : Number.NaN;
  }

  #mass(executed: Candidate, situation: Situation): number {
    let reach = 1;
    let mass = 0;
    for (let i = 0; i < this.#sources.length; i++) {
      const each = this.#sources[i];
      if (reach === 0) return mass;
      if (each.chance === 0) continue;
      this.#weigh(each, executed.command, situation);
      mass += reach * each.chance * this.#share;
      reach *= 1 - each.chance * (1 - this.#refused);
    }
    if (reach === 0) return mass;
    this.#stack.retreat(this.#trial, situation);
    return sameValues(this.#trial.command, executed.command) ? mass + reach : mass;
  }

  #density(chosen: ActionSource, situation: Situation): number {
    const { action } = chosen.proposal();
    // A clip piles a whole tail of the density onto one point. The backup's density is over another action space.
    if (chosen.source === 'backup' || !sameValues(action, chosen.action, ROUNDING)) return Number.NaN;
    const mayRefuse = this.#stack.shields.length > 0;
    let reach = 1;
    let density = 0;
    for (const each of this.#sources) {
      if (reach === 0) break;
      if (each.chance === 0) continue;
      if (each.source === 'explorer' && !each.hasProposed) return Number.NaN;
      const { distribution } = each.proposal();
      if (distribution.kind === 'finite') {
        this.#weigh(each, chosen.command, situation);
      } else {
        if (distribution.kind === 'unknown' || (mayRefuse && each !== chosen) || each.source === 'backup')
          return Number.NaN;
        density += reach * each.chance * Math.exp(distribution.logDensity(action));
        this.#refused = mayRefuse ? Number.NaN : 0;
      }
      reach *= 1 - each.chance * (1 - this.#refused);
    }
    return density;
  }

  #weigh(each: ActionSource, command: Float64Array, situation: Situation): void {
    this.#share = Number.NaN;
    this.#refused = Number.NaN;
    // Planning is too dear to run only for the log, unless the actions are discrete and the log is what it is for.
    if (each.source === 'explorer' && !each.hasProposed && !this.#discrete) return;
    const { distribution, action } = each.proposal();
    if (distribution.kind !== 'finite') return;
    let share = 0;
    let refused = 0;
    for (let i = 0; i < distribution.actions.length; i++) {
      const probability = distribution.probabilities[i];
      if (probability === 0) continue;
      let candidate: Candidate = each;
      let { admitted } = each;
      if (admitted === undefined || !sameValues(distribution.actions[i], action)) {
        if (this.#stack.costly) return;
        candidate = this.#trial;
        candidate.source = each.source;
        each.policy.toCommand(distribution.actions[i], candidate.command);
        admitted = this.#stack.screen(candidate, situation);
      }
      if (!admitted) refused += probability;
      else if (sameValues(candidate.command, command)) share += probability;
    }
    this.#share = share;
    this.#refused = refused;
  }
}
