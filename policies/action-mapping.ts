/** Between a policy's action and a robot's command. */
import { z } from 'zod';
import { suggest } from '../input/suggest.js';
import { actuationFields } from './actuation.js';
import {
  type Bounds,
  clip,
  count,
  expand,
  expandBounds,
  type Fail,
  firstRepeat,
  intervals,
  label,
  perElement,
  within,
} from './fields.js';
import { findSignal, locate } from './observation/term.js';
import type { ActionLimits, World } from './types.js';

export const actionSchema = z.strictObject({
  names: z.array(label).min(1).describe("The robot's name for each element of the action, in the policy's order"),
  size: count.optional().describe('If given, how many names there must be'),
  choices: z
    .union([count, z.array(count).min(1)])
    .optional()
    .describe('Makes the action discrete: each element is an index below this number'),
  clip: intervals.optional().describe("Applied first, in the policy's units"),
  scale: perElement.default(1).describe('The command is offset + scale * action'),
  offset: perElement.default(0).describe('Such as a default pose'),
  relativeTo: label.optional().describe('A signal whose current value is added, such as joint_pos'),
  commandClip: intervals.optional().describe("Applied last, in the robot's units"),
  fixed: z.record(label, z.number()).optional().describe('Commands for the joints that the policy does not drive'),
  ...actuationFields,
});
export type ActionConfig = z.output<typeof actionSchema>;

/** The action section with one number for each element. */
export interface ActionLayout extends Pick<ActionConfig, 'names' | 'relativeTo' | 'fixed'> {
  choices?: number[];
  scale: Float64Array;
  offset: Float64Array;
  clip: Bounds;
  commandClip: Bounds;
}

export function layOutAction(config: ActionConfig, fail: Fail): ActionLayout {
  const { names, relativeTo, fixed } = config;
  const size = names.length;
  if ((config.size ?? size) !== size) throw fail(['names'], `lists ${size} names, but size is ${config.size}`);
  const repeat = firstRepeat(names);
  if (repeat >= 0) throw fail(['names', repeat], `"${names[repeat]}" is listed twice`);
  const both = names.find((name) => Object.hasOwn(fixed ?? {}, name));
  if (both) throw fail(['fixed', both], 'is also driven by the policy');
  const scale = expand(config.scale, size, within(fail, 'scale'));
  if (scale.includes(0)) throw fail(['scale'], 'is zero, so that no command can be turned back into an action');
  return {
    names,
    relativeTo,
    fixed,
    choices: config.choices === undefined ? undefined : [...expand(config.choices, size, within(fail, 'choices'))],
    scale,
    offset: expand(config.offset, size, within(fail, 'offset')),
    clip: expandBounds(config.clip, size, within(fail, 'clip')),
    commandClip: expandBounds(config.commandClip, size, within(fail, 'commandClip')),
  };
}

/** An action layout matched to one robot. It has no state: `origin` is what `readOrigin` last wrote. */
export class ActionMapping {
  readonly size: number;
  readonly #layout: ActionLayout;
  readonly #joints: number[];
  readonly #fixed: { joint: number; value: number }[];
  readonly #relative: Int32Array | undefined;

