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

/** Rolls a command and then a policy forward in a model, through the limits and the delay. */
export class LookAhead {
  /** Give it each tick's input before the rollouts from that tick. */
  readonly inFlight: CommandsInFlight;
  readonly #imagined: CommandsInFlight;
  readonly #future: ImaginedInput;
  readonly #command: Float64Array;

  constructor(
    readonly model: Dynamics,
    world: World,
    private readonly limits: Limits,
    delayMs: number,
  ) {
    this.inFlight = new CommandsInFlight(world, delayMs);
    this.#imagined = new CommandsInFlight(world, delayMs);
    this.#future = new ImaginedInput(world);
    this.#command = new Float64Array(world.robot.action.names.length);
  }

  /**
   * Shows `visit` the state after each tick, until it returns false. Tick 1 is the one in which the command lands, so
   * the first ticks of a long delay are 0 and less. False if the model or the follower gave no number.
   */
  roll(
    { input, gains, follower, random, ...first }: Rollout,
    visit: (future: ImaginedInput, tick: number) => boolean,
  ): boolean {
    const [future, command, line] = [this.#future, this.#command, this.#imagined];
    future.startFrom(input);
    this.model.start(future.values);
    line.copyFrom(this.inFlight);
    command.set(first.command);
    for (let tick = 1 - line.wholeTicks; ; tick++) {
      if (!this.model.step(line.send(command), future.values, gains)) return false;
      future.previousCommand.set(command);
      future.step++;
      if (!visit(future, tick)) return true;
      if (follower) {
        gains = follower.gains ?? gains;
        follower.observe(future);
        follower.toCommand(follower.act(random).action, command);
        if (this.limits.apply(command, future.previousCommand, input.rampTicks) >= INVALID) return false;
      } else {
        this.limits.safeCommand(command, future.previousCommand, false);
      }
    }
  }
}
