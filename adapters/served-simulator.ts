import { createFrame } from './frame.js';
import type { Command, Frame, Gains, Robot, ServedRobot, Simulator } from './types.js';

function allAtLeast(least: number, values: Float64Array, length: number): boolean {
  for (let i = 0; i < length; i++) if (!(Number.isFinite(values[i]) && values[i] >= least)) return false;
  return values.length === length;
}

/**
 * A simulator that behaves as a robot should: it stops when its command expires. If that command had gains, position
 * actuators keep its damping and lose their stiffness, so that none pulls towards a pose that nobody asked for.
 */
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
  readonly #gains: Gains;
  #hasGains = false;
  #expiresMs: number | undefined;

  constructor(simulator: Simulator, seed = 0) {
    this.#simulator = simulator;
    this.robot = simulator.robot;
    this.frame = createFrame(this.robot.signals);
    this.#command = simulator.restCommand.slice();
    this.#gains = { kp: new Float64Array(this.#command.length), kd: new Float64Array(this.#command.length) };
    this.reset(seed);
  }

  /** Ignores a command that no robot could follow. */
  command({ values, gains, validMs }: Command): void {
    const { length } = this.#command;
    if (!allAtLeast(-Infinity, values, length)) return;
    if (gains && !(allAtLeast(0, gains.kp, length) && allAtLeast(0, gains.kd, length))) return;
    this.#command.set(values);
    this.#hasGains = gains !== undefined;
    if (gains) {
      this.#gains.kp.set(gains.kp);
      this.#gains.kd.set(gains.kd);
    }
    this.commandedMs = performance.now();
    this.#expiresMs = this.commandedMs + validMs;
    if (this.lockstep) this.#step();
  }

  reset(seed: number): void {
    this.#rest();
    this.#hasGains = false;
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
    this.#gains.kp.fill(0);
    this.#expiresMs = undefined;
  }

  #step(): void {
    this.#simulator.step(this.#command, this.#hasGains ? this.#gains : undefined);
    this.#publish();
  }

  #publish(): void {
    this.#simulator.read(this.frame);
    this.frame.sequence++;
    this.frame.receivedMs = performance.now();
    this.onFrame?.();
  }
}
