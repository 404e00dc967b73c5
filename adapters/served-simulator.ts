import { createFrame } from './frame.js';
import type { Command, Frame, Robot, ServedRobot, Simulator } from './types.js';

/** A simulator that behaves as a robot should: it stops when its command expires. */
export class ServedSimulator implements ServedRobot {
  readonly robot: Robot;
  readonly frame: Frame;
  onFrame: (() => void) | undefined;
  lockstep = false;
  /** Called when a command runs out with no successor. */
  onExpiry: (() => void) | undefined;
  /** When the last command came. */
  commandedMs = -Infinity;

  readonly #simulator: Simulator;
  readonly #command: Float64Array;
  #expiresMs: number | undefined;

  constructor(simulator: Simulator, seed = 0) {
    this.#simulator = simulator;
    this.robot = simulator.robot;
    this.frame = createFrame(this.robot.signals);
    this.#command = simulator.restCommand.slice();
    this.reset(seed);
  }

  command({ values, validMs }: Command): void {
    if (values.length !== this.#command.length) return;
    for (let i = 0; i < values.length; i++) if (!Number.isFinite(values[i])) return;
    this.#command.set(values);
    this.commandedMs = performance.now();
    this.#expiresMs = this.commandedMs + validMs;
    if (this.lockstep) this.#step();
  }

  reset(seed: number): void {
    this.#rest();
    this.#simulator.reset(seed);
    this.#publish();
  }

  /** One period of real time. Does nothing in lockstep. */
  tick(nowMs: number): void {
    if (this.lockstep) return;
    if (this.#expiresMs !== undefined && !(nowMs <= this.#expiresMs)) {
      this.#rest();
      this.onExpiry?.();
    }
    this.#step();
  }

  #rest(): void {
    this.#command.set(this.#simulator.restCommand);
    this.#expiresMs = undefined;
  }

  #step(): void {
    this.#simulator.step(this.#command);
    this.#publish();
  }

  #publish(): void {
    this.#simulator.read(this.frame);
    this.frame.sequence++;
    this.frame.receivedMs = performance.now();
    this.onFrame?.();
  }
}
