/**
 * Between two ticks the policy's weights and code leave the processor's caches, and fetching them again takes several
 * times as long as the arithmetic. So just before a tick is due, a twin of the policy decides on the last input again.
 * The twin has its own state and records, and no shield or explorer, so what it decides goes nowhere.
 */
import type { Policy } from '../../policies/types.js';
import { ShieldStack } from '../../shields/stack.js';
import { createTick, type Deployment, type Tick, type TickInput } from '../tick.js';
import { Controller, type ControllerParts } from './controller.js';

/** How long before the next request a rehearsal starts, so that it is over before the frame sets out from the robot. */
const LEAD_MS = 1.5;
/** One that takes longer than this would be in the way. */
const MAX_MS = 1;
/** Faster loops keep the caches warm by themselves, and have no time to spare. */
const MIN_PERIOD_MS = 5;
/** After so many rehearsals in a row that took too long, the policy is taken to be too large for them. */
const MAX_OVERRUNS = 20;

export class Rehearsal {
  /** When `run` should be called, on `performance.now()`. Infinite if it should not. */
  dueMs = Infinity;
  readonly #periodMs: number;
  readonly #record: Tick;
  readonly #policies: { real: Policy; twin: Policy };
  readonly #controller: Controller;
  #overruns = 0;

  constructor(parts: ControllerParts, deployment: Deployment, wanted = true) {
    const main = parts.main.fork();
    const stack = new ShieldStack(parts.stack.limits, [], (command, action) => main.toAction(command, action));
    this.#periodMs = wanted && !parts.lockstep ? 1000 / parts.world.rateHz : 0;
    this.#policies = { real: parts.main, twin: main };
    this.#record = createTick(parts.world, deployment);
    const { input, decision } = this.#record;
    this.#controller = new Controller(
      { ...parts, main, backup: undefined, explorer: undefined, stack },
      input,
      decision,
    );
  }

  /** Call with each real input, and the time at which it came. */
  follow(input: TickInput, requestedMs: number): void {
    if (this.#periodMs < MIN_PERIOD_MS || this.#overruns >= MAX_OVERRUNS) return;
    this.#record.input.raw.set(input.raw);
    this.dueMs = requestedMs + this.#periodMs - LEAD_MS;
  }

  run(): void {
    this.dueMs = Infinity;
    this.#policies.twin.copyFrom(this.#policies.real);
    this.#controller.decide();
    this.#overruns = this.#record.decision.computeUs > 1000 * MAX_MS ? this.#overruns + 1 : 0;
  }
}
