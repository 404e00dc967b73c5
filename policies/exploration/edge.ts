import { InputError } from '../../input/errors.js';
import type { Support } from '../estimators/types.js';
import { UNKNOWN } from '../heads/head.js';
import { drawIndex, type Random } from '../random.js';
import type { Distribution, Proposal } from '../types.js';
import type { ExplorerContext, ExplorerTurn } from './types.js';

/** The bundle's support scorer, for an explorer that cannot do without one. */
export function requireSupport({ bundle }: ExplorerContext): Support {
  if (bundle.estimators.support) return bundle.estimators.support;
  throw new InputError(`needs estimators.support, which bundle "${bundle.name}" lacks`, {
    field: 'exploration.type',
    fix: 'Make one from logs with belay fit --support',
  });
}

/** Writes a draw into `action` that is independent of the proposal's own, or else that very action. */
export function redraw({ action: drawn, distribution }: Proposal, random: Random, action: Float64Array): void {
  if (distribution.kind === 'finite') action.set(distribution.actions[drawIndex(distribution.probabilities, random)]);
  else action.set(distribution.kind === 'density' ? distribution.sample(random) : drawn);
}

/** The edge of the data, where the support shield has it. Without a support scorer there is none. */
export class Edge {
  readonly #context: ExplorerContext;
  readonly #support: Support | undefined;
  readonly #threshold: number;
  readonly #command: Float64Array;
  readonly #limited: Float64Array;
  readonly #fallback: Proposal;

  constructor(context: ExplorerContext) {
    const { bundle, world, supportThreshold } = context;
    this.#context = context;
    this.#support = bundle.estimators.support;
    this.#threshold = supportThreshold ?? this.#support?.threshold ?? Infinity;
    this.#command = new Float64Array(world.robot.action.names.length);
    this.#limited = new Float64Array(bundle.spaces.actionNames.length);
    this.#fallback = { action: this.#limited.slice(), distribution: UNKNOWN };
  }

  /**
   * An action as the shields will see it: after the bundle's clip and the limits. Undefined if the limits refuse it.
   * Good until the next call. Without `input`, for a later step, only the range is applied.
   */
  limited(action: ArrayLike<number>, input?: ExplorerTurn['input'], policy = this.#context.policy) {
    const { envelope, world } = this.#context;
    const command = this.#command;
    policy.toCommand(action, command);
    if (!input && !world.robot.action.discrete) {
      for (let i = 0; i < command.length; i++)
        command[i] = Math.min(Math.max(command[i], envelope.low[i]), envelope.high[i]);
    }
    if (!envelope.apply(command, input?.previousCommand ?? command, input?.rampTicks ?? 0)) return undefined;
    policy.toAction(command, this.#limited);
    return this.#limited;
  }

  /** u(s, a) of a result of `limited`, from 0 to 1. NaN if it is past the edge. */
  uncertainty(observation: ArrayLike<number>, limited: Float64Array | undefined): number {
    if (!limited) return Number.NaN;
    if (!this.#support) return 0;
    const novelty = this.#support.novelty(observation, limited);
    return novelty <= this.#threshold ? this.#support.uncertainty(novelty) : Number.NaN;
  }

  /** `uncertainty` of an action that might be proposed now. */
  score(action: ArrayLike<number>, { input, observation }: ExplorerTurn): number {
    return this.uncertainty(observation, this.limited(action, input));
  }

  /**
   * What to propose when there is nothing to explore: the baseline's choice. It is drawn again, since the logged
   * probability takes the explorer's draw and the baseline's to be independent. `exact` says that no chance led here.
   */
  fallBack({ baseline, random }: ExplorerTurn, exact: boolean): Proposal {
    redraw(baseline, random, this.#fallback.action);
    this.#fallback.distribution = exact ? baseline.distribution : UNKNOWN;
    return this.#fallback;
  }

  /**
   * A draw from a density, or the baseline's choice if it is past the edge. A baseline with finitely many actions adds
   * only point masses, so the density of a draw that is kept stays what it was.
   */
  confine(proposal: Proposal, turn: ExplorerTurn): Proposal {
    if (!this.#support) return proposal;
    if (Number.isNaN(this.score(proposal.action, turn))) return this.fallBack(turn, false);
    return turn.baseline.distribution.kind === 'finite' ? proposal : { ...proposal, distribution: UNKNOWN };
  }
}

/** True if there was no other action to choose. */
export function isCertain(distribution: Distribution): boolean {
  if (distribution.kind !== 'finite') return false;
  let possible = 0;
  for (let i = 0; i < distribution.probabilities.length; i++) if (distribution.probabilities[i] > 0) possible++;
  return possible === 1;
}
