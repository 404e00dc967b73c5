import { EventEmitter } from 'node:events';
import type { Adapter, Logger } from '../adapters/types.js';
import { messageOf } from '../input/errors.js';
import type { World } from '../policies/types.js';
import type { Memory } from '../shields/memory.js';
import { BudgetKeeper } from './budget-keeper.js';
import type { BudgetStore } from './budget-store.js';
import { type Clock, createClock } from './clock.js';
import type { ControllerLink } from './controller/link.js';
import { Loop } from './loop.js';
import { LoopRehearsal } from './loop-rehearsal.js';
import { Modes } from './modes.js';
import type { Recorder, RunEvent } from './recorder/types.js';
import { checkSettings, type SessionSettings } from './session-settings.js';
import type { Setpoints } from './setpoints.js';
import { Statistics } from './statistics.js';
import { actorOf, budgetsOf, type Status, type Summary } from './status.js';
import { type EpisodeResult, STOPPED, type Task } from './task.js';
import type { Tick } from './tick.js';
import type { Timing } from './timing.js';

export interface SessionParts {
  adapter: Adapter;
  world: World;
  controller: ControllerLink;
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
  /** A swap, a rollback or a revival has put another controller in charge. */
  deploy: [ControllerLink];
  /** Everything that goes into the log besides ticks. */
  event: [RunEvent];
}

/** One run from its first tick to its summary: the loop, its clock and its books. It closes nothing that it was given. */
export class Session extends EventEmitter<SessionEvents> {
  readonly modes = new Modes();
  readonly loop: Loop;
  readonly task: Task;
  readonly commands: Setpoints;
  readonly timing: Timing;
  readonly statistics: Statistics;
  readonly keeper: BudgetKeeper | undefined;
  /** Resolves when the run has ended and the robot has been sent the safe action. */
  readonly ended: Promise<void>;
  /** See `LoopObserver.rescue`. */
  rescue: (reason: string) => boolean = () => false;
  readonly #clock: Clock;
  #stopping = false;
  #over = false;
  #end = () => {};

