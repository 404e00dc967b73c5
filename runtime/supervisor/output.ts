import type { Adapter, Command, StopKind } from '../../adapters/types.js';
import type { GainLimits, GainValues } from '../../shields/gain-limits.js';
import type { Limits } from '../../shields/limits.js';
import type { Timing } from '../timing.js';
import type { FrameWatch } from './frame-watch.js';

export interface OutputParts {
  adapter: Adapter;
  frames: FrameWatch;
  limits: Limits;
  gainLimits: GainLimits;
  timing: Timing;
}

/**
 * The only code that calls the adapter's `send` and `reset`. Whoever proposes a command, it leaves here finite, within
 * one step of what the robot was following, and no further outside the range than that was.
 */
export class Output {
  /** The last command, or after `anchor` what the next one starts from. */
  readonly command: Command;
  readonly #parts: OutputParts;
  /** Whether the robot is taken to follow `command`. Not so at first, while damped, or after a break. */
  #following = false;
  /** True until the first command after a break. Its target is where the joints are, so its gains need no ramp. */
  #fromRest = true;
  #sentMs = Infinity;
  /** What `command.gains` are on their way to. */
  #gains: GainValues | undefined;
  /** For each joint since its target last changed: the nearest that it has been to it, and where it was last seen. */
  readonly #leastError: Float64Array;
  readonly #lastSeen: Float64Array;
  readonly #start: Float64Array;

  /** `gains` are the policy's, if commands carry any. */
  constructor(parts: OutputParts, gains: GainValues | undefined) {
    const zeros = () => new Float64Array(parts.limits.names.length);
    this.#parts = parts;
    this.command = { values: zeros(), validMs: parts.timing.commandValidMs };
    this.#gains = gains;
    if (gains) this.command.gains = { kp: zeros(), kd: zeros() };
    this.#leastError = zeros().fill(Infinity);
    this.#lastSeen = zeros();
    this.#start = zeros();
  }

  get following(): boolean {
    return this.#following;
  }

  /** When the last command went out. Infinite if there is none that the robot could still be following. */
  get sentMs(): number {
    return this.#sentMs;
  }

  /** Call with each new frame that can be trusted. */
  observe(values: Float64Array): void {
    if (!this.#following) return;
    const { measuredAt } = this.#parts.limits;
    for (let i = 0; i < measuredAt.length; i++) {
      if (measuredAt[i] < 0) continue;
      this.#lastSeen[i] = values[measuredAt[i]];
      this.#leastError[i] = Math.min(this.#leastError[i], Math.abs(this.#lastSeen[i] - this.command.values[i]));
    }
  }

  /**
   * What the next command would start from: the measured position of each joint that has left its target, and the
   * target of each that has not. A loaded joint sits a little off its target, and would creep if that counted.
   */
  startFor(values: Float64Array): Float64Array {
    const { limits } = this.#parts;
    const start = this.#start;
    limits.startingCommand(start, values);
    for (let i = 0; i < start.length; i++) {
      const target = this.command.values[i];
      const wasHeld = this.#leastError[i] < Infinity;
      let stayed: boolean;
      if (limits.measuredAt[i] < 0) stayed = this.#following || this.#sentMs < Infinity;
      else if (this.#following) stayed = Math.abs(start[i] - target) <= this.#leastError[i] + limits.maxStep[i];
      else stayed = wasHeld && Math.abs(start[i] - this.#lastSeen[i]) <= limits.maxStep[i];
      if (stayed) start[i] = target;
    }
    return start;
  }

  /** Before anything has been sent: lets warm-ups and the log see where a first command would start. */
  startFrom(values: Float64Array): void {
    const start = this.startFor(values);
    if (start.every(Number.isFinite)) this.#take(start);
  }

  /** Takes `startFor` a trusted frame as what the robot follows. */
  anchor(values: Float64Array): void {
    this.#take(this.startFor(values));
    this.#following = true;
  }

  /** A break: the robot may have stopped following. Nothing but damping goes out until the next `anchor`. */
  dropCommand(): void {
    this.#following = false;
    this.#fromRest = true;
    this.#sentMs = Infinity;
  }

  /** A break after which no target is worth keeping. */
  forgetJoints(): void {
    this.dropCommand();
    this.#leastError.fill(Infinity);
  }

  /** Limits `values` in place, and makes them the command. Without `gains`, the last ones stay. */
  set(values: Float64Array, gains: GainValues | undefined, tick: number, stop?: StopKind): void {
    const { limits, gainLimits } = this.#parts;
    const { command } = this;
    const damp = stop === 'damp';
    if (!this.#following && !damp) throw new Error('a command was to be sent from an unknown position');
    for (let i = 0; i < values.length; i++) {
      if (!Number.isFinite(values[i])) throw new Error(`the command for "${limits.names[i]}" is ${values[i]}`);
      if (!(stop && limits.mayDrop(i, values[i]))) values[i] = limits.step(i, command.values[i], values[i], 0);
    }
    this.#take(values);
    if (!damp) this.#gains = gains ?? this.#gains;
    const wanted = damp ? gains : this.#gains;
    if (command.gains && wanted) gainLimits.step(command.gains, wanted, this.#fromRest || damp);
    this.#fromRest = false;
    if (damp) this.forgetJoints();
    command.stop = stop;
    command.tick = tick;
    command.validMs = this.#parts.timing.commandValidMs;
  }

  send(): void {
    this.#sentMs = performance.now();
    this.#parts.frames.asked(this.#sentMs, false);
    this.#parts.adapter.send(this.command);
  }

  /** Sends the last command again between two ticks. It expires when it would have. */
  sendAgain(nowMs: number): void {
    const { adapter, timing } = this.#parts;
    const ageMs = nowMs - this.#sentMs;
    if (!(ageMs >= 0 && ageMs < timing.commandValidMs)) return;
    this.command.validMs = timing.commandValidMs - ageMs;
    adapter.send(this.command);
  }

  reset(seed: number): void {
    this.forgetJoints();
    this.#parts.frames.asked(performance.now(), true);
    this.#parts.adapter.reset(seed);
  }

  #take(values: Float64Array): void {
    for (let i = 0; i < values.length; i++) if (values[i] !== this.command.values[i]) this.#leastError[i] = Infinity;
    this.command.values.set(values);
  }
}
