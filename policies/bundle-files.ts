/** Which files make up a bundle, and its identity. Nothing here loads ONNX Runtime. */
import { createHash } from 'node:crypto';
import { copyFileSync, mkdirSync, readdirSync, realpathSync, statSync } from 'node:fs';
import { dirname, isAbsolute, join, posix, sep } from 'node:path';
import { z } from 'zod';
import { ConfigFile, validate } from '../input/config-file.js';
import { InputError, messageOf, RunError } from '../input/errors.js';
import { suggest } from '../input/suggest.js';
import { type Fail, versionField } from './fields.js';
import { digestOf } from './file-chunks.js';
import { externalWeights } from './onnx-file.js';
import type { BundleReference } from './types.js';

export const MANIFEST = 'policy.yaml';
const MAX_FILES = 4096;

/** From each name within the bundle to the file that holds its content, which for a stand-in model lies elsewhere. */
export type BundleFiles = ReadonlyMap<string, string>;

/** The name as the list of files has it, or undefined if it leads out of the folder. */
function plainName(name: string): string | undefined {
  const leaves = isAbsolute(name) || /^[a-z]:|\\|\0/i.test(name) || name.split('/').includes('..');
  return leaves ? undefined : posix.normalize(name);
}

function isFileWithin(path: string, folder: string): boolean {
  try {
    return realpathSync(path).startsWith(join(realpathSync(folder), sep)) && statSync(path).isFile();
  } catch {
    return false;
  }
}

/** Hidden files, such as an editor's or git's, are no part of a bundle. */
function walk(root: string, prefix: string, files: Map<string, string>): void {
  for (const entry of readdirSync(join(root, prefix), { withFileTypes: true })) {
    if (entry.name.startsWith('.')) continue;
    const name = prefix + entry.name;
    const path = join(root, name);
    if (entry.isDirectory()) walk(root, `${name}/`, files);
    else if (entry.isFile() || isFileWithin(path, root)) files.set(name, path);
    else {
      const fix = 'A bundle cannot read outside its folder: copy the file in';
      throw new InputError('is neither a plain file nor a link to one within the bundle', { file: path, fix });
    }
    if (files.size > MAX_FILES) {
      throw new InputError(`holds over ${MAX_FILES} files`, { file: root, fix: 'Give the bundle a folder of its own' });
    }
  }
}

/** A model and its external weights, under the names that they have when the model is called `name`. */
export function modelFiles(name: string, path: string): Map<string, string> {
  const files = new Map([[name, path]]);
  for (const location of externalWeights(path)) {
    const plain = plainName(location);
    if (!plain || /(^|\/)\./.test(plain) || !isFileWithin(join(dirname(path), plain), dirname(path))) {
      const fix = "External weights must be a plain, visible file in the model's folder";
      throw new InputError(`keeps weights in "${location}", which is missing or out of bounds`, { file: path, fix });
    }
    files.set(posix.join(posix.dirname(name), plain), join(dirname(path), plain));
  }
  return files;
}

function substituteModel(files: Map<string, string>, manifest: ConfigFile, model: string): void {
  const declared = (manifest.data as { model?: string | { file?: unknown } } | null)?.model;
  const given = typeof declared === 'object' ? declared?.file : declared;
  const name = typeof given === 'string' ? plainName(given) : undefined;
  if (!name || name === MANIFEST || /(^|\/)\./.test(name)) {
    throw manifest.error(['model'], `must name a file within the bundle for ${model} to stand in for`);
  }
  const weightsOf = (each: string) => [...modelFiles(each, files.get(each) as string).keys()];
  const others = new Set([...files.keys()].filter((each) => each !== name && /\.onnx$/i.test(each)).flatMap(weightsOf));
  for (const old of files.has(name) ? weightsOf(name) : []) if (!others.has(old)) files.delete(old);
  for (const [each, path] of modelFiles(name, model)) {
    if (files.has(each) && digestOf(files.get(each) as string) !== digestOf(path)) {
      const fix = 'Export it with another name for its weights';
      throw new InputError(`keeps weights in "${each}", which is another file of the bundle`, { file: model, fix });
    }
    files.set(each, path);
  }
}

export function readManifest({ bundle }: BundleReference): ConfigFile {
  const stats = statSync(bundle, { throwIfNoEntry: false });
  if (!stats?.isDirectory()) {
    const fix = `Give the folder that holds ${MANIFEST}. belay init makes one from an ONNX file`;
    throw new InputError(stats ? 'is not a folder' : 'no such folder', { file: bundle, fix });
  }
  const file = join(bundle, MANIFEST);
  if (!isFileWithin(file, bundle)) {
    throw new InputError(`has no ${MANIFEST} of its own`, { file: bundle, fix: 'belay init writes one' });
  }
  const manifest = new ConfigFile(file);
  // Before anything else, or a newer format would be refused for its first new key.
  validate(z.looseObject({ version: versionField(MANIFEST) }), manifest.data, (...fault) => manifest.error(...fault));
  return manifest;
}

/** Every visible file under the folder, with the reference's `model` and its weights in place of the main model's. */
export function listBundleFiles(reference: BundleReference, manifest = readManifest(reference)): BundleFiles {
  const files = new Map<string, string>();
  try {
    walk(reference.bundle, '', files);
  } catch (error) {
    throw error instanceof InputError ? error : new InputError(messageOf(error), { file: reference.bundle });
  }
  if (reference.model !== undefined) substituteModel(files, manifest, reference.model);
  return new Map([...files].sort(([a], [b]) => (a < b ? -1 : 1)));
}

/** The path of a file that `policy.yaml` names. Only what counts towards the hash can be read. */
export function findFile(files: BundleFiles, name: string, fail: Fail): string {
  const plain = plainName(name);
  if (!plain) throw fail([], `"${name}" lies outside the bundle`, 'Copy the file into its folder');
  const path = files.get(plain);
  if (path === undefined) throw fail([], `the bundle has no file "${name}"`, suggest(plain, [...files.keys()]));
  return path;
}

/** SHA-256 of what `sha256sum` prints for the files in order of name. */
export function hashFiles(files: BundleFiles): string {
  const hash = createHash('sha256');
  for (const [name, path] of files) hash.update(`${digestOf(path)}  ${name}\n`);
  return hash.digest('hex');
}

/** The `hash` that the loaded bundle would have. */
export function hashBundle(reference: BundleReference): string {
  return hashFiles(listBundleFiles(reference));
}

export function copyFiles(files: BundleFiles, folder: string): void {
  for (const [name, path] of files) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    copyFileSync(path, join(folder, name));
  }
}

/** Copies a bundle into a new or empty folder, with any stand-in model built in. The copy has the same hash. */
export function copyBundle(reference: BundleReference, folder: string): BundleReference {
  const files = listBundleFiles(reference);
  const hash = hashFiles(files);
  mkdirSync(folder, { recursive: true });
  if (readdirSync(folder).length > 0) throw new InputError('is not empty', { file: folder });
  copyFiles(files, folder);
  if (hashBundle({ bundle: folder }) !== hash) throw new RunError(`${reference.bundle} changed while it was copied`);
  return { bundle: folder, ...(reference.skipSamples && { skipSamples: true }) };
}
