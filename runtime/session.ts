import { EventEmitter } from 'node:events';
import type { Adapter, Logger } from '../adapters/types.js';
import { InputError } from '../input/errors.js';
import type { World } from '../policies/types.js';
import type { Limits } from '../shields/limits.js';
import type { Memory } from '../shields/memory.js';
import { Audit } from './audit.js';
import { BudgetKeeper } from './budget-keeper.js';
import type { BudgetStore } from './budget-store.js';
import { calibrationOf, calibrationWarnings } from './calibration.js';
import { type Clock, createClock } from './clock.js';
import { CutShortWatch } from './cut-short-watch.js';
import { GaugeWatch } from './gauge-watch.js';
import type { Recorder, RunEvent } from './recorder/types.js';
import { checkSettings, type SessionSettings } from './session-settings.js';
import type { Setpoints } from './setpoints.js';
import { UnreadSignals } from './signal-needs.js';
import { Statistics } from './statistics.js';
import { actorOf, budgetsOf, commandOf, type Status, type Summary } from './status.js';
import { StepRate } from './step-rate.js';
import { buildFromConfig, type Controllers, type SupervisorObserver } from './supervisor/parts.js';
import type { Row } from './supervisor/states.js';
import { Supervisor } from './supervisor/supervisor.js';
import type { EpisodeResult, Task } from './task.js';
import type { Deployment, Tick } from './tick.js';
import type { Timing } from './timing.js';

export interface SessionParts extends Controllers {
  adapter: Adapter;
  world: World;
  recorder: Recorder;
  memory: Memory;
  /** Where `memory` is saved, if it is. */
  store?: BudgetStore;
  log: Logger;
}

/** Listeners run on the loop's thread, after the command has gone. They must be quick and must not throw. */
interface SessionEvents {
  /** The record is reused: copy what you keep. */
  tick: [Tick];
  episode: [EpisodeResult];
  /** A swap, a rollback or a reload has put another controller in charge. */
  deploy: [Controllers];
  /** Everything that goes into the log besides ticks. */
  event: [RunEvent];
}

/** One run from its first tick to its summary: the supervisor, its clock and its totals. It closes nothing that it was given. */
export class Session extends EventEmitter<SessionEvents> {
  readonly supervisor: Supervisor;
  readonly task: Task;
  readonly setpoints: Setpoints;
  readonly timing: Timing;
  readonly statistics: Statistics;
  readonly keeper: BudgetKeeper | undefined;
  /** Resolves when the run has ended and the robot is at rest. */
  readonly ended: Promise<void>;
  /** See `SupervisorObserver.rollBack`. */
  rollBack: (reason: string) => boolean = () => false;
  readonly #limits: Limits;
  readonly #clock: Clock;
  readonly #audit: Audit | undefined;
  readonly #stepRate: StepRate;
  readonly #unread: UnreadSignals;
  readonly #warn = (message: string) => this.warn(message);
  /** The steps whose reward the audit has had. */
  #audited = 0;
  /** The backup's own thread, until its failure has been reported. */
  #standby: Controllers['standby'];
  readonly #cutShort = new CutShortWatch((message) => this.warn(message));
  #gauges: GaugeWatch | undefined;
  #over = false;
  #end = () => {};

