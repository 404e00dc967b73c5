/** Networks and heads put together. A single policy is an ensemble of one. */
import type { z } from 'zod';
import type { FieldPath } from '../input/config-file.js';
import { type Fail, within } from './fields.js';
import { type Head, type HeadContext, UNKNOWN } from './heads/head.js';
import { type HeadConfig, headDefinition } from './heads/registry.js';
import { createLatent, isDrawn, type LatentConfig, latentForRole } from './latent.js';
import { Mixture } from './mixture.js';
import { Network, type NetworkPlan, pick } from './network.js';
import type { Random } from './random.js';
import { EPISODE_START, Turn } from './turn.js';
import type { ActContext, Actor, Proposal } from './types.js';

export interface CopyableActor extends Actor {
  /** Takes over the state of an actor that was made in the same way. */
  copyFrom(other: this): void;
  /** As in `Policy`. */
  nextEpisode?(random: Random): void;
}

export interface MemberPlan {
  /** Members with the same plan share one network, which then runs once a step. */
  network: NetworkPlan;
  head: HeadConfig;
  headPath: FieldPath;
  /** Set where each output holds all members end to end. */
  stacked?: { index: number; of: number };
}

export interface ActorPlan {
  members: MemberPlan[];
  /** Undefined for a single policy. */
  draw?: 'step' | 'episode';
  latent?: LatentConfig;
  /** The main model is another network than the one that the head was written for. */
  foreignModel?: boolean;
  actionSize: number;
  choices?: number[];
  json<Schema extends z.ZodType>(name: string, schema: Schema, fail: Fail): z.output<Schema>;
  fail: Fail;
}

function headContext(plan: ActorPlan, member: MemberPlan, network: Network, turn: Turn): HeadContext {
  const fail = within(plan.fail, ...member.headPath);
  const { index, of } = member.stacked ?? { index: 0, of: 1 };
  return {
    actionSize: plan.actionSize,
    choices: plan.choices,
    network,
    turn,
    fail,
    json: (name, schema) => plan.json(name, schema, within(fail, 'file')),
    output(key, name, size) {
      const value = network.value(name, within(fail, key));
      if (value.rows > 1) throw fail([key], 'differs from candidate to candidate');
      if (value.size !== size * of) {
        const expected = of > 1 ? `${size} for each of ${of} members` : size;
        const problem = `${name === undefined ? "the model's output" : `"${name}"`} has ${value.size} numbers`;
        throw fail(
          [key],
          `${problem}; expected ${expected}`,
          'Check it against action.names and action.choices, or chunk',
        );
      }
      const places = Array.from({ length: size }, (_, i) => index * size + i);
      return of > 1 ? pick(value, places) : value;
    },
  };
}

export class BundleActor implements CopyableActor {
  readonly recurrent: boolean;
  readonly turn = new Turn();
  readonly #networks: Network[];
  readonly #members: { network: Network; head: Head }[];
  readonly #draw: ActorPlan['draw'];
  readonly #pinned: number | undefined;
  readonly #mixture = new Mixture();
  readonly #proposal: Proposal;
  /** A draw before the head makes its distribution a conditional one, which is not the action's. */
  #drawsEarlier = false;
  /** The member that acts for this episode, once drawn. */
  #member: number | undefined;

  constructor(plan: ActorPlan, role: 'performer' | 'backup' = 'performer', pinned?: number) {
    if (pinned !== undefined && !plan.members[pinned]) {
      throw new RangeError(`There is no member ${pinned}; the bundle has ${plan.members.length}`);
    }
    const latentFail = within(plan.fail, 'latent');
    const latent = plan.latent && latentForRole(plan.latent, role, latentFail);
    const networks = new Map<NetworkPlan, Network>();
    let latentUsed = false;
    this.#members = (pinned === undefined ? plan.members : [plan.members[pinned]]).map((member) => {
      const definition = headDefinition(member.head);
      const network = networks.get(member.network) ?? new Network(member.network);
      if (latent && !networks.has(member.network)) {
        network.provide('latent', () => {
          latentUsed = true;
          this.#drawsEarlier = isDrawn(latent);
          return createLatent(latent, definition.candidates?.(member.head) ?? 1, network, this.turn, latentFail);
        });
      }
      networks.set(member.network, network);
      return { network, head: definition.create(member.head, headContext(plan, member, network, this.turn)) };
    });
    if (latent && !latentUsed) {
      throw latentFail([], 'does not reach the action', 'Feed latent to the decoder, and name its output in head');
    }
    this.#networks = [...networks.values()];
    for (const network of this.#networks) network.closeLoops();
    this.#members.forEach(({ network }, i) => {
      if (!network.sampled) return;
      this.#drawsEarlier = true;
      const { head, headPath } = plan.members[pinned ?? i];
      if (head.type !== 'deterministic' || plan.foreignModel) return;
      const fix = "Name an output that does not, or set the head's type to sampledInGraph";
      throw plan.fail(headPath, 'is deterministic, but the graph draws random numbers', fix);
    });
    this.recurrent = this.#networks.some((network) => network.recurrent);
    this.#draw = plan.draw;
    this.#pinned = pinned;
    this.#proposal = { action: new Float64Array(plan.actionSize), distribution: UNKNOWN };
  }

  #drawMember(random: Random): number {
    return this.#members.length > 1 ? Math.floor(random() * this.#members.length) : 0;
  }

  reset(random: Random): void {
    for (const network of this.#networks) network.reset();
    if (this.#draw === 'episode') this.#member = this.#drawMember(random);
  }

  nextEpisode(random: Random): void {
    // Only the member that acts has kept its recurrent state up to date.
    if (this.#draw === 'episode' && !this.recurrent) this.#member = this.#drawMember(random);
  }

  act(observation: ArrayLike<number>, random: Random, context: ActContext = EPISODE_START): Proposal {
    const { turn } = this;
    const proposal = this.#proposal;
    turn.serial++;
    turn.random = random;
    turn.context = context;
    if (this.#draw === 'step' || this.#member === undefined) this.#member = this.#drawMember(random);
    if (this.#draw === 'step') {
      // Every member runs: the action's probability is the mixture's, and recurrent members must see each step.
      for (const network of this.#networks) network.begin(observation);
      for (let i = 0; i < this.#members.length; i++) {
        const { action, distribution } = this.#members[i].head();
        this.#mixture.parts[i] = distribution;
        if (i === this.#member) proposal.action.set(action);
      }
      for (const network of this.#networks) network.end();
      proposal.distribution = this.#mixture.combine();
    } else {
      const { network, head } = this.#members[this.#member];
      network.begin(observation);
      const { action, distribution } = head();
      network.end();
      proposal.action = action;
      proposal.distribution = distribution;
    }
    if (this.#drawsEarlier) proposal.distribution = UNKNOWN;
    if (this.#draw) proposal.member = this.#pinned ?? this.#member;
    return proposal;
  }

  copyFrom(other: BundleActor): void {
    for (let i = 0; i < this.#networks.length; i++) this.#networks[i].copyFrom(other.#networks[i]);
    this.#member = other.#member;
  }
}
