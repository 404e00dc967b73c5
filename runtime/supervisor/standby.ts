import type { World } from '../../policies/types.js';
import { INVALID, type Limits } from '../../shields/limits.js';
import { Memory } from '../../shields/memory.js';
import type { ControllerLink } from '../controller/link.js';
import { createStruct } from '../struct.js';
import { inputFields, type TickInput } from '../tick.js';
import type { Timing } from '../timing.js';
import type { Wait } from './decisions.js';

/** The backup policy on its own thread. It sees every step, so that its history is whole when it has to act. */
export class Standby {
  /** Why it cannot act, as of the last `decide`. */
  failure: string | undefined;
  /** Deadlines that it missed in a row. */
  misses = 0;
  #restart = true;
  readonly #parts: { world: World; limits: Limits; timing: Timing };
  readonly #wait: Wait;
  readonly #input: TickInput;
  /** It has no shields, so it charges nothing. */
  readonly #memory = new Memory();

  constructor(
    readonly link: ControllerLink,
    parts: { world: World; limits: Limits; timing: Timing },
    wait: Wait,
  ) {
    this.#parts = parts;
    this.#wait = wait;
    this.#input = createStruct(inputFields(parts.world));
  }

  /** The robot starts from rest, so what the backup has seen no longer applies. */
  forget(): void {
    this.#restart = true;
    this.misses = 0;
  }

  /** Shows it a step that someone else took, without waiting. */
  follow(input: TickInput): void {
    // In lockstep one seed must give one run, so no step may be skipped.
    if (this.#parts.timing.clock === 'lockstep' && !this.#becomesIdle(this.#deadlineMs())) return;
    this.#request(input, true);
  }

  /** Its command for `input`, within the limits, or undefined. Outside an episode it goes on counting steps. */
  decide(input: TickInput, inEpisode: boolean): Float64Array | undefined {
    const deadlineMs = this.#deadlineMs();
    const asked = this.#becomesIdle(deadlineMs) && this.#request(input, inEpisode);
    const answer = asked ? this.#wait(this.link, deadlineMs) : undefined;
    this.misses = answer ? 0 : this.misses + 1;
    this.failure = this.link.failure ?? (answer?.failure.get() || undefined);
    if (!answer || this.failure !== undefined) return undefined;
    if (this.#parts.limits.apply(answer.command, input.previousCommand, input.rampTicks) < INVALID)
      return answer.command;
    this.failure = 'its command is not finite or not a valid choice';
    return undefined;
  }

  #deadlineMs(): number {
    return performance.now() + this.#parts.timing.deadlineMs;
  }

  #becomesIdle(untilMs: number): boolean {
    return !this.link.busy || (this.link.failure === undefined && this.#wait(this.link, untilMs) !== undefined);
  }

  #request(input: TickInput, inEpisode: boolean): boolean {
    if (this.link.failure !== undefined || this.link.busy) return false;
    const own = this.#input;
    const { step, carriedSteps } = own;
    own.raw.set(input.raw);
    own.end = own.takeover = 0;
    if (!inEpisode) Object.assign(own, { step: step + 1, carriedSteps });
    own.restart = Number(this.#restart);
    this.#restart = false;
    return this.link.request(own, this.#memory);
  }
}
