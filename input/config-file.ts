import { type Document, isMap, isScalar, isSeq, LineCounter, parseDocument } from 'yaml';
import type { z } from 'zod';
import { InputError, messageOf } from './errors.js';
import { suggest } from './suggest.js';
import { readTextFile } from './text-file.js';

export const MAX_CONFIG_BYTES = 1 << 20;
export const MAX_CONFIG_DEPTH = 32;

export type FieldPath = readonly PropertyKey[];
type Issue = z.core.$ZodIssue;

/** `shields.cost.budgets[0]` for a path. */
export function fieldName(path: FieldPath): string {
  return path.map((key, i) => (typeof key === 'number' ? `[${key}]` : `${i ? '.' : ''}${String(key)}`)).join('');
}

/** The path for a field's name. */
export function fieldPath(field: string): FieldPath {
  return (field.match(/[^.[\]]+/g) ?? []).map((key) => (/^\d+$/.test(key) ? Number(key) : key));
}

/** A YAML or JSON file that remembers the line of each field. */
export class ConfigFile {
  readonly data: unknown;
  readonly #document: Document;
  readonly #lines = new LineCounter();

  constructor(
    readonly file: string,
    text = readTextFile(file, MAX_CONFIG_BYTES),
  ) {
    refuseDeepNesting(file, text);
    this.#document = parseDocument(text, { lineCounter: this.#lines, prettyErrors: false, merge: true });
    const [error] = this.#document.errors;
    if (error) {
      const { line } = this.#lines.linePos(error.pos[0]);
      const invisible = text
        .split('\n', line + 1)
        .slice(line - 1)
        .join()
        .includes('\u00a0');
      const fix = invisible ? 'Replace the no-break space there with a plain one' : 'Fix the YAML';
      throw new InputError(error.message, { file, line, fix });
    }
    try {
      this.data = this.#document.toJS({ maxAliasCount: 100 });
    } catch (error) {
      throw new InputError(messageOf(error), { file });
    }
    checkValue(this, this.data, []);
  }

