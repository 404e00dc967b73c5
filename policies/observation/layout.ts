/** Where each term, and each tick of its history, lies in the flat observation. No robot is needed for this. */
import { z } from 'zod';
import { type Bounds, count, expand, expandBounds, type Fail, MAX_VALUES, within } from '../fields.js';
import { type TermConfig, termDefinition } from './registry.js';

/** No choice has a default: all eight combinations have the same width, so no later check could tell a wrong one. */
export const historySchema = z.strictObject({
  length: count.max(4096).describe('How many ticks are kept, the current one included'),
  layout: z
    .enum(['termMajor', 'timeMajor'])
    .describe("termMajor keeps a term's ticks together; timeMajor interleaves neighbouring terms of equal length"),
  order: z.enum(['oldestFirst', 'newestFirst']),
  fill: z.enum(['zeros', 'first']).describe('What stands for the ticks before an episode began'),
});
export type HistoryConfig = z.output<typeof historySchema>;

export interface Term extends Bounds {
  config: TermConfig;
  name: string;
  /** The width of one tick. */
  size: number;
  offset: Float64Array;
  scale: Float64Array;
  /** Where each tick begins in the observation, from the current one back. */
  starts: number[];
}

export interface Layout {
  terms: Term[];
  size: number;
  slices: { name: string; size: number; image?: true }[];
  history?: HistoryConfig;
}

export function termName(config: TermConfig): string {
  if (config.name !== undefined) return config.name;
  if (config.type === 'command') return config.command;
  return config.type === undefined || config.type === 'signal' || config.type === 'image' ? config.signal : config.type;
}

function describeTerm(config: TermConfig, taken: string[], actionSize: number, fail: Fail): Term {
  const definition = termDefinition(config);
  const size = definition.size(config, actionSize, fail);
  if (size > MAX_VALUES) throw fail([], `has ${size} numbers; the limit is ${MAX_VALUES}`);
  if (config.name !== undefined && taken.includes(config.name)) throw fail(['name'], `"${config.name}" is taken`);
  let name = termName(config);
  for (let n = 2; taken.includes(name); n++) name = `${termName(config)}_${n}`;
  const numbers = (key: 'offset' | 'scale', neutral: number) => {
    const given = config[key] ?? neutral;
    return expand(
      Array.isArray(given) ? (definition.spread?.(config, given) ?? given) : given,
      size,
      within(fail, key),
    );
  };
  const bounds = expandBounds(config.clip, size, within(fail, 'clip'));
  return { config, name, size, offset: numbers('offset', 0), scale: numbers('scale', 1), ...bounds, starts: [] };
}

function sliceOf({ size, config }: Term, name: string, ticks: number): Layout['slices'][number] {
  return { name, size: size * ticks, ...(config.type === 'image' && { image: true }) };
}

export function layOut(
  configs: readonly TermConfig[],
  history: HistoryConfig | undefined,
  actionSize: number,
  fail: Fail,
): Layout {
  const terms: Term[] = [];
  const blocks: { length: number; members: Term[] }[] = [];
  let total = 0;
  configs.forEach((config, i) => {
    const here = within(fail, 'observation', i);
    const taken = terms.map(({ name }) => name);
    const term = describeTerm(config, taken, actionSize, here);
    const length = config.history ?? history?.length ?? 1;
    if (length > 1 && !history) {
      throw here(['history'], 'needs a layout, an order and a fill', 'Add a history section beside observation');
    }
    total += term.size * length;
    if (total > MAX_VALUES) throw here([], `takes the observation past the limit of ${MAX_VALUES} numbers`);
    terms.push(term);
    const last = blocks.at(-1);
    if (history?.layout === 'timeMajor' && length > 1 && last?.length === length) last.members.push(term);
    else blocks.push({ length, members: [term] });
  });

  const slices: Layout['slices'] = [];
  let size = 0;
  for (const { length, members } of blocks) {
    if (members.length === 1) slices.push(sliceOf(members[0], members[0].name, length));
    for (let slot = 0; slot < length; slot++) {
      const age = history?.order === 'newestFirst' ? slot : length - 1 - slot;
      for (const term of members) {
        if (members.length > 1) slices.push(sliceOf(term, age ? `${term.name}@-${age}` : term.name, 1));
        term.starts[age] = size;
        size += term.size;
      }
    }
  }
  return { terms, size, slices, history };
}

/** A term's places in the observation, history included, in rising order. */
export function placesOf({ starts, size }: Term): number[] {
  return starts.toSorted((a, b) => a - b).flatMap((start) => Array.from({ length: size }, (_, i) => start + i));
}
