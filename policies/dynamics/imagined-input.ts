import { frameSize } from '../../adapters/frame.js';
import type { PolicyInput, World } from '../types.js';

/** A policy's input in a rollout: it starts as this tick's, and the model then overwrites its signals. */
export class ImaginedInput implements PolicyInput {
  readonly values: Float64Array;
  readonly previousCommand: Float64Array;
  readonly costs: Float64Array;
  readonly reward = 0;
  bytes: Uint8Array;
  commands: Float64Array;
  remaining: Float64Array;
  step = 0;
  carriedSteps: number | undefined;

  constructor({ robot, commands, costs }: World) {
    this.values = new Float64Array(frameSize(robot.signals, 'float64'));
    this.bytes = new Uint8Array(frameSize(robot.signals, 'uint8'));
    this.previousCommand = new Float64Array(robot.action.names.length);
    this.commands = new Float64Array(frameSize(commands, 'float64'));
    this.costs = new Float64Array(costs.length);
    this.remaining = new Float64Array(costs.length);
  }

  /** As `startFrom`, but shares no array with `input`, and so outlasts the tick. */
  copyFrom(input: PolicyInput): void {
    this.startFrom(input);
    this.bytes = input.bytes.slice();
    this.commands = input.commands.slice();
    this.remaining = input.remaining.slice();
  }

  startFrom(input: PolicyInput): void {
    this.values.set(input.values);
    this.previousCommand.set(input.previousCommand);
    this.bytes = input.bytes;
    this.commands = input.commands;
    this.remaining = input.remaining;
    this.step = input.step;
    this.carriedSteps = input.carriedSteps;
  }
}
