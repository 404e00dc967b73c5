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
 * It walks down the sources with the probability of getting that far. A source with finitely many actions has each of them
 * screened, which gives both its share of the executed action and the probability that it passes to the next. For a density the
 * probability of being refused is an integral that nobody has, so whatever depends on it is logged as having no probability.
 */
export class Propensity {
  readonly #stack: ShieldStack;
  readonly #sources: readonly ActionSource[];
  readonly #discrete: boolean;
  readonly #trial: Candidate;
  /** What `#weigh` found: a source's share of the executed command, and its probability of being refused. */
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
      const source = this.#sources[i];
      if (reach === 0) return mass;
      if (source.probability === 0) continue;
      this.#weigh(source, executed.command, situation);
      mass += reach * source.probability * this.#share;
      reach *= 1 - source.probability * (1 - this.#refused);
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
    for (const source of this.#sources) {
      if (reach === 0) break;
      if (source.probability === 0) continue;
      if (source.source === 'explorer' && !source.hasProposed) return Number.NaN;
      const { distribution } = source.proposal();
      if (distribution.kind === 'finite') {
        this.#weigh(source, chosen.command, situation);
      } else {
        if (distribution.kind === 'unknown' || (mayRefuse && source !== chosen) || source.source === 'backup')
          return Number.NaN;
        density += reach * source.probability * Math.exp(distribution.logDensity(action));
        this.#refused = mayRefuse ? Number.NaN : 0;
      }
      reach *= 1 - source.probability * (1 - this.#refused);
    }
    return density;
  }

  #weigh(source: ActionSource, command: Float64Array, situation: Situation): void {
    this.#share = Number.NaN;
    this.#refused = Number.NaN;
    // Planning is too dear to run only for the log, unless the actions are discrete and the log is what it is for.
    if (source.source === 'explorer' && !source.hasProposed && !this.#discrete) return;
    const { distribution, action } = source.proposal();
    if (distribution.kind !== 'finite') return;
    let share = 0;
    let refused = 0;
    for (let i = 0; i < distribution.actions.length; i++) {
      const mass = distribution.probabilities[i];
      if (mass === 0) continue;
      let candidate: Candidate = source;
      let { admitted } = source;
      if (admitted === undefined || !sameValues(distribution.actions[i], action)) {
        if (this.#stack.costly) return;
        candidate = this.#trial;
        candidate.source = source.source;
        source.policy.toCommand(distribution.actions[i], candidate.command);
        admitted = this.#stack.screen(candidate, situation);
      }
      if (!admitted) refused += mass;
      else if (sameValues(candidate.command, command)) share += mass;
    }
    this.#share = share;
    this.#refused = refused;
  }
}
