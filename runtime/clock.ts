import type { Timing } from './timing.js';

/** What a clock drives. */
export interface Ticker {
  /** `startMs` is on `performance.now()`; `lateMs` is how long after its due time the tick begins. */
  tick(startMs: number, lateMs: number): void;
}

export interface SteppedTicker extends Ticker {
  /** Whether a tick now would be a step. */
  canStep(): boolean;
  /** Whether the disk is behind, so that a run that can wait should. */
  mustWait(): boolean;
}

export interface Clock {
  /** A timer's ticks fall a whole number of periods from `phaseMs`. By default the first is now. */
  start(phaseMs?: number): void;
  /** A frame has come, or something else has changed that may allow a step. */
  wake(receivedMs: number): void;
  stop(): void;
}

/** Node's timers count whole milliseconds and may be one late, so the last stretch is slept on the thread itself. */
const FINE_SLEEP_MS = 2.5;
const sleeper = new Int32Array(new SharedArrayBuffer(4));

/** Ticks on absolute deadlines, so errors do not add up. After a stall it skips the ticks that it missed. */
export class RealTimeClock implements Clock {
  readonly #periodMs: number;
  readonly #ticker: Ticker;
  #originMs = 0;
  #index = 0;
  #timer: NodeJS.Timeout | undefined;
  #stopped = false;

  constructor(periodMs: number, ticker: Ticker) {
    this.#periodMs = periodMs;
    this.#ticker = ticker;
  }

  start(phaseMs?: number): void {
    const nowMs = performance.now();
    this.#originMs = phaseMs ?? nowMs;
    this.#index = Math.ceil((nowMs - this.#originMs) / this.#periodMs);
    if (phaseMs === undefined) this.#fire();
    else this.#approach();
  }

  wake(): void {}

  stop(): void {
    this.#stopped = true;
    clearTimeout(this.#timer);
  }

  get #dueMs(): number {
    return this.#originMs + this.#index * this.#periodMs;
  }

  readonly #approach = (): void => {
    if (this.#stopped) return;
    const leftMs = this.#dueMs - performance.now();
    if (leftMs > FINE_SLEEP_MS) {
      this.#timer = setTimeout(this.#approach, Math.floor(leftMs - 1.5));
      return;
    }
    if (leftMs > 0) Atomics.wait(sleeper, 0, 0, leftMs);
    // One turn of the event loop first, so that a frame or an e-stop that came during the sleep is seen.
    setImmediate(this.#fire);
  };

  readonly #fire = (): void => {
    if (this.#stopped) return;
    const nowMs = performance.now();
    this.#ticker.tick(nowMs, Math.max(0, nowMs - this.#dueMs));
    // The next tick is the first whose time is still half a period away from this one's start.
    this.#index = Math.max(this.#index + 1, Math.ceil((nowMs - this.#originMs) / this.#periodMs + 0.5));
    this.#approach();
  };
}

/** Ticks as frames arrive, for the least delay, but never faster than the rate. A timer stands in for a silent robot. */
export class FrameClock implements Clock {
  readonly #periodMs: number;
  readonly #ticker: Ticker;
  /** A frame that comes before this is too early. Each tick puts it off by a period or more. */
  #opensMs = Infinity;
  /** So is one that comes before this, just after the timer's tick. */
  #quietUntilMs = -Infinity;
  #watchdog: NodeJS.Timeout | undefined;
  #ticking = false;

  constructor(periodMs: number, ticker: Ticker) {
    this.#periodMs = periodMs;
    this.#ticker = ticker;
  }

  start(): void {
    this.#opensMs = -Infinity;
    this.#watchdog = setTimeout(() => this.#standIn(performance.now()), Math.ceil(1.5 * this.#periodMs));
  }

  wake(receivedMs: number): void {
    if (receivedMs < this.#opensMs || receivedMs < this.#quietUntilMs || this.#ticking) return;
    this.#opensMs = Math.max(this.#opensMs + this.#periodMs, receivedMs + this.#periodMs / 2);
    this.#fire(receivedMs);
  }

  stop(): void {
    this.#opensMs = Infinity;
    clearTimeout(this.#watchdog);
    this.#watchdog = undefined;
  }

  /** After one lost frame the next is due in just under half a period, and must not be lost too. */
  #standIn(nowMs: number): void {
    this.#opensMs += this.#periodMs;
    this.#quietUntilMs = nowMs + this.#periodMs / 4;
    this.#fire(nowMs);
  }

  #fire(startMs: number): void {
    this.#ticking = true;
    this.#ticker.tick(startMs, 0);
    this.#ticking = false;
    this.#watchdog?.refresh();
  }
}

/** How long a lockstep run keeps the thread before it lets operators and signals in. */
const SLICE_MS = 5;

/** Steps as fast as the simulator answers. While it cannot step it ticks at the rate, to time out and to stay safe. */
export class LockstepClock implements Clock {
  readonly #periodMs: number;
  readonly #ticker: SteppedTicker;
  #idle: NodeJS.Timeout | undefined;
  #pumping = false;

  constructor(periodMs: number, ticker: SteppedTicker) {
    this.#periodMs = periodMs;
    this.#ticker = ticker;
  }

  start(): void {
    this.#idle = setInterval(
      () => {
        if (this.#ticker.canStep()) this.wake();
        else this.#ticker.tick(performance.now(), 0);
      },
      Math.min(this.#periodMs, 20),
    );
    this.wake();
  }

  wake(): void {
    if (!this.#pumping) this.#pump();
  }

  stop(): void {
    clearInterval(this.#idle);
    this.#idle = undefined;
  }

  readonly #pump = (): void => {
    this.#pumping = true;
    const endMs = performance.now() + SLICE_MS;
    while (this.#idle && this.#ticker.canStep()) {
      const nowMs = performance.now();
      if (this.#ticker.mustWait()) return void setTimeout(this.#pump, 1);
      if (nowMs > endMs) return void setImmediate(this.#pump);
      this.#ticker.tick(nowMs, 0);
    }
    this.#pumping = false;
  };
}

/** A simulator in this process has no pace of its own to follow, so it runs on the timer. */
export function createClock({ clock, periodMs }: Timing, ticker: SteppedTicker, stepsOnCommand = false): Clock {
  if (clock === 'lockstep') return new LockstepClock(periodMs, ticker);
  return clock === 'frame' && !stepsOnCommand ? new FrameClock(periodMs, ticker) : new RealTimeClock(periodMs, ticker);
}
