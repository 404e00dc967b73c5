/** Terms that pass on numbers as they are. */
import { z } from 'zod';
import type { Signal } from '../../adapters/types.js';
import { count, expand, type Fail, label, perElement, within } from '../fields.js';
import {
  defineTerm,
  elementList,
  findNamed,
  findSignal,
  locate,
  signalName,
  type TermContext,
  type TermTick,
  termFields,
} from './term.js';

const selection = {
  elements: elementList.optional().describe("The elements to take, by name or index, in the policy's order"),
  size: count.optional().describe('The width, when it is taken whole'),
};
type Selection = z.output<z.ZodObject<typeof selection>>;

function selectedSize({ elements, size }: Selection, _: number, fail: Fail): number {
  if (elements && size !== undefined && size !== elements.length) {
    throw fail(['elements'], `lists ${elements.length} elements, but size is ${size}`);
  }
  const width = elements?.length ?? size;
  if (width === undefined) throw fail([], 'has no width', 'List its elements, or give its size');
  return width;
}

function select(signal: Signal, { elements, size }: Selection, fail: Fail): Int32Array {
  if (elements) return locate(signal, elements, within(fail, 'elements'));
  if (size === signal.size) return Int32Array.from({ length: size }, (_, i) => signal.offset + i);
  throw fail(['size'], `is ${size}, but "${signal.name}" has ${signal.size} elements`, 'List the elements to take');
}

function gather(from: Float64Array, places: Int32Array, out: Float64Array): void {
  for (let i = 0; i < places.length; i++) out[i] = from[places[i]];
}

type Clipped = { clip?: z.output<typeof termFields.clip>; rangeFinder?: boolean };

/** The low end of each interval of a clip, if all are closed. */
function closedFrom({ clip }: Clipped): number[] | undefined {
  const ends = clip?.flat() ?? [null];
  return ends.includes(null) ? undefined : (ends as number[]).filter((_, i) => i % 2 === 0);
}

/** A clip such as [0, 3.5] is a distance's. Trainers clip every other term too, but to both sides of zero. */
export function isRangeFinder(config: Clipped): boolean {
  return config.rangeFinder ?? closedFrom(config)?.every((low) => low >= 0) ?? false;
}

const rangeFinder = z
  .boolean()
  .optional()
  .describe(
    'An infinity is a reading, and becomes that end of clip. Default: if clip has two ends and none is negative',
  );

export const signal = defineTerm({
  schema: z.strictObject({
    type: z.literal('signal').optional().describe('The default: a signal of the robot. Joints must be listed by name'),
    signal: signalName,
    ...selection,
    rangeFinder,
    ...termFields,
  }),
  size: selectedSize,
  bind(config, { world, fail }) {
    if (config.rangeFinder && !closedFrom(config))
      throw fail(['rangeFinder'], 'needs a clip with both ends', 'Give the range of training, such as clip: [0, 3.5]');
    const found = findSignal(world, config.signal, within(fail, 'signal'));
    const joints = found.size > 1 && found.elements?.some((name) => world.robot.action.names.includes(name));
    if (joints && !config.elements?.every((element) => typeof element === 'string')) {
      const fix = `List them under elements in the order of training. The robot has ${found.elements?.join(', ')}`;
      throw fail([], `"${found.name}" holds joints, which are matched by name, never by position`, fix);
    }
    const places = select(found, config, fail);
    if (!isRangeFinder(config)) return ({ input }, out) => gather(input.values, places, out);
    // The clip takes any finite number to its end, and leaves NaN alone.
    return ({ input: { values } }, out) => {
      for (let i = 0; i < places.length; i++)
        out[i] = Math.min(Math.max(values[places[i]], -Number.MAX_VALUE), Number.MAX_VALUE);
    };
  },
});

/** Reads an operator's command, or the fixed value that the binding puts in its place. */
export function commandReader(
  config: Selection & { command: string },
  context: TermContext,
): (tick: TermTick, out: Float64Array) => void {
  const { world, options, fail } = context;
  const name = config.command;
  const fixed = options.commands?.[name];
  const declared: Signal =
    fixed && !world.commands.some((each) => each.name === name)
      ? { name, shape: [fixed.length], dtype: 'float64', offset: 0, size: fixed.length }
      : findNamed(world.commands, name, 'the launch file has no command', within(fail, 'command'));
  const places = select(declared, config, fail);
  if (!fixed) return ({ input }, out) => gather(input.commands, places, out);
  if (fixed.length !== declared.size) {
    throw fail(['command'], `"${name}" has ${declared.size} elements, but its fixed value has ${fixed.length}`);
  }
  const values = Float64Array.from(places, (place) => fixed[place - declared.offset]);
  return (_, out) => out.set(values);
}

export const command = defineTerm({
  schema: z.strictObject({
    type: z.literal('command').describe("A setpoint, from the launch file's commands"),
    command: label.describe("The name of the operator's command in the launch file"),
    ...selection,
    ...termFields,
  }),
  size: selectedSize,
  bind: commandReader,
});

export const previousAction = defineTerm({
  schema: z.strictObject({
    type: z
      .literal('previousAction')
      .describe('The action that was executed, after limits and shields. Zeros on the first tick after a reset'),
    ...termFields,
  }),
  size: (_, actionSize) => actionSize,
  bind: () => (tick, out) => out.set(tick.previousAction),
});

export const constant = defineTerm({
  schema: z.strictObject({
    type: z.literal('constant').describe('Fixed numbers'),
    value: perElement.describe('The same on every tick'),
    size: count.optional().describe('How often one number is repeated'),
    ...termFields,
  }),
  size: ({ value, size }, _, fail) => expand(value, size ?? [value].flat().length, within(fail, 'value')).length,
  bind:
    ({ value }) =>
    (_, out) =>
      typeof value === 'number' ? out.fill(value) : out.set(value),
});