  /** The line of the longest part of `path` that the file has, and how long that part is. */
  find(path: FieldPath): { line: number; depth: number } {
    let node: unknown = this.#document.contents;
    let position = 0;
    let depth = 0;
    for (const key of path) {
      const pair = isMap(node) && node.items.find((item) => isScalar(item.key) && `${item.key.value}` === String(key));
      const marker = pair ? pair.key : isSeq(node) ? node.items[Number(key)] : undefined;
      if (!marker) break;
      position = (marker as { range?: number[] }).range?.[0] ?? position;
      node = pair ? pair.value : marker;
      depth++;
    }
    return { line: this.#lines.linePos(position).line, depth };
  }

  /** An error that names this file, and the line and name of a field. */
  error(path: FieldPath, problem: string, fix?: string): InputError {
    return new InputError(problem, { file: this.file, line: this.find(path).line, field: fieldName(path), fix });
  }

  parse<Schema extends z.ZodType>(schema: Schema): z.output<Schema> {
    return validate(schema, this.data, (path, problem, fix) => this.error(path, problem, fix));
  }
}

/** The parser recurses, so runs of brackets, dashes or indentation are refused before it sees them. */
function refuseDeepNesting(file: string, text: string): void {
  let open = 0;
  text.split('\n').forEach((line, index) => {
    let deepest = (/^[\s?-]*/.exec(line) as RegExpExecArray)[0].replace(/\s+$/, '').replace(/\s/g, '').length;
    if (/^\s*#/.test(line) || /^-+\s*$/.test(line)) return;
    for (const [bracket] of line.matchAll(/[[\]{}]/g)) {
      open = Math.max(0, open + (bracket === '[' || bracket === '{' ? 1 : -1));
      deepest = Math.max(deepest, open);
    }
    if (deepest > MAX_CONFIG_DEPTH) {
      throw new InputError(`nests deeper than ${MAX_CONFIG_DEPTH} levels`, { file, line: index + 1 });
    }
  });
}

function checkValue(source: ConfigFile, value: unknown, path: PropertyKey[]): void {
  if (path.length > MAX_CONFIG_DEPTH)
    throw source.error(path.slice(0, 3), `nests deeper than ${MAX_CONFIG_DEPTH} levels`);
  if (typeof value !== 'object' || value === null) return;
  for (const [key, child] of Object.entries(value)) {
    if (key === '__proto__') throw source.error([...path, key], 'unknown key');
    if (typeof child === 'object') checkValue(source, child, [...path, Array.isArray(value) ? Number(key) : key]);
  }
}

function valueAt(data: unknown, path: FieldPath): unknown {
  return path.reduce((value, key) => (value as Record<PropertyKey, unknown> | undefined)?.[key], data);
}

/** The value that a quoted or expanded scalar stands for, where the schema wants a number or a boolean. */
function unquote(value: unknown, expected: string): unknown {
  if (typeof value !== 'string') return undefined;
  const text = value.trim();
  if (expected === 'boolean') return /^(true|false)$/i.test(text) ? text.toLowerCase() === 'true' : undefined;
  return expected === 'number' && /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(text) ? Number(text) : undefined;
}

function expectedOf(issue: Issue): string {
  if (issue.code === 'invalid_type') return issue.expected;
  return issue.code === 'invalid_value' ? typeof issue.values[0] : '';
}

/** Replaces each union by the alternative that the user evidently meant. */
function flatten(issues: readonly Issue[], data: unknown, prefix: FieldPath = []): Issue[] {
  return issues.flatMap((found) => {
    const issue = { ...found, path: [...prefix, ...found.path] };
    if (issue.code !== 'invalid_union' || issue.errors.length === 0) return [issue];
    const branches = issue.errors.map((branch) => flatten(branch, data, issue.path));
    const misfit = (branch: Issue[]) =>
      branch.reduce((sum, each) => {
        if (unquote(valueAt(data, each.path), expectedOf(each)) !== undefined) return sum;
        return sum + (each.path.length === issue.path.length && expectedOf(each) ? 1000 : 1);
      }, 0);
    return branches.reduce((best, branch) => (misfit(branch) < misfit(best) ? branch : best));
  });
}

function show(value: unknown): string {
  const text = typeof value === 'number' ? String(value) : JSON.stringify(value);
  return text.length > 60 ? `${text.slice(0, 57)}...` : text;
}

/** Checks `data`, reading quoted numbers and booleans as what they spell, and throws `blame`'s error for a fault. */
export function validate<Schema extends z.ZodType>(
  schema: Schema,
  data: unknown,
  blame: (path: FieldPath, problem: string, fix?: string) => Error,
): z.output<Schema> {
  const copy = structuredClone(data);
  const options: z.core.ParseContext<Issue> = {
    // Compiling a parser takes longer than the one file that it would read.
    jitless: true,
    error: (issue) =>
      issue.code === 'unrecognized_keys'
        ? suggest(issue.keys[0], Object.keys((issue.inst as z.ZodObject).shape))
        : undefined,
  };
  for (;;) {
    const result = schema.safeParse(copy, options);
    if (result.success) return result.data;
    const issues = flatten(result.error.issues, copy);
    let repaired = false;
    for (const issue of issues) {
      const value = unquote(valueAt(copy, issue.path), expectedOf(issue));
      if (value === undefined || issue.path.length === 0) continue;
      (valueAt(copy, issue.path.slice(0, -1)) as Record<PropertyKey, unknown>)[issue.path.at(-1) as PropertyKey] =
        value;
      repaired = true;
    }
    if (repaired) continue;
    // A misspelt key also shows up as a missing one; the misspelling is the more useful report.
    const issue = issues.find(({ code }) => code === 'unrecognized_keys') ?? issues[0];
    if (issue.code === 'unrecognized_keys') throw blame([...issue.path, issue.keys[0]], 'unknown key', issue.message);
    const found = valueAt(copy, issue.path);
    const wanted = issue.message
      .replace(/^(Invalid (input|option)|Too (big|small)): /, '')
      .replace(/, received .*/, '');
    if (issue.code === 'custom') throw blame(issue.path, issue.message);
    if (found === undefined || found === null) throw blame(issue.path, `is missing or empty: ${wanted}`);
    throw blame(issue.path, `found ${show(found)}: ${wanted}`);
  }
}
