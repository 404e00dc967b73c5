/** A launch file, the files that it extends and the command line's changes, merged into one tree. */
import { realpathSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { ConfigFile, type FieldPath, fieldName, fieldPath } from '../input/config-file.js';
import { InputError } from '../input/errors.js';
import { readManifest } from '../policies/bundle-files.js';
import { placeLine, TODO, unfilledError, unfilledLines } from '../policies/schema.js';

type Tree = Record<string, unknown>;

const MAX_FILES = 8;
/** Keys that hold a path. Each is made absolute in the layer that has it, so a file means the same when extended. */
const PATH_KEY = /^(extends|bundles?|model|dir|socket|plugins|policy|backup|data|keys)$|(File|Dir)$/;
/** Under these, a key with such a name is no path. */
const FREE_NAMES = new Set(['task', 'commands', 'limits', 'calibration']);

const isTree = (value: unknown): value is Tree => typeof value === 'object' && value !== null && !Array.isArray(value);

function mapStrings(value: unknown, change: (text: string, path: FieldPath) => string, path: FieldPath = []): unknown {
  if (typeof value === 'string') return change(value, path);
  if (Array.isArray(value)) return value.map((item, i) => mapStrings(item, change, [...path, i]));
  if (!isTree(value)) return value;
  return Object.fromEntries(
    Object.entries(value).map(([key, item]) => [key, mapStrings(item, change, [...path, key])]),
  );
}

export function merge(base: unknown, change: unknown): unknown {
  // Another type takes other keys, so the old ones go.
  if (!isTree(base) || !isTree(change) || ('type' in change && 'type' in base && change.type !== base.type))
    return change;
  return {
    ...base,
    ...Object.fromEntries(Object.entries(change).map(([key, value]) => [key, merge(base[key], value)])),
  };
}

class Layer {
  readonly tree: Tree;
  readonly unfilled: FieldPath[] = [];

  /** Relative paths start at `folder`. `flag` is the command-line argument that this layer came from, if any. */
  constructor(
    readonly source: ConfigFile,
    folder: string,
    readonly flag?: string,
  ) {
    if (!isTree(source.data)) {
      throw new InputError('is not a launch file', {
        file: source.file,
        fix: 'Expected keys such as name, rateHz and policy',
      });
    }
    this.tree = mapStrings(source.data, (text, path) => {
      if (text === TODO) this.unfilled.push(path);
      const isPath = FREE_NAMES.has(String(path[0]))
        ? fieldName(path) === 'limits.urdf'
        : PATH_KEY.test(String(path.findLast((key) => typeof key === 'string')));
      const expanded = this.#expand(text, path);
      if (!isPath || expanded === '') return expanded;
      // A path from the environment was typed in a shell, and means what it would mean there.
      const fromShell = process.env[/^\$\{(\w+)/.exec(text)?.[1] ?? ''];
      return resolve(fromShell ? '.' : folder, expanded);
    }) as Tree;
    for (const key of ['policy', 'backup'])
      if (typeof this.tree[key] === 'string') this.tree[key] = { bundle: this.tree[key] };
  }

  error(path: FieldPath, problem: string, fix?: string): InputError {
    return this.flag
      ? new InputError(problem, { file: this.flag, field: fieldName(path), fix })
      : this.source.error(path, problem, fix);
  }

  #expand(text: string, path: FieldPath): string {
    return text.replace(/\$\{(\w+)(?::-([^}]*))?\}/g, (_, name: string, fallback: string | undefined) => {
      const value = process.env[name] || fallback;
      if (value !== undefined) return value;
      throw this.error(path, `the variable ${name} is not set`, `Set it, or write \${${name}:-default}`);
    });
  }
}

function layerOfFlag(assignment: string): Layer {
  const flag = `--set ${assignment}`;
  const [, key, text] = /^([^=\s]+)=(.*)$/s.exec(assignment) ?? [];
  if (key === undefined || /\[/.test(key)) {
    throw new InputError('is not of the form a.b=value', {
      file: flag,
      fix: 'Give a list whole, as in commands.velocity=[1,0,0]',
    });
  }
  const value = new ConfigFile(flag, text).data;
  const tree = fieldPath(key).reduceRight((inner, name) => ({ [name]: inner }), value);
  return new Layer(Object.assign(new ConfigFile(flag, JSON.stringify(tree)), { data: tree }), '.', flag);
}

/** So that one message lists all that `belay init` left open. */
function unfilledInBundle({ policy }: Tree): string[] {
  try {
    const manifest = readManifest(policy as { bundle: string });
    const lines = unfilledLines(manifest);
    return lines.length > 0 ? [`\nand in ${manifest.file}:`, ...lines] : [];
  } catch {
    // Loading the bundle says what is wrong with it.
    return [];
  }
}

export class Layers {
  readonly tree: Tree;
  /** The most specific first. */
  readonly #layers: Layer[] = [];
  readonly #top: Layer;

  /** `text` stands in for the file's content, for a launch that is not read from disk. */
  constructor(file: string, assignments: readonly string[], text?: string) {
    const seen = new Set<string>();
    for (let source: ConfigFile | undefined = new ConfigFile(file, text); source; ) {
      const layer: Layer = new Layer(source, dirname(resolve(source.file)));
      this.#layers.push(layer);
      const { extends: next } = layer.tree;
      if (typeof next !== 'string') break;
      source = new ConfigFile(next);
      if (seen.has(realpathSync(next)) || seen.size >= MAX_FILES) {
        throw layer.error(['extends'], `goes round in a circle, or through more than ${MAX_FILES} files`);
      }
      seen.add(realpathSync(next));
    }
    this.#top = this.#layers[0];
    this.#layers.unshift(...assignments.map(layerOfFlag).reverse());
    this.tree = this.#layers.reduceRight<unknown>((tree, layer) => merge(tree, layer.tree), {}) as Tree;

    const stillUnfilled = (path: FieldPath) =>
      this.#layerOf(path).unfilled.some((each) => fieldName(each) === fieldName(path));
    const unfilled = this.#layers.flatMap((layer) => layer.unfilled).filter(stillUnfilled);
    if (unfilled.length > 0) {
      const lines = unfilled.map((path) => placeLine(this.#layerOf(path).source, path));
      throw unfilledError(file, [...lines, ...unfilledInBundle(this.tree)]);
    }
  }

  /**
   * The file below the last one that has a `calibration`, and all that is changed above it, as a tree. So a launch that
   * is calibrated again and again extends the same file each time.
   */
  get beforeCalibration(): { file: string; changes: Tree } {
    const layers = this.#layers;
    const calibrated = layers.findLastIndex((layer) => layer.tree.calibration && 'extends' in layer.tree);
    const base = Math.max(layers.indexOf(this.#top), calibrated + 1);
    const above = layers.slice(0, base).reduceRight<unknown>((tree, layer) => merge(tree, layer.tree), {});
    const { extends: _, calibration: __, ...changes } = above as Tree;
    return { file: layers[base].source.file, changes };
  }

  /** An error at the file and line that gave a field its value, or came nearest to. */
  error(path: FieldPath, problem: string, fix?: string): InputError {
    return this.#layerOf(path).error(path, problem, fix);
  }

  #layerOf(path: FieldPath): Layer {
    const depthIn = (layer: Layer) => layer.source.find(path).depth;
    const deepest = Math.max(...this.#layers.map(depthIn));
    const found = this.#layers.find((layer) => depthIn(layer) === deepest && (!layer.flag || deepest > 0));
    return found ?? this.#top;
  }
}
