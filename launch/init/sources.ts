/**
 * What a trainer wrote about its policy. Every key is accounted for: one that nothing has read, or declared harmless,
 * ends up under `review` in the draft.
 */
import { basename } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { z } from 'zod';
import { ConfigFile, type FieldPath, MAX_CONFIG_BYTES, validate } from '../../input/config-file.js';
import { readTextFile } from '../../input/text-file.js';

export type Fields = Record<string, unknown>;

export const isFields = (value: unknown): value is Fields =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

const MAX_SHOWN = 600;

/** On one line, which can be wrapped after any comma. */
export function shown(value: unknown): string {
  const text = JSON.stringify(value ?? null, null, 1)
    .replace(/,\n */g, ', ')
    .replace(/\n */g, '');
  return text.length > MAX_SHOWN ? `${text.slice(0, MAX_SHOWN)}...` : text;
}

type Blame = (path: string[], problem: string, fix?: string) => Error;

/** A mapping, or a list by its indices, that remembers which of its keys have been read. */
export class Section {
  readonly #data: Map<string, unknown>;
  readonly #read = new Set<string>();
  readonly #misfits = new Map<string, string>();
  readonly #children = new Map<string, Section>();

  constructor(
    data: object,
    readonly error: Blame,
  ) {
    this.#data = new Map(Object.entries(data));
  }

  get keys(): string[] {
    return [...this.#data.keys()];
  }

  /** The value, without counting it as read. */
  peek(key: string): unknown {
    return this.#data.get(key);
  }

  /** Undefined if the value does not fit, and the key is then left for review. */
  get<Schema extends z.ZodType>(key: string, schema: Schema): z.output<Schema> | undefined {
    const { success, data, error } = schema.safeParse(this.peek(key));
    if (success) this.#read.add(key);
    else this.#misfits.set(key, error.issues[0].message);
    return data;
  }

  /** Refuses the file if the value does not fit. */
  need<Schema extends z.ZodType>(key: string, schema: Schema): z.output<Schema> {
    this.#read.add(key);
    // In a list, so that a quoted number can be replaced by the number.
    const blame = (path: FieldPath, problem: string, fix?: string) =>
      this.error([key, ...path.slice(1).map(String)], problem, fix);
    return validate(z.array(schema), [this.peek(key)], blame)[0];
  }

  /** For a setting that is understood at these values only. */
  expect(key: string, ...values: unknown[]): void {
    const known = (value: unknown) => values.some((each) => isDeepStrictEqual(each, value));
    this.get(key, z.unknown().refine(known, `Belay knows only ${values.map(shown).join(' or ')}`));
  }

  /** For keys, with all that lies under them, that change neither what the policy sees nor what its action means. */
  harmless(keys: string[] | RegExp): void {
    for (const key of this.keys) if (Array.isArray(keys) ? keys.includes(key) : keys.test(key)) this.#read.add(key);
  }

  /** Empty if the key is absent or null, or holds anything else, which is then left for review. */
  section(key: string, data = this.peek(key)): Section {
    const fits = typeof data === 'object' || data === undefined;
    const child =
      this.#children.get(key) ??
      new Section((fits && data) || {}, (path, ...rest) => this.error([key, ...path], ...rest));
    if (fits) this.#children.set(key, child);
    return child;
  }

  /** Each key that was not read, with what is to be said of it. */
  unread(): [string, string][] {
    return this.keys.flatMap((key): [string, string][] => {
      const child = this.#children.get(key);
      if (child) return child.unread().map(([path, text]) => [`${key}.${path}`, text]);
      if (this.#read.has(key)) return [];
      const why = this.#misfits.has(key) ? `cannot use it (${this.#misfits.get(key)})` : 'does not know this key';
      return [[key, `Belay ${why}. Its value is ${shown(this.peek(key))}.`]];
    });
  }
}

/**
 * PyYAML's tags are read as data and never run. Most only wrap a list or a mapping, which the parser keeps. A name would
 * be lost, and a slice would pass for three indices, so these are rewritten, on the same lines.
 */
function withoutPythonTags(text: string): string {
  const slice = /!!python\/object\/apply:builtins\.slice\s+(\[[^\]]*\]|(?:- \S+\s+){2}- \S+)/g;
  return text
    .replace(/!!python\/name:([\w.]+)\s+''/g, (all, name) => name + all.replace(/[^\n]/g, ''))
    .replace(slice, (all, ends: string) => {
      const parts = ends.match(/null|-?\d+/g) ?? [];
      const value = parts.every((part) => part === 'null') ? 'null' : `"slice(${parts.join(', ')})"`;
      return value + all.replace(/[^\n]/g, '');
    });
}

export function readTrainerFile(file: string): Section {
  const config = new ConfigFile(file, withoutPythonTags(readTextFile(file, MAX_CONFIG_BYTES)));
  if (!isFields(config.data)) throw config.error([], 'is not a mapping of keys to values');
  const blame: Blame = (path, ...rest) =>
    config.error(
      path.map((key) => (/^\d+$/.test(key) ? Number(key) : key)),
      ...rest,
    );
  return new Section(config.data, blame);
}

/** What exporters and converters note about themselves. */
const TOOL_METADATA = /^(pkg\.(torch|onnxscript)\b|onnx\.(infer|quant\.pre_process)$)/;

export class Sources {
  readonly metadata: Section;
  readonly #sections = new Map<string, Section>();
  readonly #questions = new Map<string, string>();

  constructor(entries: [string, string][]) {
    this.metadata = new Section(Object.fromEntries(entries), (path, problem) => new Error(`${path}: ${problem}`));
    this.metadata.harmless(TOOL_METADATA);
    this.#sections.set('metadata', this.metadata);
    for (const [key, value] of entries) {
      const last = this.metadata.peek(key);
      if (value !== last)
        this.ask(`metadata ${key} (twice)`, `It is ${shown(value)}, and later ${shown(last)}, which is used.`);
    }
  }

  add(file: string, section = readTrainerFile(file)): Section {
    this.#sections.set(basename(file), section);
    return section;
  }

  /** Leaves something for the user to settle. */
  ask(what: string, text: string): void {
    this.#questions.set(what, text);
  }

  review(): Record<string, string> {
    const unread = [...this.#sections].flatMap(([name, section]) =>
      section.unread().map(([path, text]) => [`${name} ${path}`, text]),
    );
    return Object.fromEntries([...this.#questions, ...unread]);
  }
}