  constructor(
    readonly settings: SessionSettings,
    readonly parts: SessionParts,
  ) {
    super();
    const { adapter, world, recorder, memory, store } = parts;
    const checked = checkSettings(settings, world, memory);
    ({ task: this.task, setpoints: this.setpoints, timing: this.timing, limits: this.#limits } = checked);
    this.statistics = new Statistics(this.timing.periodMs);
    this.#stepRate = new StepRate(world.robot, this.timing);
    this.#unread = new UnreadSignals(world.robot.signals);
    this.keeper = store && new BudgetKeeper(store, this.task, settings.rateHz);
    const observer: SupervisorObserver = {
      tick: (tick) => this.#afterTick(tick),
      episode: (result) => this.#afterEpisode(result),
      transition: (from, to) => this.#afterTransition(from, to),
      warn: this.#warn,
      trouble: () => recorder.failure ?? (settings.clock === 'lockstep' ? store?.failure : this.keeper?.trouble),
      rollBack: (reason) => this.rollBack(reason),
    };
    const { seed, steps: maxSteps = Infinity } = settings;
    this.supervisor = new Supervisor(
      { ...checked, adapter, world, config: settings, memory, seed, maxSteps, observer },
      parts,
    );
    const { eta, audit } = settings;
    this.#audit = audit && eta !== undefined ? new Audit({ ...audit, eta, seed }, memory) : undefined;
    const ticker = {
      tick: (startMs: number, lateMs: number) => this.tick(startMs, lateMs),
      canStep: () => this.supervisor.canStep,
      mustWait: () => recorder.congested || (this.keeper?.behind === true && store?.failure === undefined),
    };
    this.#clock = createClock(this.timing, ticker, adapter.stepsOnCommand);
    this.ended = new Promise((resolve) => {
      this.#end = resolve;
    });
    this.task.onWarning = this.#warn;
    this.#announce(parts);
    if (store?.crashed)
      this.warn('the last run did not end in order, so its budgets were charged for what it may not have saved');
  }

  get stopping(): boolean {
    return this.supervisor.ending;
  }

  start(phaseMs?: number): void {
    if (this.#over) return;
    const { adapter } = this.parts;
    adapter.onFrame = () => this.#clock.wake(adapter.frame.receivedMs);
    this.supervisor.start();
    this.#clock.start(phaseMs);
  }

  /** One tick now. The clock calls it, and so may whoever looks at the robot before the start. */
  tick(startMs = performance.now(), lateMs = 0): void {
    if (this.#over) return;
    this.supervisor.tick(startMs, lateMs);
    if (this.supervisor.ended) this.#finish();
  }

  /** Ends the episode, brings the robot to rest, and then ends the run. */
  stop(reason: string): void {
    this.supervisor.end(reason);
  }

  /** Throws an `InputError` unless this deployment could take over from the present one. */
  checkDeployment(deployment: Deployment): void {
    if (!deployment.gains !== !this.supervisor.controller.deployment.gains) {
      const problem = `it has ${deployment.gains ? '' : 'no '}gains, unlike the running policy`;
      throw new InputError(problem, { fix: 'Give both bundles gains, or start a new run with this one' });
    }
    buildFromConfig(this.settings, this.parts.world, this.#limits, deployment);
  }

  /** Changes controller between two decisions. */
  deploy(controllers: Controllers, rampTicks: number): void {
    this.supervisor.use(controllers, rampTicks);
    this.#announce(controllers);
    this.emit('deploy', controllers);
  }

  record(kind: string, details: object): void {
    const event = { kind, timeMs: performance.timeOrigin + performance.now(), tick: this.supervisor.ticks, ...details };
    this.parts.recorder.event(event);
    this.emit('event', event);
  }

  warn(message: string): void {
    this.parts.log.warn(message);
    this.record('warning', { message });
  }

  status(): Status {
    const { adapter, world } = this.parts;
    const { deployment } = this.supervisor.controller;
    const { name, rateHz, eta } = this.settings;
    const { mode, reason, state } = this.supervisor.machine;
    const { frameAgeMs, ...switches } = this.supervisor.readings();
    const ages = adapter.signalAgesMs?.(performance.now());
    return {
      name,
      robot: world.robot.name,
      simulated: world.robot.simulated,
      rateHz,
      mode,
      reason,
      state,
      ...switches,
      ...commandOf(this.supervisor.record),
      bundle: deployment.bundle,
      bundleName: deployment.name,
      ...actorOf(this.supervisor.record, deployment),
      episode: this.task.episode,
      step: this.task.step,
      episodeReturn: this.task.episodeReturn,
      deficit: eta === undefined ? undefined : { spent: this.supervisor.deficit, limit: eta },
      calibration: calibrationOf(this.settings.calibration, deployment),
      commands: this.setpoints.status(),
      signals: world.robot.signals.map((signal, i) => ({
        name: signal.name,
        ageMs: ages?.[i] ?? frameAgeMs,
      })),
      maxFrameAgeMs: this.timing.maxFrameAgeMs,
      ...this.#totals(),
    };
  }

  summary(): Summary {
    const { mode, reason, latched } = this.supervisor.machine;
    const { failure } = this.parts.recorder;
    return {
      ok: !latched && failure === undefined,
      mode,
      reason: latched ? reason : (failure ?? reason),
      episodes: this.statistics.episodes,
      costBudget: this.task.accounts[0]?.config.budget.episode ?? null,
      eta: this.settings.eta ?? null,
      bundle: this.supervisor.controller.deployment.bundle,
      seed: this.settings.seed,
      ...this.#totals(),
    };
  }

  #totals() {
    const { overrides, sources, deadlineMisses, repeats, lateTicks, latencyUs, longestGcUs } = this.statistics;
    return {
      steps: this.task.totalSteps,
      overrides,
      sources,
      deadlineMisses,
      repeats,
      lateTicks,
      latencyUs,
      longestGcUs,
      budgets: budgetsOf(this.task.accounts),
      counters: this.parts.adapter.counters?.() ?? {},
      log: this.parts.recorder.path,
      audit: this.#audit?.status,
    };
  }

  #announce({ controller: { deployment, signalNeeds }, standby }: Controllers): void {
    this.#unread.use(signalNeeds);
    this.#standby = standby;
    this.parts.recorder.deploy(deployment);
    this.statistics.watch(deployment.shields);
    this.#gauges = deployment.gaugeLimits && new GaugeWatch(deployment.gaugeLimits, (message) => this.warn(message));
    for (const { field, problem, fix } of deployment.doubts ?? []) this.warn(`${field}: ${problem}. ${fix}`);
    for (const warning of calibrationWarnings(calibrationOf(this.settings.calibration, deployment))) this.warn(warning);
    this.#audit?.deploy(deployment.hash, this.task.open);
    this.#followAudit(this.#audit?.status.stopped);
  }

  #followAudit(hasStopped: boolean | undefined): void {
    if (!this.#audit) return;
    this.task.explorerOff = this.#audit.explorerOff;
    if (hasStopped) this.warn(this.#audit.finding);
  }

  #afterTick(tick: Tick): void {
    this.parts.recorder.tick(tick);
    this.statistics.add(tick);
    this.#gauges?.look(tick);
    this.#cutShort.look(tick);
    this.keeper?.afterTick(tick.outcome.timeMs);
    if (tick.input.takeover) this.#audit?.intervene();
    if (this.#audited < this.task.totalSteps) this.#followAudit(this.#audit?.step(tick.input.reward));
    this.#audited = this.task.totalSteps;
    const slow = this.#stepRate.add(tick);
    if (slow !== undefined) this.warn(slow);
    this.#unread.look(tick.input.values, this.#warn);
    if (this.#standby?.failure !== undefined) {
      this.warn(`the backup can no longer stand in for the policy: ${this.#standby.failure}`);
      this.#standby = undefined;
    }
    this.emit('tick', tick);
  }

  #afterEpisode(result: EpisodeResult): void {
    const { episodes = Infinity, steps = Infinity } = this.settings;
    this.statistics.addEpisode(result);
    this.record('episode', result);
    if (result.end !== 'stopped') this.#followAudit(this.#audit?.episode(result.return));
    if (this.statistics.episodeCount >= episodes || this.task.totalSteps >= steps) this.stop('the run has ended');
    this.emit('episode', result);
  }

  #afterTransition(from: Row, to: Row): void {
    const { mode, reason, latched } = this.supervisor.machine;
    if (from.sends === 'operator' || to.sends === 'operator')
      this.record('takeover', { active: to.sends === 'operator' });
    if (this.settings.clock === 'lockstep' && to.sends !== 'stop') setImmediate(() => this.#clock.wake(0));
    if (from.mode === mode) return;
    this.record('mode', { mode, reason });
    // Later, so that the stop goes out first.
    if (latched) queueMicrotask(() => this.parts.log.warn(`${mode}: ${reason}`));
    else if (!this.stopping) queueMicrotask(() => this.parts.log.info(`${mode}: ${reason}`));
    if (mode === 'fault' && this.settings.onFault === 'exit') this.stop(reason);
  }

  #finish(): void {
    this.#over = true;
    this.#clock.stop();
    this.parts.adapter.onFrame = undefined;
    this.supervisor.close();
    const { episodes: _, ...summary } = this.summary();
    this.record('summary', summary);
    this.#end();
  }
}
