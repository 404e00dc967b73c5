import { messageOf, RunError } from '../../input/errors.js';
import { isResponsive } from '../controller/warm-up.js';
import type { Session } from '../session.js';
import type { Tick } from '../tick.js';
import { type ControllerLoader, hashOf, type LoadedController } from './loader.js';
import { type Incumbent, Performance, Probation, probationSteps } from './probation.js';
import type { SwapConfig } from './settings.js';
import { type Accepted, writeAccepted } from './store.js';

export interface ControllerSlotsParts {
  session: Session;
  loader: ControllerLoader;
  config: SwapConfig;
  first: LoadedController;
  /** The record that `first` was resumed from. */
  resumed: Accepted | undefined;
}

/** Which policy acts, which one a rollback leads to, and the record of both from which a restart resumes. */
export class ControllerSlots {
  active: LoadedController;
  /** Kept warm, so that a rollback is only a change of pointer. */
  previous: LoadedController | undefined;
  /** Set until the active policy has proved itself. */
  probation: Probation | undefined;
  readonly #parts: ControllerSlotsParts;
  readonly #launched: string[];
  /** A policy that is rolled back to keeps its record. */
  readonly #performances = new WeakMap<LoadedController, Performance>();
  #controllerFailure: string | undefined;
  #reloading: Promise<void> | undefined;
  #saved: Promise<unknown> = Promise.resolve();
  readonly #closing = new Set<Promise<void>>();

  constructor(parts: ControllerSlotsParts) {
    const { session, first, resumed } = parts;
    const { bundle, backup } = first.controller.deployment;
    this.#parts = parts;
    this.active = first;
    this.#launched = resumed?.launched ?? (backup ? [bundle, backup] : [bundle]);
    session.rollBack = (reason) => {
      if (this.probation) this.#controllerFailure = reason;
      return this.probation !== undefined;
    };
  }

  /** After a restart: warms up the policy before the resumed one, and serves any probation again from its start. */
  async resume(): Promise<void> {
    const { session, loader, resumed } = this.#parts;
    if (!resumed?.previous) return;
    try {
      this.previous = await loader.loadController(session, resumed.previous);
      if (resumed.onProbation) this.#startProbation(resumed.incumbent ?? this.#incumbent());
    } catch (error) {
      session.warn(`there will be no rollback, as the previous policy does not load: ${messageOf(error)}`);
    }
  }

  /** Records that a restart is to resume with `next`, before it acts. */
  accept(next: LoadedController): Promise<void> {
    const incumbent = this.#parts.config.probation ? this.#incumbent() : undefined;
    return this.#save(next, this.#fallback(), incumbent);
  }

