import type { OperatorReply } from '../../adapters/operator-port.js';
import { messageOf } from '../../input/errors.js';
import { referenceFor } from '../../policies/reference.js';
import type { BundleReference } from '../../policies/types.js';
import type { RequestOf } from '../operator/requests.js';
import type { Tick } from '../tick.js';
import type { ProbationStatus } from './probation.js';
import type { Team } from './roster.js';
import { describeShadow, Shadow, type ShadowReport } from './shadow.js';
import type { Role } from './store.js';
import { hashOf, Succession, type SuccessionParts } from './succession.js';

/** The part of a gate's report that decides. The rest is passed on to the operator and the log. */
export interface GateVerdict {
  verdict: 'accept' | 'reject' | 'inconclusive';
  reason: string;
}

export type Gate = (
  question: { candidate: BundleReference; incumbent: BundleReference; backup?: BundleReference; role: Role },
  abort: AbortSignal,
) => Promise<GateVerdict>;

export interface SwapStatus {
  /** What the one request under way is doing. */
  phase: 'idle' | 'loading' | 'gating' | 'waiting for the episode to end';
  /** What `rollback` would go back to. */
  previous?: { name: string; bundle: string };
  probation?: ProbationStatus;
  shadow?: ShadowReport;
}

export interface SwapperParts extends SuccessionParts {
  /** Undefined if the launch file switched it off. */
  gate: Gate | undefined;
}

const label = (team: Team, role: Role = 'policy') =>
  `${role === 'policy' ? team.controller.deployment.name : 'the backup'} ${hashOf(team, role)?.slice(0, 12)}`;

/** Takes the operator's requests about policies. Whatever fails before a changeover leaves the incumbent untouched. */
export class Swapper {
  readonly succession: Succession;
  readonly #parts: SwapperParts;
  #scheduled: { team: Team; details: object } | undefined;
  #shadow: Shadow | undefined;
  #phase: SwapStatus['phase'] = 'idle';
  #job: { abort: AbortController; done: Promise<unknown> } | undefined;

  constructor(parts: SwapperParts) {
    const { session } = parts;
    this.#parts = parts;
    this.succession = new Succession(parts);
    session.on('tick', (tick) => this.#afterTick(tick));
    session.on('episode', () => this.#scheduled && this.#changeOver(this.#scheduled.team, this.#scheduled.details));
  }

  status(): SwapStatus {
    const deployment = this.succession.previous?.controller.deployment;
    return {
      phase: this.#scheduled ? 'waiting for the episode to end' : this.#phase,
      previous: deployment && { name: deployment.name, bundle: deployment.bundle },
      probation: this.succession.probation?.status(),
      shadow: this.#shadow?.report(),
    };
  }

  /** `gate` goes through every check of a swap and stops short of the changeover. */
  swap(request: RequestOf<'swap'> | RequestOf<'gate'>): Promise<OperatorReply> {
    const { session, config } = this.#parts;
    const { who, reason, bundle, role = 'policy' } = request;
    const { force = false, when = config.when } = request.op === 'swap' ? request : {};
    const details: Record<string, unknown> = {
      cause: request.op,
      who,
      reason,
      role,
      source: bundle,
      from: hashOf(this.succession.active, role),
    };
    const note = (outcome: string, ok: boolean, message: string): OperatorReply => {
      session.record('swap', { ...details, outcome, message });
      return { ok, message, data: details };
    };
    const refuse = (why: string) => note('refused', false, `refused: ${why}`);
    if (force && !reason?.trim()) return Promise.resolve(refuse('a forced swap needs a reason'));
    if (this.succession.probation && request.op === 'swap' && !force) {
      // Otherwise the way back would lead to a policy that has not proved itself either.
      return Promise.resolve(refuse('the running policy is still on probation; wait, roll back, or force'));
    }

    return this.#withCandidate(bundle, role, refuse, async (team, abort) => {
      details.to = hashOf(team, role);
      const gate = await this.#judge(team, role, force, abort);
      Object.assign(details, { verdict: gate?.verdict ?? (force ? 'forced' : 'ungated'), gate });
      const sentence = gate ? `${gate.verdict}: ${gate.reason}` : force ? 'forced past the gate' : 'the gate is off';
      abort.throwIfAborted();
      if (request.op === 'gate') return note('judged', gate?.verdict === 'accept', sentence);
      if (gate && gate.verdict !== 'accept') return refuse(`the gate says ${sentence}`);

      try {
        await this.succession.accept(team);
        abort.throwIfAborted();
      } catch (error) {
        this.succession.saveStanding();
        throw error;
      }
      if (when === 'episode-end' && session.task.open) {
        this.#scheduled = { team, details };
        return note('scheduled', true, `${label(team, role)} takes over when this episode ends (${sentence})`);
      }
      this.#changeOver(team, details);
      return { ok: true, message: `${label(team, role)} is active (${sentence})`, data: details };
    });
  }

