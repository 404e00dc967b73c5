import type { Gains } from '../adapters/types.js';
import type { ActionMapping } from './action-mapping.js';
import type { CopyableActor } from './actor.js';
import type { Layout } from './observation/layout.js';
import { Observer } from './observation/observer.js';
import type { TermReader, TermTick } from './observation/term.js';
import type { Random } from './random.js';
import { stepsSinceReset } from './steps.js';
import type { ActContext, ActionLimits, Policy, PolicyInput, Proposal } from './types.js';

/** What a policy and its forks share. None of it changes. */
export interface Binding {
  layout: Layout;
  readers: TermReader[];
  mapping: ActionMapping;
  gains: Gains | undefined;
  costLimits: number[];
  actor(): CopyableActor;
}

/** For steps whose action nobody will see. Drawing from the run's generator here would shift its sequence. */
const unseen: Random = () => 0.4;

export class BoundPolicy implements Policy {
  readonly observation: Float32Array;
  readonly recurrent: boolean;
  readonly gains: Gains | undefined;
  readonly #binding: Binding;
  readonly #observer: Observer;
  readonly #actor: CopyableActor;
  readonly #origin: Float64Array;
  /** NaN if the policy was not asked this tick. */
  readonly #proposed: Float64Array;
  readonly #tick: TermTick;
  readonly #context: ActContext = { step: 0, budgetLeft: 1 };
  #stage: 'reset' | 'observed' | 'acted' = 'reset';
  #newEpisode = false;

  constructor(binding: Binding) {
    const { size } = binding.mapping;
    this.#binding = binding;
    this.gains = binding.gains;
    this.#observer = new Observer(binding.layout, binding.readers);
    this.observation = this.#observer.observation;
    this.#actor = binding.actor();
    this.recurrent = this.#actor.recurrent;
    this.#origin = new Float64Array(size);
    this.#proposed = new Float64Array(size);
    this.#tick = {
      input: undefined as never,
      first: true,
      firstOfEpisode: true,
      previousAction: new Float64Array(size),
    };
    binding.mapping.readOrigin(undefined, this.#origin);
  }

  reset(random: Random): void {
    this.#stage = 'reset';
    this.#actor.reset(random);
  }

  nextEpisode(random: Random): void {
    this.#newEpisode = true;
    this.#actor.nextEpisode?.(random);
  }

  observe(input: PolicyInput): void {
    const { mapping, costLimits } = this.#binding;
    const tick = this.#tick;
    // Recurrent state must have seen every observation, also those on which something else acted.
    if (this.recurrent && this.#stage === 'observed') this.#actor.act(this.observation, unseen, this.#context);
    tick.input = input;
    tick.first = this.#stage === 'reset';
    tick.firstOfEpisode = tick.first || this.#newEpisode;
    this.#newEpisode = false;
    if (!tick.first) mapping.executed(this.#proposed, input.previousCommand, this.#origin, tick.previousAction);
    mapping.readOrigin(input.values, this.#origin);
    if (tick.first && stepsSinceReset(input) === 0) tick.previousAction.fill(0);
    else if (tick.first) mapping.toAction(input.previousCommand, this.#origin, tick.previousAction);
    this.#observer.update(tick);
    this.#proposed.fill(Number.NaN);
    this.#stage = 'observed';

    let left = 1;
    for (let i = 0; i < costLimits.length; i++) {
      if (Number.isFinite(costLimits[i])) left = Math.min(left, costLimits[i] && input.remaining[i] / costLimits[i]);
    }
    this.#context.step = input.step;
    this.#context.budgetLeft = Math.max(left, 0);
  }

  act(random: Random): Proposal {
    if (this.#stage === 'reset' || (this.recurrent && this.#stage === 'acted')) {
      throw new Error('A policy must observe before each act');
    }
    this.#stage = 'acted';
    const proposal = this.#actor.act(this.observation, random, this.#context);
    this.#proposed.set(proposal.action);
    return proposal;
  }

  toCommand(action: ArrayLike<number>, command: Float64Array): void {
    this.#binding.mapping.toCommand(action, this.#origin, command);
  }

  toAction(command: ArrayLike<number>, action: Float64Array): void {
    this.#binding.mapping.toAction(command, this.#origin, action);
  }

  actionLimits(low: ArrayLike<number>, high: ArrayLike<number>): ActionLimits | undefined {
    return this.#binding.mapping.limits(low, high);
  }

  fork(): Policy {
    return new BoundPolicy(this.#binding);
  }

  copyFrom(other: Policy): void {
    if (!(other instanceof BoundPolicy) || other.#binding !== this.#binding) {
      throw new Error('A policy can copy only from its own forks');
    }
    this.#observer.copyFrom(other.#observer);
    this.#actor.copyFrom(other.#actor);
    this.#origin.set(other.#origin);
    this.#proposed.set(other.#proposed);
    this.#context.step = other.#context.step;
    this.#context.budgetLeft = other.#context.budgetLeft;
    this.#stage = other.#stage;
    this.#newEpisode = other.#newEpisode;
  }
}
