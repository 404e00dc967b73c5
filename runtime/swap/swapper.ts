import type { OperatorReply } from '../../adapters/operator-port.js';
import { messageOf } from '../../input/errors.js';
import { referenceFor } from '../../policies/reference.js';
import type { BundleReference } from '../../policies/types.js';
import type { RequestOf } from '../operator/requests.js';
import type { Tick } from '../tick.js';
import { hashOf, type LoadedController } from './loader.js';
import type { ProbationStatus } from './probation.js';
import { describeShadow, Shadow, type ShadowReport } from './shadow.js';
import { ControllerSlots, type ControllerSlotsParts } from './slots.js';
import type { Role } from './store.js';

/** The part of a gate's report that decides. The rest is passed on to the operator and the log. */
export interface GateVerdict {
  verdict: 'accept' | 'reject' | 'inconclusive';
  reason: string;
  /** What would settle an inconclusive verdict. */
  next?: string[];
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

export interface SwapperParts extends ControllerSlotsParts {
  /** Undefined if the launch file switched it off. */
  gate: Gate | undefined;
}

const label = (loaded: LoadedController, role: Role = 'policy') =>
  `${role === 'policy' ? loaded.controller.deployment.name : 'the backup'} ${hashOf(loaded.controller.deployment, role)?.slice(0, 12)}`;

/** Takes the operator's requests about policies. Whatever fails before a changeover leaves the incumbent untouched. */
export class Swapper {
  readonly slots: ControllerSlots;
  readonly #parts: SwapperParts;
  #scheduled: { loaded: LoadedController; details: object } | undefined;
  #shadow: { shadow: Shadow; loaded: LoadedController } | undefined;
  #phase: SwapStatus['phase'] = 'idle';
  #job: { abort: AbortController; done: Promise<unknown> } | undefined;

  constructor(parts: SwapperParts) {
    const { session } = parts;
    this.#parts = parts;
    this.slots = new ControllerSlots(parts);
    session.on('tick', (tick) => this.#afterTick(tick));
    session.on('episode', () => this.#scheduled && this.#changeOver(this.#scheduled.loaded, this.#scheduled.details));
  }

  status(): SwapStatus {
    const deployment = this.slots.previous?.controller.deployment;
    return {
      phase: this.#scheduled ? 'waiting for the episode to end' : this.#phase,
      previous: deployment && { name: deployment.name, bundle: deployment.bundle },
      probation: this.slots.probation?.status(),
      shadow: this.#shadow?.shadow.report(),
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
      from: hashOf(this.slots.active.controller.deployment, role),
    };
    const note = (outcome: string, ok: boolean, message: string): OperatorReply => {
      session.record('swap', { ...details, outcome, message });
      return { ok, message, data: details };
    };
    const refuse = (why: string) => note('refused', false, `refused: ${why}`);
    if (force && !reason?.trim()) return Promise.resolve(refuse('a forced swap needs a reason'));
    if (this.slots.probation && request.op === 'swap' && !force) {
      // Otherwise the way back would lead to a policy that has not proved itself either.
      return Promise.resolve(refuse('the running policy is still on probation; wait, roll back, or force'));
    }

    return this.#withCandidate(bundle, role, refuse, async (loaded, abort) => {
      details.to = hashOf(loaded.controller.deployment, role);
      const gate = await this.#judge(loaded, role, force, abort);
      Object.assign(details, { verdict: gate?.verdict ?? (force ? 'forced' : 'ungated'), gate });
      const said = gate && [`${gate.verdict}: ${gate.reason}`, ...(gate.next ?? [])].join(' ');
      const sentence = said ?? (force ? 'forced past the gate' : 'the gate is off');
      abort.throwIfAborted();
      if (request.op === 'gate') return note('judged', gate?.verdict === 'accept', sentence);
      if (gate && gate.verdict !== 'accept') return refuse(`the gate says ${sentence}`);

      try {
        await this.slots.accept(loaded);
        abort.throwIfAborted();
      } catch (error) {
        this.slots.saveAccepted();
        throw error;
      }
      if (when === 'episode-end' && session.task.open) {
        this.#scheduled = { loaded, details };
        return note('scheduled', true, `${label(loaded, role)} takes over when this episode ends (${sentence})`);
      }
      this.#changeOver(loaded, details);
      return { ok: true, message: `${label(loaded, role)} is active (${sentence})`, data: details };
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
    return this.#withCandidate(bundle, 'policy', refuse, async (loaded) => {
      const { clock, deadlineMs } = session.timing;
      this.#endShadow();
      const shadow = new Shadow(loaded.controller, session.parts.world, clock === 'lockstep' ? deadlineMs : 0);
      this.#shadow = { shadow, loaded };
      return { ok: true, message: `${label(loaded)} is in shadow` };
    });
  }

