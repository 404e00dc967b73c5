/** A training task as one source describes it. What a source does not tell is undefined. */
import { z } from 'zod';
import type { ActuatorKind } from '../../../adapters/types.js';
import type { Hinges } from '../../../policies/motion/rotations.js';
import type { HistoryConfig } from '../../../policies/observation/layout.js';
import { type Fields, isFields, type Sources, shown } from '../sources.js';

export type Interval = (number | null)[];
export const OPEN: Interval = [null, null];

export const numbers = z.array(z.number()).min(1);
export const names = z.array(z.string()).min(1);
export const indices = z.array(z.int().min(0)).min(1);
export const scales = z.union([z.number().transform((value) => [value]), numbers]);
/** YAML and JSON have no infinity that every reader takes, so an open end is null. */
const end = z.union([
  z.number(),
  z.literal([Number.NEGATIVE_INFINITY, Number.POSITIVE_INFINITY]).transform(() => null),
]);
export const interval = z.array(end).length(2);

export type TermKind =
  | 'linearVelocity'
  | 'angularVelocity'
  | 'gravity'
  | 'jointPosition'
  | 'jointVelocity'
  | 'previousAction'
  | 'command'
  | 'phase'
  | 'motionJoints'
  | 'motionOrientation'
  | 'motionPosition'
  | 'foreign';

export interface TaskTerm {
  name: string;
  /** `foreign` if it is known to be the task's own, and undefined if nothing is known. */
  kind?: TermKind;
  /** The model's input, if there are several to choose from. */
  input?: string;
  size?: number;
  /** Which of the task's joints, in order. By default all, unless `someJoints` is set. */
  joints?: number[];
  someJoints?: boolean;
  /** Whether joint positions have the default pose taken off. */
  relative?: boolean;
  /** One number, or one for each element. */
  scale?: number[];
  clip?: Interval;
  /** The clip is applied after the scale. */
  scaleFirst?: boolean;
  history?: number;
  command?: { name: string; size?: number; low?: Interval; high?: Interval };
  periodS?: number;
  /** What else is known of a foreign term. */
  note?: string;
  /** Keys of the drafted term, in place of those that follow from the rest. */
  fields?: Fields;
}

/** A list has one entry for all elements, or one for each. */
export interface TaskAction {
  /** Which of the task's joints, in order. */
  joints?: number[];
  kind?: ActuatorKind[];
  clip?: Interval[];
  scale?: number[];
  offset?: number[];
  /** The joints' present positions are added. */
  relative?: boolean;
  commandClip?: Interval[];
  /** For a source that has gains for the driven joints only. */
  kp?: number[];
  kd?: number[];
}

export interface Task {
  rateHz?: number;
  /** In the order of the simulator of training, which all lists by joint follow. */
  joints?: string[];
  /** The index that the robot's SDK gives each. */
  sdkIndices?: number[];
  pose?: number[];
  kp?: number[];
  kd?: number[];
  action: TaskAction;
  terms?: TaskTerm[];
  history?: Omit<HistoryConfig, 'length'>;
  motion?: { anchor?: string; bodies?: string[]; via?: Hinges; note?: string };
}

export const range = (length: number) => Array.from({ length }, (_, i) => i);

/** The entry for element `i` of a list that may have one for all. */
export const entry = <Value>(list: Value[], i: number) => list[list.length === 1 ? 0 : i];

/** Joins the terms of an action end to end. Each list must have an entry for each of its term's joints. */
export function joinActions(terms: TaskAction[]): TaskAction {
  if (terms.length === 1) return terms[0];
  const join = <Value>(of: (term: TaskAction) => Value[] | undefined) =>
    terms.length > 0 && terms.every((term) => term.joints && of(term))
      ? terms.flatMap((term) => (term.joints as number[]).map((_, i) => entry(of(term) as Value[], i)))
      : undefined;
  const relative = new Set(terms.map((term) => term.relative ?? false));
  return {
    joints: join((term) => term.joints),
    kind: join((term) => term.kind),
    scale: join((term) => term.scale),
    // One signal is added to every element of an action or to none.
    offset: relative.size === 1 ? join((term) => term.offset) : undefined,
    relative: relative.size === 1 ? terms[0].relative : undefined,
    commandClip: join((term) => term.commandClip),
  };
}

/** Metadata has 3 decimals and deploy.yaml 3 significant digits. */
function agree(a: unknown, b: unknown): boolean {
  if (Array.isArray(a) && Array.isArray(b)) {
    const [short, long] = a.length < b.length ? [a, b] : [b, a];
    const fits = short.length === 1 || short.length === long.length;
    return fits && long.every((each, i) => agree(each, entry(short, i)));
  }
  if (typeof a !== 'number' || typeof b !== 'number' || (Number.isInteger(a) && Number.isInteger(b))) return a === b;
  return Math.abs(a - b) <= Math.max(0.000501, 0.00501 * Math.abs(a));
}

/** Labels, which two files may choose differently. */
const NOT_COMPARED = ['name', 'note', 'fields'];

type Told = [source: string, value: unknown][];

function settle(path: string, all: Told, sources: Sources): unknown {
  const told = all.filter(([, value]) => value !== undefined);
  if (told.length === 0) return undefined;
  const [[source, first]] = told;
  const key = path.split('.').at(-1) as string;
  const under = (from: Told, name: string | number): Told => from.map(([by, value]) => [by, (value as Fields)[name]]);
  if (NOT_COMPARED.includes(key) || (key === 'kind' && first === 'foreign')) return first;
  if (isFields(first)) {
    const keys = new Set(told.flatMap(([, value]) => Object.keys(value as Fields)));
    return Object.fromEntries([...keys].map((each) => [each, settle(`${path}.${each}`, under(told, each), sources)]));
  }

  const terms = key === 'terms' ? (first as TaskTerm[]) : undefined;
  const same = (value: unknown) => (terms ? (value as TaskTerm[]).length === terms.length : agree(first, value));
  const others = told.filter(([, value]) => !same(value));
  if (others.length > 0) {
    const claims = [told[0], ...others].map(
      ([by, value]) => `${by} has ${shown(terms ? (value as TaskTerm[]).map(({ name }) => name) : value)}`,
    );
    sources.ask(`disagreement on ${path.slice(1)}`, `${claims.join('\n')}\nThe bundle follows ${source}.`);
  }
  const alike = told.filter(([, value]) => same(value));
  return terms?.map(({ name }, i) => settle(`.term ${name}`, under(alike, i), sources)) ?? first;
}

/** The first source that tells something is followed. Where another disagrees, both are left for review. */
export function mergeTasks(tasks: [string, Task | undefined][], sources: Sources): Task {
  return (settle('', tasks, sources) as Task | undefined) ?? { action: {} };
}
