import type { Adapter } from '../../adapters/types.js';
import { badValue, type SignalNeeds } from '../signal-needs.js';
import type { Timing } from '../timing.js';

/** Decides whether the adapter's frame is new, and whether it can be trusted. */
export class FrameWatch {
  /** True if a frame has come since the last command or reset. */
  fresh = false;
  /** True from a reset until the new episode's first frame. */
  resetting = false;
  /** True if the last `problem` was that frames are missing, and not that they hold a bad value. */
  lost = false;
  /** The robot waits for each command, so neither a frame nor a command grows old. */
  readonly inStep: boolean;
  /** Of the controller in charge. */
  needs: SignalNeeds;
  readonly #adapter: Adapter;
  readonly #timing: Timing;
  #sequence = 0;
  #robotTimeS = Number.NaN;
  #receivedMs = -Infinity;
  /** Since when the robot has owed an answer. */
  #askedMs = Infinity;

  constructor(adapter: Adapter, timing: Timing, needs?: SignalNeeds) {
    this.needs = needs;
    this.#adapter = adapter;
    this.#timing = timing;
    this.inStep = timing.clock === 'lockstep' || adapter.stepsOnCommand === true;
  }

  poll(): boolean {
    const { sequence, robotTimeS, receivedMs } = this.#adapter.frame;
    // A driver that sends its last reading over and over must not pass for a live robot.
    if (sequence !== this.#sequence && robotTimeS !== this.#robotTimeS) {
      this.#robotTimeS = robotTimeS;
      this.#receivedMs = receivedMs;
      this.#askedMs = Infinity;
      this.fresh = true;
      this.resetting = false;
    }
    this.#sequence = sequence;
    return this.fresh;
  }

  /** Call before a command or a reset goes out. */
  asked(nowMs: number, reset: boolean): void {
    this.fresh = false;
    this.#askedMs = reset ? nowMs : Math.min(this.#askedMs, nowMs);
    if (!reset) return;
    this.resetting = true;
    this.#sequence = this.#adapter.frame.sequence;
    this.#robotTimeS = Number.NaN;
  }

  /** In step with a simulator a frame does not age; what counts is how long the next one takes. */
  ageMs(nowMs: number): number {
    return Math.max(0, nowMs - (this.inStep || this.resetting ? this.#askedMs : this.#receivedMs));
  }

  /** Why the frame must not be acted on. */
  problem(nowMs: number): string | undefined {
    const missing = this.#missing(nowMs);
    this.lost = missing !== undefined;
    if (this.lost || this.resetting) return missing;
    const { frame, robot } = this.#adapter;
    return badValue(robot.signals, frame.values, this.needs);
  }

  #missing(nowMs: number): string | undefined {
    const limitMs = this.resetting ? this.#timing.resetTimeoutMs : this.#timing.maxFrameAgeMs;
    const ageMs = this.ageMs(nowMs);
    if (!this.resetting) {
      if (this.#adapter.frame.sequence === 0) return 'no frame has come from the robot yet';
      const reported = this.#adapter.problem?.(nowMs);
      if (reported !== undefined) return reported;
    }
    if (ageMs <= limitMs) return undefined;
    return `the robot is silent: no new frame for ${Math.round(ageMs)} ms (limit ${limitMs} ms)`;
  }
}
