/**
 * Between two ticks the policy's weights and code leave the processor's caches, and fetching them again takes several
 * times as long as the arithmetic. So just before a tick is due, a twin of the policy decides on the last input again.
 * The twin has its own state and records, and no shield or explorer, so what it decides goes nowhere.
 */
import type { Policy } from '../../policies/types.js';
import { ShieldStack } from '../../shields/stack.js';
import { createTick, type Deployment, type Tick, type TickInput } from '../tick.js';
import { rehearses } from '../timing.js';
import { Controller, type ControllerParts } from './controller.js';

/**
 * How long before the next request each pass starts, and how long it may take without being in the way. The first
 * fetches from memory, which is slow. The second is quick, so it can run late enough for most of it to stay cached.
 */
const PASSES = [
  { leadMs: 1.7, maxMs: 1 },
  { leadMs: 0.7, maxMs: 0.3 },
];
/** Once a pass has taken too long so many times in a row, the policy is taken to be too large for it. */
const MAX_OVERRUNS = 20;

export class Rehearsal {
  /** When `run` should be called, on `performance.now()`. Infinite if it should not. */
  dueMs = Infinity;
  readonly #periodMs: number;
  readonly #record: Tick;
  readonly #policies: { real: Policy; twin: Policy };
  readonly #controller: Controller;
  readonly #overruns = PASSES.map(() => 0);
  #pass = 0;
  /** When the next request should come. */
  #expectedMs = Infinity;

  /** Gives nothing for a run that would gain nothing by it, or does not want it. */
  static of(parts: ControllerParts, deployment: Deployment, rehearse?: boolean): Rehearsal | undefined {
    const wanted = !parts.lockstep && rehearses({ rateHz: parts.world.rateHz, rehearse });
    return wanted ? new Rehearsal(parts, deployment) : undefined;
  }

  private constructor(parts: ControllerParts, deployment: Deployment) {
    const main = parts.main.fork();
    const stack = new ShieldStack(parts.stack.limits, [], (command, action) => main.toAction(command, action));
    this.#periodMs = 1000 / parts.world.rateHz;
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
    this.#expectedMs = requestedMs + this.#periodMs;
    this.#schedule(0);
    if (this.dueMs < Infinity) this.#record.input.raw.set(input.raw);
  }

  run(): void {
    const pass = this.#pass;
    this.#policies.twin.copyFrom(this.#policies.real);
    this.#controller.decide();
    this.#overruns[pass] = this.#record.decision.computeUs > 1000 * PASSES[pass].maxMs ? this.#overruns[pass] + 1 : 0;
    this.#schedule(pass + 1);
  }

  #schedule(pass: number): void {
    this.#pass = pass;
    const wanted = pass < PASSES.length && this.#overruns[pass] < MAX_OVERRUNS;
    this.dueMs = wanted ? this.#expectedMs - PASSES[pass].leadMs : Infinity;
  }
}