  /** Also calls off a swap that has not happened yet; if there was one, that is all it does. */
  rollback(who: string, reason: string | undefined): OperatorReply {
    if (this.cancel(`rolled back by ${who}`) && !this.slots.probation)
      return { ok: true, message: 'the swap under way was called off' };
    if (!this.slots.revert(who, reason)) return { ok: false, message: 'there is no earlier policy to go back to' };
    return { ok: true, message: `${label(this.slots.active)} is active again` };
  }

  /** Calls off a swap that has not happened yet. False if there was none. */
  cancel(reason: string): boolean {
    const scheduled = this.#scheduled;
    const cancelled = scheduled !== undefined || this.#job?.abort.signal.aborted === false;
    this.#job?.abort.abort(new Error(reason));
    if (scheduled) {
      this.#scheduled = undefined;
      this.#parts.session.record('swap', { ...scheduled.details, outcome: 'cancelled', message: reason });
      this.slots.retire(scheduled.loaded);
      this.slots.saveAccepted();
    }
    return cancelled;
  }

  /** A swap that waits for the episode's end stays accepted: the next run starts with it. */
  async close(): Promise<void> {
    this.#job?.abort.abort(new Error('the run ended'));
    await this.#job?.done;
    this.#endShadow();
    this.slots.retire(this.#scheduled?.loaded);
    await this.slots.close();
  }

  /** Loads one candidate at a time, and closes it afterwards unless `use` has put it to work. */
  #withCandidate(
    path: string,
    role: Role,
    refuse: (why: string) => OperatorReply,
    use: (loaded: LoadedController, abort: AbortSignal) => Promise<OperatorReply>,
  ): Promise<OperatorReply> {
    const { session, loader } = this.#parts;
    if (this.#job || this.#scheduled) return Promise.resolve(refuse(`another request is ${this.status().phase}`));
    const abort = new AbortController();
    const work = async () => {
      let loaded: LoadedController | undefined;
      this.#phase = 'loading';
      try {
        const spec = loader.checkedSpecOf(this.slots.active.swappedIn);
        const source = referenceFor(path, spec[role] ?? spec.policy);
        loaded = await loader.loadController(session, this.slots.active.swappedIn, { role, source });
        abort.signal.throwIfAborted();
        return await use(loaded, abort.signal);
      } catch (error) {
        return refuse(messageOf(abort.signal.aborted ? abort.signal.reason : error));
      } finally {
        this.#phase = 'idle';
        const working = [this.slots.active, this.slots.previous, this.#scheduled?.loaded, this.#shadow?.loaded];
        if (loaded && !working.includes(loaded)) this.slots.retire(loaded);
      }
    };
    const done = work().finally(() => {
      this.#job = undefined;
    });
    this.#job = { abort, done };
    return done;
  }

  async #judge(
    loaded: LoadedController,
    role: Role,
    force: boolean,
    abort: AbortSignal,
  ): Promise<GateVerdict | undefined> {
    const { gate, loader } = this.#parts;
    if (!gate || force) return undefined;
    this.#phase = 'gating';
    const [candidate, incumbent] = [loaded, this.slots.active].map(
      ({ swappedIn }) => loader.checkedSpecOf(swappedIn)[role] as BundleReference,
    );
    return gate(
      { candidate, incumbent, backup: loader.checkedSpecOf(this.slots.active.swappedIn).backup, role },
      abort,
    );
  }

  #changeOver(loaded: LoadedController, details: object): void {
    this.#scheduled = undefined;
    this.#endShadow();
    this.slots.install(loaded, details);
  }

  #afterTick(tick: Tick): void {
    const { memory, log } = this.#parts.session.parts;
    this.#shadow?.shadow.follow(tick, memory);
    const result = this.slots.observe(tick);
    if (result === undefined) return;
    if (result !== 'passed') {
      const { message } = this.rollback('probation', result);
      queueMicrotask(() => log.warn(`rolled back: ${result}; ${message}`));
    } else if (!this.#job && !this.#scheduled) this.slots.saveAccepted();
  }

  #endShadow(): ShadowReport | undefined {
    if (!this.#shadow) return undefined;
    const { shadow, loaded } = this.#shadow;
    this.#shadow = undefined;
    const report = shadow.report();
    this.#parts.session.record('shadow', report);
    this.slots.retire(loaded);
    return report;
  }
}
