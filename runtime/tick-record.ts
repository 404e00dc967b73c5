import type { Mode } from '../adapters/operator-port.js';
import type { Command, Frame } from '../adapters/types.js';
import type { World } from '../policies/types.js';
import type { Task } from './task.js';
import { createTick, type Deployment, MODES, SOURCES, STOPS, type Tick } from './tick.js';

/** Fills in the entries of a tick's record that are only copied. It decides nothing. */
export class TickRecord {
  /** Reused for every tick. */
  tick: Tick;
  /** How many ticks have been finished. */
  count = 0;
  /** When this tick's deadline began to run. */
  startMs = 0;
  readonly #world: World;
  readonly #task: Task;

  constructor(world: World, task: Task, deployment: Deployment) {
    this.#world = world;
    this.#task = task;
    this.tick = createTick(world, deployment);
  }

  use(deployment: Deployment): void {
    this.tick = { ...this.tick, decision: createTick(this.#world, deployment).decision };
  }

  begin(startMs: number, lateMs: number): void {
    this.startMs = startMs;
    this.tick.outcome.lateUs = lateMs * 1000;
    this.clearStep();
  }

  enterFrame(frame: Frame, ageMs: number): void {
    const { input, outcome } = this.tick;
    outcome.frameSequence = frame.sequence;
    outcome.robotTimeS = frame.robotTimeS;
    outcome.frameAgeMs = ageMs;
    outcome.appliedTick = frame.appliedTick ?? Number.NaN;
    input.values.set(frame.values);
    input.bytes.set(frame.bytes);
  }

  enterTask(): void {
    const { input, outcome } = this.tick;
    const { accounts, episode, step, carriedSteps, explorerOff } = this.#task;
    input.explorerOff = Number(explorerOff);
    input.tick = this.count;
    input.episode = episode;
    input.step = step;
    input.carriedSteps = carriedSteps;
    for (let i = 0; i < accounts.length; i++) {
      input.remaining[i] = accounts[i].remaining;
      outcome.spent[i] = accounts[i].episode;
    }
  }

  /** Wipes what belonged to the last step, and keeps the frame. */
  clearStep(): void {
    const { input, outcome } = this.tick;
    input.end = input.restart = input.rampTicks = input.reward = input.takeover = input.inferenceBusy = 0;
    input.costs.fill(0);
    input.operatorCommand.fill(0);
    outcome.inEpisode = outcome.decided = outcome.missedDeadline = outcome.latencyUs = 0;
    outcome.reason.set('');
  }

  /** With the source `none`, `command` is an earlier tick's. */
  finish(source: (typeof SOURCES)[number], command: Command, mode: Mode, reason: string): void {
    const { outcome } = this.tick;
    const sent = source !== 'none';
    this.enterTask();
    this.count++;
    outcome.timeMs = performance.timeOrigin + this.startMs;
    outcome.mode = MODES.indexOf(mode);
    outcome.source = SOURCES.indexOf(source);
    outcome.stop = sent ? STOPS.indexOf(command.stop ?? '') : 0;
    outcome.validMs = sent ? command.validMs : 0;
    outcome.command.set(command.values);
    for (const gain of ['kp', 'kd'] as const) {
      if (command.gains && outcome[gain].length > 0) outcome[gain].set(command.gains[gain]);
      else outcome[gain].fill(Number.NaN);
    }
    if (mode !== 'running') outcome.reason.set(reason);
  }
}