  constructor(
    readonly settings: SessionSettings,
    readonly parts: SessionParts,
  ) {
    super();
    const { adapter, world, controller, recorder, memory, store } = parts;
    const checked = checkSettings(settings, world, memory);
    ({ task: this.task, commands: this.commands, timing: this.timing } = checked);
    this.statistics = new Statistics(this.timing.periodMs);
    this.keeper = store && new BudgetKeeper(store, this.task, settings.rateHz);
    const lockstep = settings.clock === 'lockstep';
    const observer = {
      tick: (tick: Tick) => this.#afterTick(tick),
      episode: (result: EpisodeResult) => this.#afterEpisode(result),
      trouble: () => recorder.failure ?? (lockstep ? store?.failure : this.keeper?.trouble),
      rescue: (reason: string) => this.rescue(reason),
    };
    this.loop = new Loop(
      { ...checked, adapter, world, memory, modes: this.modes, seed: settings.seed, observer },
      controller,
    );
    this.loop.maxSteps = settings.steps ?? Infinity;
    const rehearsal = LoopRehearsal.of(this.loop, adapter, settings, world);
    const ticker = {
      tick: (startMs: number, lateMs: number) => this.tick(startMs, lateMs),
      rehearse: rehearsal && (() => this.#rehearse(rehearsal)),
      canStep: () => this.loop.canStep,
      mustWait: () => recorder.congested || (this.keeper?.behind === true && store?.failure === undefined),
    };
    this.#clock = createClock(this.timing, ticker, adapter.stepsOnCommand);
    this.ended = new Promise((resolve) => {
      this.#end = resolve;
    });
    this.modes.onChange = () => this.#afterModeChange();
    this.task.onWarning = (message) => this.warn(message);
    this.#announce(controller);
    if (store?.crashed)
      this.warn('the last run did not end in order, so its budgets were charged for what it may not have saved');
  }

  get stopping(): boolean {
    return this.#stopping;
  }

  start(phaseMs?: number): void {
    if (this.#over) return;
    const { adapter } = this.parts;
    adapter.onFrame = () => this.#clock.wake(adapter.frame.receivedMs);
    this.#clock.start(phaseMs);
  }

  /** One tick now, outside the clock: to look at the robot before the start, or to get an e-stop out at once. */
  tick(startMs = performance.now(), lateMs = 0): void {
    if (this.#over) return;
    this.loop.tick(startMs, lateMs);
    if (this.#stopping && this.modes.mode !== 'running' && this.loop.atRest) this.#finish();
  }

  /** Ends the episode, brings the robot to the safe action, and then ends the run. */
  stop(reason: string): void {
    this.#stopping = true;
    // One more frame completes the last transition, unless the robot has none coming.
    if (this.modes.mode === 'running' && this.task.open) this.task.requestedEnd = STOPPED;
    else this.modes.pause(reason);
  }

  /** Changes controller between two decisions. */
  deploy(controller: ControllerLink, rampTicks: number): void {
    this.loop.use(controller, rampTicks);
    this.#announce(controller);
    this.emit('deploy', controller);
  }

  record(kind: string, details: object): void {
    const event = { kind, timeMs: performance.timeOrigin + performance.now(), tick: this.loop.ticks, ...details };
    this.parts.recorder.event(event);
    this.emit('event', event);
  }

  warn(message: string): void {
    this.parts.log.warn(message);
    this.record('warning', { message });
  }

  status(): Status {
    const { adapter, world } = this.parts;
    const { deployment } = this.loop.controller;
    const { name, rateHz, eta } = this.settings;
    const nowMs = performance.now();
    const ages = adapter.signalAgesMs?.(nowMs);
    return {
      name,
      robot: world.robot.name,
      simulated: world.robot.simulated,
      rateHz,
      mode: this.modes.mode,
      reason: this.modes.reason,
      bundle: deployment.bundle,
      bundleName: deployment.name,
      ...actorOf(this.loop.record, deployment),
      episode: this.task.episode,
      step: this.task.step,
      episodeReturn: this.task.episodeReturn,
      deficit: eta === undefined ? undefined : { spent: this.loop.deficit, limit: eta },
      commands: this.commands.status(),
      signals: world.robot.signals.map((signal, i) => ({
        name: signal.name,
        ageMs: ages?.[i] ?? this.loop.frames.ageMs(nowMs),
      })),
      maxFrameAgeMs: this.timing.maxFrameAgeMs,
      ...this.#totals(),
    };
  }

  summary(): Summary {
    const { mode, reason, latched } = this.modes;
    const { failure } = this.parts.recorder;
    return {
      ok: !latched && failure === undefined,
      mode,
      reason: latched ? reason : (failure ?? reason),
      episodes: this.statistics.episodes,
      costBudget: this.task.accounts[0]?.config.budget.episode ?? null,
      eta: this.settings.eta ?? null,
      bundle: this.loop.controller.deployment.bundle,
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
    };
  }

  /** An exception in a timer would end the process, and leave the robot with its last command. */
  #rehearse(rehearsal: LoopRehearsal): void {
    try {
      if (this.modes.mode === 'running') rehearsal.run();
    } catch (error) {
      this.modes.fault(`the adapter failed: ${messageOf(error)}`);
    }
  }

  #announce({ deployment }: ControllerLink): void {
    this.parts.recorder.deploy(deployment);
    this.statistics.watch(deployment.shields);
  }

  #afterTick(tick: Tick): void {
    const { repeats } = this.statistics;
    this.parts.recorder.tick(tick);
    this.statistics.add(tick);
    this.keeper?.afterTick(tick.outcome.timeMs);
    if (repeats === 99 && this.statistics.repeats === 100 && this.task.totalSteps < 1000) {
      this.warn(
        `the robot sends fewer frames than rateHz, so the policy runs slower than its ${this.settings.rateHz} Hz`,
      );
    }
    this.emit('tick', tick);
  }

  #afterEpisode(result: EpisodeResult): void {
    const { episodes = Infinity, steps = Infinity } = this.settings;
    this.statistics.addEpisode(result);
    this.record('episode', result);
    if (this.#stopping || this.statistics.episodeCount >= episodes || this.task.totalSteps >= steps)
      this.stop('the run has ended');
    this.emit('episode', result);
  }

  #afterModeChange(): void {
    const { mode, reason, latched } = this.modes;
    this.record('mode', { mode, reason });
    // Later, so that the safe action goes out first.
    if (latched) queueMicrotask(() => this.parts.log.warn(`${mode}: ${reason}`));
    else if (!this.#stopping) queueMicrotask(() => this.parts.log.info(`${mode}: ${reason}`));
    if (mode === 'fault' && this.settings.onFault === 'exit') this.#stopping = true;
    if (mode === 'running' && this.settings.clock === 'lockstep') setImmediate(() => this.#clock.wake(0));
  }

  #finish(): void {
    this.#over = true;
    this.#clock.stop();
    this.parts.adapter.onFrame = undefined;
    this.loop.abandonEpisode();
    const { episodes: _, ...summary } = this.summary();
    this.record('summary', summary);
    this.#end();
  }
}
