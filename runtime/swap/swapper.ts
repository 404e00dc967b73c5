import { z } from 'zod';
import { messageOf, type OperatorReply } from '../../adapters/types.js';
import { referenceFor } from '../../policies/reference.js';
import type { BundleReference } from '../../policies/types.js';
import type { RequestOf } from '../operator/requests.js';
import type { Session } from '../session.js';
import type { Tick } from '../tick.js';
import { OverrideCount, Probation, type ProbationStatus, probationSchema } from './probation.js';
import type { Roster, Team } from './roster.js';
import { describeShadow, Shadow, type ShadowReport } from './shadow.js';
import { type Accepted, type Lineup, type Role, writeAccepted } from './store.js';

export const swapSchema = z.strictObject({
  when: z.enum(['now', 'episode-end']).default('now').describe('When a swap changes over, unless it says otherwise'),
  rampS: z
    .number()
    .positive()
    .max(60)
    .default(0.2)
    .describe('After a swap a command needs this long to cross its range'),
  probation: z.union([z.literal(false), probationSchema]).prefault({}),
});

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

export interface SwapperParts {
  session: Session;
  roster: Roster;
  config: z.output<typeof swapSchema>;
  /** Undefined if the launch file switched it off. */
  gate: Gate | undefined;
  first: Team;
  /** The record that `first` was resumed from. */
  resumed: Accepted | undefined;
}

const label = ({ controller: { deployment } }: Team) => `${deployment.name} ${deployment.bundle.slice(0, 12)}`;

/** Changes policies under a running loop. Whatever fails before the changeover leaves the incumbent untouched. */
export class Swapper {
  readonly #parts: SwapperParts;
  readonly #launched: string[];
  #active: Team;
  /** Kept warm, so that a rollback is only a change of pointer. */
  #previous: Team | undefined;
  #scheduled: { team: Team; details: object } | undefined;
  #shadow: Shadow | undefined;
  #probation: Probation | undefined;
  #count = new OverrideCount();
  #phase: SwapStatus['phase'] = 'idle';
  #job: { abort: AbortController; done: Promise<unknown> } | undefined;
  #rollbackDue: string | undefined;
  #saved: Promise<unknown> = Promise.resolve();
  readonly #closing = new Set<Promise<void>>();

