import type { CommandParts } from '../policies/dynamics/types.js';
import { stepsSinceReset } from '../policies/steps.js';
import type { PolicyInput, World } from '../policies/types.js';

/** The commands that have been sent and that the actuators, being late, have not finished with. */
export class CommandsInFlight {
  readonly wholeTicks: number;
  /** The share of a tick for which the actuators still follow the command before. */
  readonly #overlap: number;
  /** Newest first. */
  readonly #sent: Float64Array[];
  readonly #landed: Float64Array;
  #step = Number.NaN;

  constructor({ robot: { action }, rateHz }: World, delayMs: number) {
    const exact = (delayMs * rateHz) / 1000;
    const ticks = action.discrete ? Math.round(exact) : exact;
    this.wholeTicks = Math.floor(ticks + 1e-9);
    this.#overlap = Math.max(0, ticks - this.wholeTicks);
    this.#landed = new Float64Array(action.names.length);
    this.#sent = Array.from({ length: this.wholeTicks + 2 }, () => this.#landed.slice());
  }

  /** Takes the last command from a tick's input. False after a gap, when all that were sent are taken to be that one. */
  follow(input: Pick<PolicyInput, 'step' | 'carriedSteps' | 'previousCommand'> & { restart?: number }): boolean {
    const step = stepsSinceReset(input);
    const follows = step === this.#step + 1 && !input.restart;
    this.#step = step;
    if (follows) this.send(input.previousCommand);
    else for (const each of this.#sent) each.set(input.previousCommand);
    return follows;
  }

  /** Returns the mean of what the actuators follow in the tick in which `command` is sent. */
  send(command: Float64Array): Float64Array {
    const sent = this.#sent;
    sent.unshift(sent.pop() as Float64Array);
    sent[0].set(command);
    const { first, second, share } = this.parts;
    for (let i = 0; i < first.length; i++) this.#landed[i] = second[i] + share * (first[i] - second[i]);
    return this.#landed;
  }

  /** What the last `send` gave the mean of. */
  get parts(): CommandParts {
    const [second, first] = this.#sent.slice(-2);
    return { first, second, share: this.#overlap };
  }

  copyFrom(other: CommandsInFlight): void {
    for (const [i, each] of this.#sent.entries()) each.set(other.#sent[i]);
  }
}
