import type { Gains } from '../types.js';
import type { Drive } from './actuators.js';

interface Sent {
  command: Float64Array;
  gains: Gains | undefined;
}

/** Hands each command to the actuators so many steps of the physics late. */
export class DelayedDrive {
  /** Newest first. */
  #sent: Sent[] = [];

  constructor(
    private readonly drive: Drive,
    private readonly restCommand: Float64Array,
    private readonly delaySteps: number,
    private readonly stepsPerTick: number,
  ) {}

  /** Until the next command arrives, the actuators follow the rest command with that command's gains. */
  reset(): void {
    this.#sent = [];
  }

  step(command: Float64Array, gains: Gains | undefined): boolean {
    const { drive, delaySteps, stepsPerTick } = this;
    if (delaySteps === 0) return drive.step(command, gains);
    const [ticks, steps] = [Math.floor(delaySteps / stepsPerTick), delaySteps % stepsPerTick];
    const sent = { command: command.slice(), gains: gains && { kp: gains.kp.slice(), kd: gains.kd.slice() } };
    this.#sent.unshift(sent);
    while (this.#sent.length < ticks + 2) this.#sent.push({ ...sent, command: this.restCommand });
    this.#sent.length = ticks + 2;
    const [newer, older] = this.#sent.slice(ticks);
    if (steps > 0 && !drive.step(older.command, older.gains, steps)) return false;
    return drive.step(newer.command, newer.gains, stepsPerTick - steps);
  }
}
