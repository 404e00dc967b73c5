import type { ControllerLink } from '../controller/link.js';
import type { Decision } from '../tick.js';

/** Calls `sendAgain` at `commandRateHz` between ticks, also while a tick waits for a policy. */
export class Repeater {
  readonly #periodMs: number;
  readonly #sendAgain: (nowMs: number) => void;
  #dueMs = Infinity;
  #timer: NodeJS.Timeout | undefined;

  /** With no `periodMs` it repeats nothing. */
  constructor(periodMs: number | undefined, sendAgain: (nowMs: number) => void) {
    this.#periodMs = periodMs ?? Infinity;
    this.#sendAgain = sendAgain;
  }

  start(): void {
    if (this.#periodMs === Infinity) return;
    this.#dueMs = performance.now();
    this.#timer = setInterval(() => this.#sendIfDue(), 1);
  }

  stop(): void {
    clearInterval(this.#timer);
    this.#dueMs = Infinity;
  }

  /** A tick's own command takes the place of one repeat. */
  countCommand(): void {
    this.#dueMs += this.#periodMs;
  }

  readonly wait = (link: ControllerLink, untilMs: number): Decision | undefined => {
    for (;;) {
      const endMs = Math.min(untilMs, this.#dueMs);
      const answer = link.await(endMs - performance.now());
      if (answer || endMs === untilMs || performance.now() >= untilMs) return answer;
      this.#sendIfDue();
    }
  };

  /** Keeps the mean rate through a short delay, and makes up for no long one. */
  #sendIfDue(): void {
    const nowMs = performance.now();
    if (nowMs < this.#dueMs) return;
    this.#dueMs = Math.max(this.#dueMs, nowMs - 2 * this.#periodMs) + this.#periodMs;
    this.#sendAgain(nowMs);
  }
}
