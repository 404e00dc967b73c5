/** Decides which of a robot's frames may reach the policy. */
import { createFrame } from '../frame.js';
import type { Frame, Robot } from '../types.js';
import type { Layout, WireFrame } from './wire.js';

/** Two crystals differ by some 100 ppm, and NTP slews a clock by up to 500. */
const MAX_CLOCK_DRIFT = 1e-3;
/** The coarsest tick that a robot's clock is taken to have. */
const CLOCK_GRAIN_MS = 16;

export type FrameDrop = 'repeated' | 'outOfOrder' | 'otherEpisode' | 'superseded' | 'late';

export class Inbox {
  readonly frame: Frame;
  /** The number of the episode whose frames are wanted. */
  episode = 0;
  /** The robot's clock in the newest frame that was delivered. */
  clockMs = 0;

  readonly #valueBytes: Uint8Array;
  #waiting: WireFrame | undefined;
  #sequence = -1;
  #ended = false;
  #leastOffsetMs = Number.POSITIVE_INFINITY;
  #offsetAtMs = 0;

  constructor(
    readonly robot: Robot,
    readonly layout: Layout,
    /** Infinite in lockstep, where nothing moves while a frame travels. */
    readonly maxDelayMs: number,
    readonly drop: (cause: FrameDrop) => void,
  ) {
    this.frame = createFrame(robot.signals);
    this.#valueBytes = new Uint8Array(this.frame.values.buffer);
  }

  /** A new connection counts its frames afresh, and may have another clock. */
  restart(): void {
    this.#sequence = -1;
    this.#leastOffsetMs = Number.POSITIVE_INFINITY;
  }

  startEpisode(episode: number): void {
    this.episode = episode;
    this.#waiting = undefined;
    this.#ended = false;
  }

  offer(next: WireFrame): void {
    if (next.sequence <= this.#sequence) {
      this.drop(next.sequence === this.#sequence ? 'repeated' : 'outOfOrder');
    } else if (next.episode !== this.episode) {
      this.drop('otherEpisode');
    } else {
      this.#sequence = next.sequence;
      if (this.#waiting) {
        this.drop('superseded');
        next.terminated ||= this.#waiting.terminated;
        next.truncated ||= this.#waiting.truncated;
      }
      this.#waiting = next;
    }
  }

  /** Overwrites `frame` with the newest frame offered, and says whether it did. */
  deliver(nowMs: number): boolean {
    const next = this.#waiting;
    if (!next) return false;
    this.#waiting = undefined;
    if (this.#delayMs(next, nowMs) > this.maxDelayMs) {
      this.drop('late');
      return false;
    }
    const { frame, layout } = this;
    if (layout.valueBytes === layout.payloadBytes) {
      this.#valueBytes.set(next.payload);
    } else {
      this.#valueBytes.set(next.payload.subarray(0, layout.valueBytes));
      frame.bytes.set(next.payload.subarray(layout.valueBytes));
    }
    // The loop may look at only some frames, so the end of an episode stands until the reset.
    if (!this.#ended) {
      frame.terminated = next.terminated;
      frame.truncated = next.truncated;
      this.#ended = this.robot.resettable && (next.terminated || next.truncated);
    }
    if (next.appliedTick !== undefined) frame.appliedTick = next.appliedTick;
    frame.robotTimeS = next.timeS;
    frame.receivedMs = nowMs;
    frame.sequence++;
    this.clockMs = next.clockMs;
    return true;
  }

  /**
   * The least that the robot's clock can read by now. The robot drops a command whose stamp is old, so with the last
   * frame's own reading it would drop the safe action that is sent because its frames have stopped.
   */
  robotClockMs(nowMs: number): number {
    return this.clockMs + Math.max(0, (nowMs - this.frame.receivedMs) * (1 - MAX_CLOCK_DRIFT) - CLOCK_GRAIN_MS);
  }

  /** How much longer this frame took than the quickest so far. The offset between the two clocks cancels. */
  #delayMs({ clockMs }: WireFrame, nowMs: number): number {
    const offsetMs = nowMs - clockMs;
    this.#leastOffsetMs = Math.min(offsetMs, this.#leastOffsetMs + MAX_CLOCK_DRIFT * (nowMs - this.#offsetAtMs));
    this.#offsetAtMs = nowMs;
    return offsetMs - this.#leastOffsetMs;
  }
}
