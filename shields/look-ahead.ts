import type { Gains } from '../adapters/types.js';
import { ImaginedInput } from '../policies/dynamics/imagined-input.js';
import type { Dynamics } from '../policies/dynamics/types.js';
import type { Random } from '../policies/random.js';
import type { Policy, PolicyInput, World } from '../policies/types.js';
import { CommandsInFlight } from './commands-in-flight.js';
import { INVALID, type Limits } from './limits.js';

export interface Rollout {
  /** The state to start in. */
  input: PolicyInput & { rampTicks: number };
  /** What is sent now, and with which gains. */
  command: Float64Array;
  gains: Gains | undefined;
  /** Who acts after that, having observed `input`. It is changed. Without one, the safe action does. */
  follower: Policy | undefined;
  random: Random;
}

/** Is shown the state after a tick, and says whether to go on. */
export type Visit = (future: ImaginedInput, tick: number) => boolean;

/** Rolls a command and then a policy forward in a model, through the limits and the delay. */
export class LookAhead {
  readonly #imagined: CommandsInFlight;
  readonly #future: ImaginedInput;
  readonly #command: Float64Array;
  #progress!: Pick<Rollout, 'gains' | 'follower' | 'random'> & { rampTicks: number; tick: number };

  /** Give `inFlight` each tick's input before the rollouts from that tick. */
  constructor(
    readonly model: Dynamics,
    world: World,
    private readonly limits: Limits,
    delayMs: number,
    readonly inFlight = new CommandsInFlight(world, delayMs),
  ) {
    this.#imagined = new CommandsInFlight(world, delayMs);
    this.#future = new ImaginedInput(world);
    this.#command = new Float64Array(world.robot.action.names.length);
  }

  /**
   * Shows `visit` the state after each tick, until it returns false. Tick 1 is the one in which the command lands, so
   * the first ticks of a long delay are 0 and less. False if the model or the follower gave no number.
   */
  roll({ input, command, gains, follower, random }: Rollout, visit: Visit): boolean {
    this.#future.startFrom(input);
    this.#imagined.copyFrom(this.inFlight);
    this.#command.set(command);
    this.#progress = { gains, follower, random, rampTicks: input.rampTicks, tick: -this.inFlight.wholeTicks };
    return this.#run(visit);
  }

  /** Goes on with the last rollout from the signals that it had reached. Others may have used the model since. */
  resume(visit: Visit): boolean {
    return this.#nextCommand() && this.#run(visit);
  }

  #run(visit: Visit): boolean {
    const [future, command, progress] = [this.#future, this.#command, this.#progress];
    this.model.start(future.values);
    do {
      if (!this.model.step(this.#imagined.send(command), future.values, progress.gains)) return false;
      future.previousCommand.set(command);
      future.step++;
      if (!visit(future, ++progress.tick)) return true;
    } while (this.#nextCommand());
    return false;
  }

  #nextCommand(): boolean {
    const [future, command, progress] = [this.#future, this.#command, this.#progress];
    const { follower } = progress;
    if (!follower) {
      this.limits.safeCommand(command, future.previousCommand, false);
      return true;
    }
    progress.gains = follower.gains ?? progress.gains;
    follower.observe(future);
    follower.toCommand(follower.act(progress.random).action, command);
    return this.limits.apply(command, future.previousCommand, progress.rampTicks) < INVALID;
  }
}
