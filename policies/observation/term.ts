import { z } from 'zod';
import type { Signal } from '../../adapters/types.js';
import { suggest } from '../../input/suggest.js';
import { count, type Fail, intervals, label, perElement } from '../fields.js';
import type { Motion } from '../motion/motion.js';
import type { BindOptions, PolicyInput, World } from '../types.js';

/** What every term accepts. The value is `clip(x - offset) * scale`, the order of Isaac Lab and mjlab. */
export const termFields = {
  name: label.optional().describe('What inputs and logs call it. By default its signal, command or type'),
  offset: perElement.optional().describe('Subtracted first, such as a default pose'),
  clip: intervals.optional().describe('Applied after the offset and before the scale'),
  scale: perElement.optional().describe('Multiplied last'),
  history: count.max(4096).optional().describe('How many ticks of it are kept, in place of history.length'),
};

export interface TermTick {
  input: PolicyInput;
  /** The first tick since a reset. After a swap `input.step` is above zero all the same. */
  first: boolean;
  /** `first`, or the first tick of an episode into which the robot has carried straight on. */
  firstOfEpisode: boolean;
  previousAction: Float64Array;
}

/** Writes one tick's raw value. `out` still holds the last one. It and `state` are all a term keeps: forks copy them. */
export type TermReader = (tick: TermTick, out: Float64Array, state: Float64Array) => void;

export interface TermContext {
  world: World;
  options: BindOptions;
  motion: Motion | undefined;
  fail: Fail;
}

export interface TermDefinition<Schema extends z.ZodObject = z.ZodObject> {
  schema: Schema;
  /** The width of one tick's value, known without a robot. */
  size(config: z.output<Schema>, actionSize: number, fail: Fail): number;
  /** How many numbers it keeps besides its value. They are not cleared at a reset. */
  stateSize?: number;
  /** Turns a short list under `offset` or `scale` into one number for each element. */
  spread?(config: z.output<Schema>, values: number[]): number[];
  bind(config: z.output<Schema>, context: TermContext): TermReader;
}

export function defineTerm<Schema extends z.ZodObject>(definition: TermDefinition<Schema>): TermDefinition<Schema> {
  return definition;
}

export const signalName = label.describe("The name of the robot's signal");
export const elementList = z.array(z.union([label, z.int().min(0)])).min(1);

export function findNamed<Item extends { name: string }>(
  items: readonly Item[],
  name: string,
  missing: string,
  fail: Fail,
): Item {
  const found = items.find((item) => item.name === name);
  if (found) return found;
  const known = items.map((item) => item.name);
  throw fail([], `${missing} "${name}"`, suggest(name, known));
}

export function findSignal(world: World, name: string, fail: Fail, dtype: Signal['dtype'] = 'float64'): Signal {
  const signal = findNamed(world.robot.signals, name, 'the robot has no signal', fail);
  if (signal.dtype === dtype) return signal;
  throw fail([], `signal "${name}" holds ${signal.dtype}; expected ${dtype}`, 'Only an image term reads uint8');
}

/** Where the chosen elements of a signal lie in its frame. */
export function locate(signal: Signal, elements: readonly (string | number)[], fail: Fail): Int32Array {
  return Int32Array.from(elements, (element, i) => {
    const at = typeof element === 'number' ? element : (signal.elements?.indexOf(element) ?? -1);
    if (at >= 0 && at < signal.size) return signal.offset + at;
    const fix = signal.elements
      ? suggest(String(element), signal.elements)
      : `Its elements have no names: give indices from 0 to ${signal.size - 1}`;
    throw fail([i], `"${signal.name}" has no element ${JSON.stringify(element)}`, fix);
  });
}