  async shadow({ bundle }: RequestOf<'shadow'>): Promise<OperatorReply> {
    const { session } = this.#parts;
    if (bundle === undefined) {
      const report = this.#endShadow();
      return report
        ? { ok: true, message: describeShadow(report), data: report }
        : { ok: false, message: 'nothing is in shadow' };
    }
    const refuse = (why: string) => ({ ok: false, message: `refused: ${why}` });
    return this.#withCandidate(bundle, 'policy', refuse, async (team) => {
      const { clock, deadlineMs } = session.timing;
      this.#endShadow();
      this.#shadow = new Shadow(team.controller, session.parts.world, clock === 'lockstep' ? deadlineMs : 0);
      return { ok: true, message: `${label(team)} is in shadow` };
    });
  }

  /** Also calls off a swap that has not happened yet; if there was one, that is all it does. */
  rollback(who: string, reason: string | undefined): OperatorReply {
    if (this.cancel(`rolled back by ${who}`) && !this.succession.probation)
      return { ok: true, message: 'the swap under way was called off' };
    if (!this.succession.revert(who, reason)) return { ok: false, message: 'there is no earlier policy to go back to' };
    return { ok: true, message: `${label(this.succession.active)} is active again` };
  }

  /** Calls off a swap that has not happened yet. False if there was none. */
  cancel(reason: string): boolean {
    const scheduled = this.#scheduled;
    const cancelled = scheduled !== undefined || this.#job?.abort.signal.aborted === false;
    this.#job?.abort.abort(new Error(reason));
    if (scheduled) {
      this.#scheduled = undefined;
      this.#parts.session.record('swap', { ...scheduled.details, outcome: 'cancelled', message: reason });
      this.succession.retire(scheduled.team);
      this.succession.saveStanding();
    }
    return cancelled;
  }

  /** A swap that waits for the episode's end stays accepted: the next run starts with it. */
  async close(): Promise<void> {
    this.#job?.abort.abort(new Error('the run ended'));
    await this.#job?.done;
    this.#endShadow();
    this.succession.retire(this.#scheduled?.team);
    await this.succession.close();
  }

  /** Loads one candidate at a time, and closes it afterwards unless `use` has put it to work. */
  #withCandidate(
    path: string,
    role: Role,
    refuse: (why: string) => OperatorReply,
    use: (team: Team, abort: AbortSignal) => Promise<OperatorReply>,
  ): Promise<OperatorReply> {
    const { session, roster } = this.#parts;
    if (this.#job || this.#scheduled) return Promise.resolve(refuse(`another request is ${this.status().phase}`));
    const abort = new AbortController();
    const work = async () => {
      let team: Team | undefined;
      this.#phase = 'loading';
      try {
        const spec = roster.specOf(this.succession.active.lineup);
        const source = referenceFor(path, spec[role] ?? spec.policy);
        team = await roster.recruit(session, this.succession.active.lineup, { role, source });
        abort.signal.throwIfAborted();
        return await use(team, abort.signal);
      } catch (error) {
        return refuse(messageOf(abort.signal.aborted ? abort.signal.reason : error));
      } finally {
        this.#phase = 'idle';
        const working = [this.succession.active.controller, this.#scheduled?.team.controller, this.#shadow?.controller];
        if (team && !working.includes(team.controller)) this.succession.retire(team);
      }
    };
    const done = work().finally(() => {
      this.#job = undefined;
    });
    this.#job = { abort, done };
    return done;
  }

  async #judge(team: Team, role: Role, force: boolean, abort: AbortSignal): Promise<GateVerdict | undefined> {
    const { gate, roster } = this.#parts;
    if (!gate || force) return undefined;
    this.#phase = 'gating';
    const [candidate, incumbent] = [team, this.succession.active].map(
      ({ lineup }) => roster.specOf(lineup)[role] as BundleReference,
    );
    return gate({ candidate, incumbent, backup: roster.specOf(this.succession.active.lineup).backup, role }, abort);
  }

  #changeOver(team: Team, details: object): void {
    this.#scheduled = undefined;
    this.#endShadow();
    this.succession.install(team, details);
  }

  #afterTick(tick: Tick): void {
    const { memory, log } = this.#parts.session.parts;
    this.#shadow?.follow(tick, memory);
    const result = this.succession.observe(tick);
    if (result === undefined) return;
    if (result !== 'passed') {
      const { message } = this.rollback('probation', result);
      queueMicrotask(() => log.warn(`rolled back: ${result}; ${message}`));
    } else if (!this.#job && !this.#scheduled) this.succession.saveStanding();
  }

  #endShadow(): ShadowReport | undefined {
    const shadow = this.#shadow;
    if (!shadow) return undefined;
    this.#shadow = undefined;
    const report = shadow.report();
    this.#parts.session.record('shadow', report);
    this.succession.retire(shadow);
    return report;
  }
}