  /** Records things as they stand, which takes back an `accept`. */
  saveAccepted(): void {
    this.#save(this.active, this.previous, this.probation?.incumbent).catch((error) =>
      this.#parts.session.warn(`a restart may resume the wrong policy: ${messageOf(error)}`),
    );
  }

  install(next: LoadedController, details: object): void {
    const fallback = this.#fallback();
    const incumbent = this.#incumbent();
    this.retire(fallback === this.active ? this.previous : this.active);
    this.previous = fallback;
    this.#startProbation(incumbent);
    this.#deploy(next, details);
  }

  /** Goes back to the previous policy. False if there is none. */
  revert(who: string, reason: string | undefined): boolean {
    const { active: failed, previous } = this;
    if (!previous) return false;
    const [from, to] = [failed, previous].map(({ controller }) => hashOf(controller.deployment));
    this.previous = this.probation = undefined;
    this.#deploy(previous, { cause: 'rollback', who, reason, from, to });
    this.retire(failed);
    this.saveAccepted();
    return true;
  }

  /** Replaces a dead or hung controller with a fresh one for the same bytes. Throws if those are no longer there. */
  reloadIfFailed(): Promise<void> {
    this.#reloading ??= this.#reload().finally(() => {
      this.#reloading = undefined;
    });
    return this.#reloading;
  }

  /** Call after every tick. On the one that ends a probation it gives `passed`, or why the policy must go. */
  observe(tick: Tick): string | undefined {
    const { session } = this.#parts;
    const { mode, reason } = session.supervisor.machine;
    const performance = this.#performanceOf(this.active);
    performance.addOutcome(tick);
    performance.addStep(tick);
    if (!this.probation) return undefined;
    const faulted = mode === 'fault' && performance.steps > 0 ? reason : undefined;
    const result = this.#controllerFailure ?? faulted ?? this.probation.add(tick);
    this.#controllerFailure = undefined;
    if (result === undefined) return undefined;
    const passed = result === 'passed';
    const bundle = hashOf(this.active.controller.deployment);
    session.record('probation', { passed, reason: result, bundle, ...this.probation.status() });
    if (passed) this.probation = undefined;
    return result;
  }

  /** Closes a controller in the background. `close` waits for it. */
  retire(loaded: LoadedController | undefined): void {
    if (!loaded) return;
    const closing: Promise<void> = loaded.close().finally(() => this.#closing.delete(closing));
    this.#closing.add(closing);
  }

  async close(): Promise<void> {
    await this.#reloading?.catch(() => {});
    this.retire(this.active);
    this.retire(this.previous);
    await Promise.all([this.#saved, ...this.#closing]);
  }

  async #reload(): Promise<void> {
    const { session, loader } = this.#parts;
    const failed = this.active;
    const { controller, standby } = failed;
    if ((await isResponsive(controller)) && (!standby || (await isResponsive(standby)))) return;
    const fresh = await loader.loadController(session, failed.swappedIn);
    if (this.active !== failed || session.stopping) return this.retire(fresh);
    if (fresh.controller.deployment.hash !== controller.deployment.hash) {
      this.retire(fresh);
      throw new RunError('a file of a shield or the explorer has changed since it was checked; restore it, or restart');
    }
    // A bundle that has no name goes by its folder's, and the copy's is a hash.
    fresh.controller.deployment.name = controller.deployment.name;
    this.#performances.set(fresh, this.#performanceOf(failed));
    this.active = fresh;
    session.deploy(fresh, 0);
    this.retire(failed);
  }

  /** Where a rollback after the next swap leads: never to a policy that was still on probation. */
  #fallback(): LoadedController {
    return (this.probation && this.previous) || this.active;
  }

  /** What the next policy is held to. */
  #incumbent(): Incumbent {
    return this.probation?.incumbent ?? this.#performanceOf(this.active).asIncumbent();
  }

  #performanceOf(loaded: LoadedController): Performance {
    const { config, session } = this.#parts;
    let performance = this.#performances.get(loaded);
    if (!performance) {
      performance = new Performance(probationSteps(config.probation || {}, session.settings.rateHz));
      this.#performances.set(loaded, performance);
    }
    return performance;
  }

  #startProbation(incumbent: Incumbent): void {
    const { config, session } = this.#parts;
    if (config.probation) this.probation = new Probation(config.probation, session.settings.rateHz, incumbent);
  }

  #deploy(next: LoadedController, details: object): void {
    const { session, config, loader } = this.#parts;
    const { policy: reference, backup } = loader.specOf(next.swappedIn);
    this.#performanceOf(this.active).leave();
    this.active = next;
    session.record('swap', { ...details, outcome: 'active', name: next.controller.deployment.name, reference, backup });
    session.deploy(next, Math.ceil(config.rampS * session.settings.rateHz));
  }

  /** Records are written in the order in which they were asked for. With `incumbent`, `active` is on probation. */
  #save(active: LoadedController, previous: LoadedController | undefined, incumbent?: Incumbent): Promise<void> {
    const accepted = {
      launched: this.#launched,
      active: active.swappedIn,
      previous: previous?.swappedIn,
      onProbation: incumbent !== undefined,
      incumbent,
    };
    const saving = this.#saved.then(() => writeAccepted(this.#parts.loader.stateDir, accepted));
    this.#saved = saving.catch(() => {});
    return saving;
  }
}