  constructor(parts: SwapperParts) {
    const { session, first, resumed } = parts;
    const { bundle, backup } = first.controller.deployment;
    this.#parts = parts;
    this.#active = first;
    this.#launched = resumed?.launched ?? (backup ? [bundle, backup] : [bundle]);
    session.on('tick', (tick) => this.#afterTick(tick));
    session.on('episode', () => this.#scheduled && this.#changeOver(this.#scheduled.team, this.#scheduled.details));
    session.rescue = (reason) => {
      if (this.#probation) this.#rollbackDue = reason;
      return this.#probation !== undefined;
    };
  }

  /** After a restart: warms up the policy before the resumed one, and serves any probation again from its start. */
  async resume(): Promise<void> {
    const { session, roster, resumed } = this.#parts;
    if (!resumed?.previous) return;
    try {
      this.#previous = await roster.recruit(session, resumed.previous);
      if (resumed.onProbation) this.#startProbation();
    } catch (error) {
      session.warn(`there will be no rollback, as the previous policy does not load: ${messageOf(error)}`);
    }
  }

  status(): SwapStatus {
    const deployment = this.#previous?.controller.deployment;
    return {
      phase: this.#scheduled ? 'waiting for the episode to end' : this.#phase,
      previous: deployment && { name: deployment.name, bundle: deployment.bundle },
      probation: this.#probation?.status(),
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
      from: this.#hashOf(this.#active, role),
    };
    const note = (outcome: string, ok: boolean, message: string): OperatorReply => {
      session.record('swap', { ...details, outcome, message });
      return { ok, message, data: details };
    };
    const refuse = (why: string) => note('refused', false, `refused: ${why}`);
    if (force && !reason?.trim()) return Promise.resolve(refuse('a forced swap needs a reason'));
    if (this.#probation && request.op === 'swap' && !force) {
      // Otherwise the way back would lead to a policy that has not proved itself either.
      return Promise.resolve(refuse('the running policy is still on probation; wait, roll back, or force'));
    }

    return this.#withCandidate(bundle, role, refuse, async (team, abort) => {
      details.to = this.#hashOf(team, role);
      const gate = await this.#judge(team, role, force, abort);
      Object.assign(details, { verdict: gate?.verdict ?? (force ? 'forced' : 'ungated'), gate });
      const sentence = gate ? `${gate.verdict}: ${gate.reason}` : force ? 'forced past the gate' : 'the gate is off';
      abort.throwIfAborted();
      if (request.op === 'gate') return note('judged', gate?.verdict === 'accept', sentence);
      if (gate && gate.verdict !== 'accept') return refuse(`the gate says ${sentence}`);

      try {
        await this.#save({
          active: team.lineup,
          previous: this.#fallback().lineup,
          onProbation: config.probation !== false,
        });
        abort.throwIfAborted();
      } catch (error) {
        this.#saveStanding();
        throw error;
      }
      if (when === 'episode-end' && session.task.open) {
        this.#scheduled = { team, details };
        return note('scheduled', true, `${label(team)} takes over when this episode ends (${sentence})`);
      }
      this.#changeOver(team, details);
      return { ok: true, message: `${label(team)} is active (${sentence})`, data: details };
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
    if (this.cancel(`rolled back by ${who}`) && !this.#probation)
      return { ok: true, message: 'the swap under way was called off' };
    const previous = this.#previous;
    if (!previous) return { ok: false, message: 'there is no earlier policy to go back to' };
    const failed = this.#active;
    this.#previous = this.#probation = undefined;
    this.#deploy(previous, { cause: 'rollback', who, reason, from: this.#hashOf(failed), to: this.#hashOf(previous) });
    this.#retire(failed);
    this.#saveStanding();
    return { ok: true, message: `${label(previous)} is active again` };
  }

  /** Calls off a swap that has not happened yet. False if there was none. */
  cancel(reason: string): boolean {
    const scheduled = this.#scheduled;
    const cancelled = scheduled !== undefined || this.#job?.abort.signal.aborted === false;
    this.#job?.abort.abort(new Error(reason));
    if (scheduled) {
      this.#scheduled = undefined;
      this.#parts.session.record('swap', { ...scheduled.details, outcome: 'cancelled', message: reason });
      this.#retire(scheduled.team);
      this.#saveStanding();
    }
    return cancelled;
  }

  /** Replaces a dead or hung controller with a fresh one for the same policy. */
  async revive(): Promise<void> {
    const dead = this.#active;
    const fresh = await this.#parts.roster.recruit(this.#parts.session, dead.lineup);
    if (this.#active !== dead || this.#parts.session.stopping) return this.#retire(fresh);
    this.#active = fresh;
    this.#parts.session.deploy(fresh.controller, 0);
    this.#retire(dead);
  }

  /** A swap that waits for the episode's end stays accepted: the next run starts with it. */
  async close(): Promise<void> {
    this.#job?.abort.abort(new Error('the run ended'));
    await this.#job?.done;
    this.#endShadow();
    for (const team of [this.#active, this.#previous, this.#scheduled?.team]) this.#retire(team);
    await Promise.all([this.#saved, ...this.#closing]);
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
        const spec = roster.specOf(this.#active.lineup);
        const source = referenceFor(path, spec[role] ?? spec.policy);
        team = await roster.recruit(session, this.#active.lineup, { role, source });
        abort.signal.throwIfAborted();
        return await use(team, abort.signal);
      } catch (error) {
        return refuse(messageOf(abort.signal.aborted ? abort.signal.reason : error));
      } finally {
        this.#phase = 'idle';
        const working = [this.#active.controller, this.#scheduled?.team.controller, this.#shadow?.controller];
        if (team && !working.includes(team.controller)) this.#retire(team);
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
    const [candidate, incumbent] = [team, this.#active].map(
      ({ lineup }) => roster.specOf(lineup)[role] as BundleReference,
    );
    return gate({ candidate, incumbent, backup: roster.specOf(this.#active.lineup).backup, role }, abort);
  }

  #changeOver(team: Team, details: object): void {
    const fallback = this.#fallback();
    this.#retire(fallback === this.#active ? this.#previous : this.#active);
    this.#previous = fallback;
    this.#scheduled = undefined;
    this.#endShadow();
    this.#startProbation();
    this.#deploy(team, details);
  }

  /** Where a rollback after the next swap leads: never to a policy that was still on probation. */
  #fallback(): Team {
    return (this.#probation && this.#previous) || this.#active;
  }

  #startProbation(): void {
    const { config, session } = this.#parts;
    const incumbent = this.#probation ? new OverrideCount() : this.#count;
    if (config.probation) this.#probation = new Probation(config.probation, session.settings.rateHz, incumbent);
  }

  #deploy(team: Team, details: object): void {
    const { session, config, roster } = this.#parts;
    const { policy: reference, backup } = roster.specOf(team.lineup);
    this.#active = team;
    this.#count = new OverrideCount();
    session.record('swap', { ...details, outcome: 'active', name: team.controller.deployment.name, reference, backup });
    session.deploy(team.controller, Math.ceil(config.rampS * session.settings.rateHz));
  }

  #afterTick(tick: Tick): void {
    const { session } = this.#parts;
    this.#count.add(tick);
    this.#shadow?.follow(tick, session.parts.memory);
    if (!this.#probation) return;
    const faulted = session.modes.mode === 'fault' && this.#count.steps > 0 ? session.modes.reason : undefined;
    const result = this.#rollbackDue ?? faulted ?? this.#probation.add(tick);
    this.#rollbackDue = undefined;
    if (result === undefined) return;
    session.record('probation', {
      passed: result === 'passed',
      reason: result,
      bundle: this.#hashOf(this.#active),
      ...this.#probation.status(),
    });
    if (result === 'passed') {
      this.#probation = undefined;
      if (!this.#job && !this.#scheduled) this.#saveStanding();
    } else {
      const { message } = this.rollback('probation', result);
      queueMicrotask(() => session.parts.log.warn(`rolled back: ${result}; ${message}`));
    }
  }

  #endShadow(): ShadowReport | undefined {
    const shadow = this.#shadow;
    if (!shadow) return undefined;
    this.#shadow = undefined;
    const report = shadow.report();
    this.#parts.session.record('shadow', report);
    this.#retire(shadow);
    return report;
  }

  #hashOf({ controller: { deployment } }: Team, role: Role = 'policy'): string | undefined {
    return role === 'policy' ? deployment.bundle : deployment.backup;
  }

  #retire(team: { controller: { close(): Promise<void> } } | undefined): void {
    if (!team) return;
    const closing: Promise<void> = team.controller.close().finally(() => this.#closing.delete(closing));
    this.#closing.add(closing);
  }

  /** Records are written in the order in which they were asked for. */
  #save(standing: { active: Lineup; previous: Lineup | undefined; onProbation: boolean }): Promise<void> {
    const saving = this.#saved.then(() =>
      writeAccepted(this.#parts.roster.stateDir, { launched: this.#launched, ...standing }),
    );
    this.#saved = saving.catch(() => {});
    return saving;
  }

  #saveStanding(): void {
    const standing = {
      active: this.#active.lineup,
      previous: this.#previous?.lineup,
      onProbation: this.#probation !== undefined,
    };
    this.#save(standing).catch((error) =>
      this.#parts.session.warn(`a restart may resume the wrong policy: ${messageOf(error)}`),
    );
  }
}
