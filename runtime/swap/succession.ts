import { messageOf } from '../../input/errors.js';
import type { Session } from '../session.js';
import type { Tick } from '../tick.js';
import { OverrideCount, Probation } from './probation.js';
import type { Roster, Team } from './roster.js';
import type { SwapConfig } from './settings.js';
import { type Accepted, type Role, writeAccepted } from './store.js';

export interface SuccessionParts {
  session: Session;
  roster: Roster;
  config: SwapConfig;
  first: Team;
  /** The record that `first` was resumed from. */
  resumed: Accepted | undefined;
}

export function hashOf({ controller: { deployment } }: Team, role: Role = 'policy'): string | undefined {
  return role === 'policy' ? deployment.bundle : deployment.backup;
}

/** Which policy acts, which one a rollback leads to, and the record of both from which a restart resumes. */
export class Succession {
  active: Team;
  /** Kept warm, so that a rollback is only a change of pointer. */
  previous: Team | undefined;
  /** Set until the active policy has proved itself. */
  probation: Probation | undefined;
  readonly #parts: SuccessionParts;
  readonly #launched: string[];
  #count = new OverrideCount();
  #controllerFailure: string | undefined;
  #saved: Promise<unknown> = Promise.resolve();
  readonly #closing = new Set<Promise<void>>();

  constructor(parts: SuccessionParts) {
    const { session, first, resumed } = parts;
    const { bundle, backup } = first.controller.deployment;
    this.#parts = parts;
    this.active = first;
    this.#launched = resumed?.launched ?? (backup ? [bundle, backup] : [bundle]);
    session.rescue = (reason) => {
      if (this.probation) this.#controllerFailure = reason;
      return this.probation !== undefined;
    };
  }

  /** After a restart: warms up the policy before the resumed one, and serves any probation again from its start. */
  async resume(): Promise<void> {
    const { session, roster, resumed } = this.#parts;
    if (!resumed?.previous) return;
    try {
      this.previous = await roster.recruit(session, resumed.previous);
      if (resumed.onProbation) this.#startProbation();
    } catch (error) {
      session.warn(`there will be no rollback, as the previous policy does not load: ${messageOf(error)}`);
    }
  }

  /** Records that a restart is to resume with `team`, before it acts. */
  accept(team: Team): Promise<void> {
    const onProbation = this.#parts.config.probation !== false;
    return this.#save({ active: team.lineup, previous: this.#fallback().lineup, onProbation });
  }

  /** Records things as they stand, which takes back an `accept`. */
  saveStanding(): void {
    const onProbation = this.probation !== undefined;
    this.#save({ active: this.active.lineup, previous: this.previous?.lineup, onProbation }).catch((error) =>
      this.#parts.session.warn(`a restart may resume the wrong policy: ${messageOf(error)}`),
    );
  }

  install(team: Team, details: object): void {
    const fallback = this.#fallback();
    this.retire(fallback === this.active ? this.previous : this.active);
    this.previous = fallback;
    this.#startProbation();
    this.#deploy(team, details);
  }

  /** Goes back to the previous policy. False if there is none. */
  revert(who: string, reason: string | undefined): boolean {
    const { active: failed, previous } = this;
    if (!previous) return false;
    this.previous = this.probation = undefined;
    this.#deploy(previous, { cause: 'rollback', who, reason, from: hashOf(failed), to: hashOf(previous) });
    this.retire(failed);
    this.saveStanding();
    return true;
  }

  /** Replaces a dead or hung controller with a fresh one for the same policy. */
  async revive(): Promise<void> {
    const { session, roster } = this.#parts;
    const dead = this.active;
    const fresh = await roster.recruit(session, dead.lineup);
    if (this.active !== dead || session.stopping) return this.retire(fresh);
    this.active = fresh;
    session.deploy(fresh.controller, 0);
    this.retire(dead);
  }

  /** Call after every tick. On the one that ends a probation it gives `passed`, or why the policy must go. */
  observe(tick: Tick): string | undefined {
    const { session } = this.#parts;
    this.#count.add(tick);
    if (!this.probation) return undefined;
    const faulted = session.modes.mode === 'fault' && this.#count.steps > 0 ? session.modes.reason : undefined;
    const result = this.#controllerFailure ?? faulted ?? this.probation.add(tick);
    this.#controllerFailure = undefined;
    if (result === undefined) return undefined;
    const passed = result === 'passed';
    session.record('probation', { passed, reason: result, bundle: hashOf(this.active), ...this.probation.status() });
    if (passed) this.probation = undefined;
    return result;
  }

  /** Closes a controller in the background. `close` waits for it. */
  retire(team: { controller: { close(): Promise<void> } } | undefined): void {
    if (!team) return;
    const closing: Promise<void> = team.controller.close().finally(() => this.#closing.delete(closing));
    this.#closing.add(closing);
  }

  async close(): Promise<void> {
    this.retire(this.active);
    this.retire(this.previous);
    await Promise.all([this.#saved, ...this.#closing]);
  }

  /** Where a rollback after the next swap leads: never to a policy that was still on probation. */
  #fallback(): Team {
    return (this.probation && this.previous) || this.active;
  }

  #startProbation(): void {
    const { config, session } = this.#parts;
    const incumbent = this.probation ? new OverrideCount() : this.#count;
    if (config.probation) this.probation = new Probation(config.probation, session.settings.rateHz, incumbent);
  }

  #deploy(team: Team, details: object): void {
    const { session, config, roster } = this.#parts;
    const { policy: reference, backup } = roster.specOf(team.lineup);
    this.active = team;
    this.#count = new OverrideCount();
    session.record('swap', { ...details, outcome: 'active', name: team.controller.deployment.name, reference, backup });
    session.deploy(team.controller, Math.ceil(config.rampS * session.settings.rateHz));
  }

  /** Records are written in the order in which they were asked for. */
  #save(standing: Pick<Accepted, 'active' | 'previous' | 'onProbation'>): Promise<void> {
    const { stateDir } = this.#parts.roster;
    const saving = this.#saved.then(() => writeAccepted(stateDir, { launched: this.#launched, ...standing }));
    this.#saved = saving.catch(() => {});
    return saving;
  }
}
