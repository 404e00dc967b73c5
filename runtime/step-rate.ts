/** A policy counts time in steps, so on a robot that gives fewer it runs in slow motion, against physics that does not. */
import type { Robot } from '../adapters/types.js';
import type { Tick } from './tick.js';
import type { Timing } from './timing.js';

/** A rate that is off by no more than this share passes. */
export const RATE_TOLERANCE = 0.05;
/** The rate is judged over so many steps and no less than this time, so that one lost frame is within the tolerance. */
const [WINDOW_STEPS, WINDOW_MS] = [40, 3000];

/** `what` is what was counted. */
export function describeRate(what: 'frames' | 'steps', foundHz: number, rateHz: number): string {
  const effect = `so the policy runs ${foundHz < rateHz ? 'slower' : 'faster'} than it was trained to`;
  return `the robot makes ${Number(foundHz.toPrecision(3))} ${what} a second, and rateHz is ${rateHz}, ${effect}`;
}

/**
 * The time that counts for a robot: a simulator's own, which may rightly be slower or faster than ours, and else ours.
 * NaN in lockstep with a simulator that has no clock.
 */
export function robotClockMs({ simulated }: Robot, { clock }: Timing, robotTimeS: number, oursMs: number): number {
  return (simulated && !Number.isNaN(robotTimeS)) || clock === 'lockstep' ? 1000 * robotTimeS : oursMs;
}

/** Measures the time from step to step of a run. */
export class StepRate {
  #last = { episode: Number.NaN, step: Number.NaN, timeMs: Number.NaN };
  #steps = 0;
  #sumMs = 0;
  /** How far off the rate was when it was last reported. */
  #reported = 0;

  constructor(
    private readonly robot: Robot,
    private readonly timing: Timing,
  ) {}

  /** Returns a warning the first time that the rate is off, and again whenever it has become clearly worse. */
  add({ input, outcome }: Tick): string | undefined {
    if (!outcome.inEpisode) return undefined;
    const last = this.#last;
    const { periodMs } = this.timing;
    const timeMs = robotClockMs(this.robot, this.timing, outcome.robotTimeS, outcome.timeMs);
    // A restart follows a stop, whose length is nobody's fault.
    if (input.episode === last.episode && input.step === last.step + 1 && !input.restart && timeMs > last.timeMs) {
      this.#steps++;
      this.#sumMs += timeMs - last.timeMs;
    }
    last.episode = input.episode;
    last.step = input.step;
    last.timeMs = timeMs;
    if (this.#steps < WINDOW_STEPS || this.#sumMs < WINDOW_MS) return undefined;
    const stepMs = this.#sumMs / this.#steps;
    const off = Math.abs(periodMs / stepMs - 1);
    this.#steps = this.#sumMs = 0;
    if (off <= this.#reported + RATE_TOLERANCE) return undefined;
    this.#reported = off;
    return describeRate('steps', 1000 / stepMs, Number((1000 / periodMs).toPrecision(6)));
  }
}