  constructor(layout: ActionLayout, world: World, fail: Fail) {
    const space = world.robot.action;
    const jointOf = (name: string, ...path: PropertyKey[]) => {
      if (space.names.includes(name)) return space.names.indexOf(name);
      throw fail(path, `the robot takes no command "${name}"`, suggest(name, space.names));
    };
    this.size = layout.names.length;
    this.#layout = layout;
    this.#joints = layout.names.map((name, i) => jointOf(name, 'names', i));
    this.#fixed = Object.entries(layout.fixed ?? {}).map(([name, value]) => ({
      joint: jointOf(name, 'fixed', name),
      value,
    }));
    const idle = space.names.filter((name) => !layout.names.includes(name) && !Object.hasOwn(layout.fixed ?? {}, name));
    if (idle.length > 0) {
      throw fail(['names'], `nothing commands ${idle.join(', ')}`, 'Give each a value under action.fixed');
    }
    if (space.discrete) this.#checkChoices(world, fail);
    if (layout.relativeTo !== undefined) {
      const here = within(fail, 'relativeTo');
      this.#relative = locate(findSignal(world, layout.relativeTo, here), layout.names, here);
    }
  }

  #checkChoices({ robot: { action } }: World, fail: Fail): void {
    const { choices, scale, offset } = this.#layout;
    if (!choices) throw fail(['choices'], "is needed, since the robot's commands are discrete");
    this.#joints.forEach((joint, i) => {
      const ends = [offset[i], offset[i] + scale[i] * (choices[i] - 1)];
      const fits = ends.every((end) => end >= action.low[joint] && end <= action.high[joint]);
      if (fits && Number.isInteger(scale[i]) && Number.isInteger(offset[i])) return;
      const range = `whole numbers from ${action.low[joint]} to ${action.high[joint]}`;
      throw fail(['choices'], `give commands from ${ends.join(' to ')}, but "${action.names[joint]}" takes ${range}`);
    });
  }

  /** The command that an action of zero stands for in this frame. */
  readOrigin(values: Float64Array | undefined, origin: Float64Array): void {
    const { offset } = this.#layout;
    const relative = this.#relative;
    for (let i = 0; i < this.size; i++) {
      origin[i] = relative ? offset[i] + (values ? values[relative[i]] : Number.NaN) : offset[i];
    }
  }

  #commandFor(action: number, i: number, origin: Float64Array): number {
    const { clip: inner, scale, commandClip: outer } = this.#layout;
    return clip(origin[i] + scale[i] * clip(action, inner.low[i], inner.high[i]), outer.low[i], outer.high[i]);
  }

  #actionFor(command: number, i: number, origin: Float64Array): number {
    const { scale, choices } = this.#layout;
    const action = (command - origin[i]) / scale[i];
    return choices ? Math.round(action) + 0 : action;
  }

  toCommand(action: ArrayLike<number>, origin: Float64Array, command: Float64Array): void {
    for (let i = 0; i < this.size; i++) command[this.#joints[i]] = this.#commandFor(action[i], i, origin);
    for (let i = 0; i < this.#fixed.length; i++) command[this.#fixed[i].joint] = this.#fixed[i].value;
  }

  toAction(command: ArrayLike<number>, origin: Float64Array, action: Float64Array): void {
    for (let i = 0; i < this.size; i++) action[i] = this.#actionFor(command[this.#joints[i]], i, origin);
  }

  /** The clips and the robot's range, as actions. A relative action has only its own clip: the rest moves with the joint. */
  limits(low: ArrayLike<number>, high: ArrayLike<number>): ActionLimits | undefined {
    const { choices, clip: inner, commandClip: outer, scale, offset } = this.#layout;
    const clamp = (value: number, least: number, most: number) => Math.min(Math.max(value, least), most);
    const ends = this.#joints.map((joint, i) =>
      [inner.low[i], inner.high[i]].map((end) => {
        if (this.#relative) return end;
        const command = offset[i] + scale[i] * end;
        const limited = clamp(clamp(command, outer.low[i], outer.high[i]), low[joint], high[joint]);
        return limited === command ? end : (limited - offset[i]) / scale[i];
      }),
    );
    if (choices || !ends.flat().some(Number.isFinite)) return undefined;
    return { low: ends.map(([least]) => least), high: ends.map(([, most]) => most) };
  }

  /**
   * The action that the robot carried out. An element that was sent as proposed keeps the proposed value, which
   * `commandClip` would hide from `toAction` although the trainer fed it back.
   */
  executed(proposed: Float64Array, command: Float64Array, origin: Float64Array, action: Float64Array): void {
    const { low, high } = this.#layout.clip;
    for (let i = 0; i < this.size; i++) {
      const sent = command[this.#joints[i]];
      const untouched = sent === this.#commandFor(proposed[i], i, origin);
      action[i] = untouched ? clip(proposed[i], low[i], high[i]) : this.#actionFor(sent, i, origin);
    }
  }
}
