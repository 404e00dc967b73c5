import { INVALID, type Limits, WITHIN } from '../../shields/limits.js';
import type { Memory } from '../../shields/memory.js';
import type { ControllerLink } from '../controller/link.js';
import type { Decision, Tick } from '../tick.js';
import type { Timing } from '../timing.js';

/** Blocks until `link` has answered or it is `untilMs`. */
export type Wait = (link: ControllerLink, untilMs: number) => Decision | undefined;

/** Asks the controller, which is not trusted: its answer counts only if it is in time and passes the limits again. */
export class Decisions {
  controller: ControllerLink;
  /** Missed deadlines in a row. */
  misses = 0;
  /** What the conservative shield has charged, as of the last decision. */
  deficit = 0;
  /** Whether the policies must forget their past before the next decision. */
  restart = true;
  /** Why the last `decide` is a fault, if it is. */
  failure: string | undefined;
  readonly #parts: { limits: Limits; timing: Timing; memory: Memory };
  readonly #wait: Wait;

  constructor(controller: ControllerLink, parts: { limits: Limits; timing: Timing; memory: Memory }, wait: Wait) {
    this.controller = controller;
    this.#parts = parts;
    this.#wait = wait;
  }

  /** True if `record.decision` holds a decision that may be used, and what it charged has been taken. */
  decide(record: Tick, startMs: number): boolean {
    const { limits, memory } = this.#parts;
    const { input, decision, outcome } = record;
    const { controller } = this;
    this.failure = undefined;
    if (!this.#ask(record, startMs)) return false;
    this.failure = decision.failure.get() || undefined;
    if (this.failure !== undefined) return false;
    if (input.end || input.takeover) return true;

    const limited = limits.apply(decision.command, input.previousCommand, input.rampTicks);
    // Only a faulty controller's command changes here, and its logged action then no longer describes the step.
    if (limited !== WITHIN) outcome.inEpisode = 0;
    if (limited >= INVALID) {
      this.failure = 'the controller decided on a command that is not finite or not a valid choice';
      return false;
    }
    controller.accept(memory);
    this.deficit = decision.gauges[controller.deployment.shields.indexOf('conservative')] ?? 0;
    return true;
  }

  #ask({ input, decision, outcome }: Tick, startMs: number): boolean {
    const { timing, memory } = this.#parts;
    const { controller } = this;
    const deadlineMs = startMs + timing.deadlineMs;
    input.restart = Number(this.restart);
    const asked = controller.failure === undefined && controller.request(input, memory);
    const answer = asked ? this.#wait(controller, deadlineMs) : undefined;
    if (asked) this.restart = false;

    // An answer is also late if this thread was held up, since the frame behind it is no longer the present.
    if (answer && (timing.clock === 'lockstep' || performance.now() <= deadlineMs)) {
      this.misses = 0;
      decision.raw.set(answer.raw);
      outcome.decided = 1;
      return true;
    }
    outcome.missedDeadline = 1;
    outcome.reason.set(asked ? 'the controller missed its deadline' : 'the controller was still busy');
    this.failure = controller.failure;
    if (++this.misses >= timing.maxMisses) {
      const times = this.misses > 1 ? `, ${this.misses} times in a row` : '';
      this.failure ??= `the controller missed its deadline of ${timing.deadlineMs} ms${times}`;
    }
    return false;
  }
}
