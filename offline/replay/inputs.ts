import { isDeepStrictEqual } from 'node:util';
import type { World } from '../../policies/types.js';
import type { LoggedTick } from '../../runtime/recorder/format.js';
import type { RunHeader } from '../../runtime/recorder/types.js';
import type { SessionSettings } from '../../runtime/session-settings.js';
import { Setpoints } from '../../runtime/setpoints.js';
import { createStruct } from '../../runtime/struct.js';
import { Task, TRUNCATED } from '../../runtime/task.js';
import { inputFields, type TickInput } from '../../runtime/tick.js';
import { worldOf } from '../../runtime/world.js';
import { Memory } from '../../shields/memory.js';

export type InputSettings = Pick<SessionSettings, 'rateHz' | 'commands' | 'task'>;

/** Whether a setting is what a log's header says that it was. */
function asLogged(setting: unknown, logged: unknown): boolean {
  const plain = (value: unknown) => JSON.parse(JSON.stringify(value ?? null));
  return isDeepStrictEqual(plain(setting), plain(logged));
}

/**
 * The controller's input for each recorded tick. It is the logged one, except that a launch with other commands, or
 * other rules or budgets, has those worked out afresh from the recorded frames.
 */
export class Inputs {
  readonly world: World;
  readonly #input: TickInput;
  readonly #setpoints: Setpoints | undefined;
  readonly #task: Task | undefined;
  #episode: number | undefined;

  constructor(header: RunHeader, settings: InputSettings) {
    const logged = header.launch as Partial<InputSettings>;
    const { robot } = header.world;
    const { reward, costs } = settings.task;
    this.world = worldOf(robot, settings);
    this.#input = createStruct(inputFields(this.world));
    if (!asLogged(settings.commands, logged.commands)) this.#setpoints = new Setpoints(settings.commands, robot);
    // The order of the costs is their place in the input.
    if (!asLogged([reward, Object.entries(costs)], [logged.task?.reward, Object.entries(logged.task?.costs ?? {})]))
      this.#task = new Task(settings.task, this.world, new Memory(header.memory));
  }

  /** Must see every tick, also those without a decision, since any of them may pay for a step. */
  next({ input: logged, outcome }: LoggedTick): TickInput {
    const input = this.#input;
    for (const key of ['tick', 'episode', 'step', 'end', 'restart', 'rampTicks', 'reward'] as const)
      input[key] = logged[key];
    for (const key of ['values', 'bytes', 'previousCommand'] as const) input[key].set(logged[key]);
    // Older logs lack these fields.
    input.explorerOff = logged.explorerOff ?? 0;
    input.takeover = logged.takeover ?? 0;
    input.carriedSteps = logged.carriedSteps ?? 0;
    input.inferenceBusy = logged.inferenceBusy ?? 0;
    if (input.takeover) input.operatorCommand.set(logged.operatorCommand);
    this.#setpoints?.follow(input.values);
    input.commands.set(this.#setpoints?.values ?? logged.commands);
    const task = this.#task;
    if (!task) {
      input.costs.set(logged.costs);
      input.remaining.set(logged.remaining);
      return input;
    }
    input.reward = 0;
    input.costs.fill(0);
    if (outcome.inEpisode && logged.episode !== this.#episode) {
      if (task.open) task.finish(TRUNCATED, 0);
      task.begin();
      task.step = logged.step;
      this.#episode = logged.episode;
    } else if (logged.episode === this.#episode && logged.step > task.step) {
      task.settle(input);
      task.step = logged.step;
    }
    for (let i = 0; i < task.accounts.length; i++) input.remaining[i] = task.accounts[i].remaining;
    return input;
  }
}
