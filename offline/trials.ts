/** Closed-loop episodes on a simulated robot: the real supervisor, controller and shields, on one thread, with no log. */
import type { Adapter } from '../adapters/types.js';
import { RunError } from '../input/errors.js';
import type { World } from '../policies/types.js';
import type { Bundles } from '../runtime/controller/assemble.js';
import { inlineController } from '../runtime/controller/inline.js';
import type { ControllerSpec } from '../runtime/controller/spec.js';
import type { Parts } from '../runtime/plugins.js';
import type { Recorder } from '../runtime/recorder/types.js';
import { Session } from '../runtime/session.js';
import type { SessionSettings } from '../runtime/session-settings.js';
import type { Tick } from '../runtime/tick.js';
import { worldOf } from '../runtime/world.js';
import { Memory } from '../shields/memory.js';
import { EpisodeTally, type TrialEpisode } from './episode-tally.js';

export interface TrialRequest {
  bundles: Bundles;
  /** Under one seed, the episodes of two requests start in the same states, pair by pair. */
  seed: number;
  episodes: number;
  /** The first episode's number, which with the seed decides where it starts. Default: 0. */
  firstEpisode?: number;
  /** In place of the launch's, such as other `shields` or no `exploration`. */
  spec?: Partial<ControllerSpec>;
  /** Turns on the audit of exploration, which a trial otherwise runs without. */
  audited?: Pick<SessionSettings, 'eta' | 'audit'>;
  /** More shields that `spec.shields` may name. They are asked last. */
  shields?: Parts['shields'];
  /** Ends episodes sooner than the task does. */
  maxSteps?: number;
  /** Called before each step. It returns the setpoints for it. */
  beforeStep?(episode: number, step: number): Record<string, number[]>;
  /** Gets each tick's live record. */
  onTick?(tick: Tick): void;
  /** Called after each episode. True ends the trial early. */
  until?(episodes: readonly TrialEpisode[]): boolean;
}

export interface TrialParts {
  adapter: Adapter;
  settings: SessionSettings;
  spec: ControllerSpec;
  available: Pick<Parts, 'shields' | 'explorers'>;
  abort?: AbortSignal;
}

const NO_LOG: Recorder = {
  path: '',
  failure: undefined,
  congested: false,
  deploy() {},
  tick() {},
  event() {},
  async recover() {},
  async close() {},
};

/** With nothing else to end it, an episode of this many steps shows that the task has no episodes. */
const LONGEST_EPISODE = 100_000;

export class Trials {
  readonly world: World;

  /** The adapter's robot must be simulated and resettable, and in lockstep. */
  constructor(readonly parts: TrialParts) {
    if (!parts.adapter.robot.simulated) throw new Error('trials were to run on a real robot');
    this.world = worldOf(parts.adapter.robot, parts.settings);
  }

  /** An episode that ends in a fault counts, with its reason, and the next one starts as usual. */
  async run(request: TrialRequest): Promise<TrialEpisode[]> {
    const memory = new Memory();
    memory.block('episode', 2)[0] = request.firstEpisode ?? 0;
    const episodes: TrialEpisode[] = [];
    while (!(await this.#runUntilFault(request, memory, episodes)));
    return episodes;
  }

  close(): Promise<void> {
    return this.parts.adapter.close();
  }

  /** True once the trial is over. */
  async #runUntilFault(request: TrialRequest, memory: Memory, episodes: TrialEpisode[]): Promise<boolean> {
    const { adapter, settings, spec, available, abort } = this.parts;
    const { world } = this;
    const { bundles, seed, onTick, until } = request;
    const parts = { ...available, shields: [...available.shields, ...(request.shields ?? [])] };
    abort?.throwIfAborted();
    const controller = await inlineController({ ...spec, ...request.spec, seed }, bundles, parts, world);
    const maxSteps = request.maxSteps
      ? Math.min(request.maxSteps, settings.task.maxSteps ?? Infinity)
      : settings.task.maxSteps;
    const task = { ...settings.task, maxSteps };
    const session = new Session(
      { ...settings, ...request.audited, task, seed, episodes: undefined, steps: undefined, onFault: 'exit' },
      { adapter, world, controller, recorder: NO_LOG, memory, log: { info() {}, warn() {} } },
    );
    const { machine } = session.supervisor;
    const before = episodes.length;
    const prepare = (episode: number, step: number) => {
      for (const [name, value] of Object.entries(request.beforeStep?.(episode, step) ?? {}))
        session.setpoints.set(name, value);
    };
    prepare((request.firstEpisode ?? 0) + before, 0);
    let tally = new EpisodeTally();
    let over = false;
    let endless = false;
    session.on('tick', (tick) => {
      tally.add(tick);
      onTick?.(tick);
      if (tick.outcome.inEpisode && !tick.input.end) prepare(tick.input.episode, tick.input.step + 1);
      endless ||= tick.input.step >= LONGEST_EPISODE && maxSteps === undefined;
      if (endless || abort?.aborted) session.stop('the trial was given up');
    });
    session.on('episode', (result) => {
      if (over || (result.end === 'stopped' && !machine.latched)) return;
      episodes.push(tally.finish(result, session.task.accounts, machine.latched ? machine.reason : undefined));
      tally = new EpisodeTally();
      prepare((request.firstEpisode ?? 0) + episodes.length, 0);
      over = until?.(episodes) === true || episodes.length >= request.episodes;
      if (over) session.stop('the trial has ended');
    });
    const refusal = session.supervisor.arm('armed for a trial');
    if (refusal === undefined) {
      session.start();
      await session.ended;
    }
    await controller.close();
    abort?.throwIfAborted();
    if (endless) throw new RunError(`An episode has lasted ${LONGEST_EPISODE} steps. Set task.maxSteps`);
    if (episodes.length === before)
      throw new RunError(`The simulated robot does not run: ${refusal ?? machine.reason}`);
    return over;
  }
}
