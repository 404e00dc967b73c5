/** Writes fitted estimators into a bundle, so that at every moment the folder holds the old bundle or the new. */
import {
  chmodSync,
  closeSync,
  existsSync,
  fsyncSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { type Document, isMap, isScalar, type Node, parse, parseDocument } from 'yaml';
import { InputError, messageOf, RunError } from '../../input/errors.js';
import { type BundleFiles, copyFiles, MANIFEST } from '../../policies/bundle-files.js';
import type { Section } from './makers.js';

/** Where the top-level `estimators` entry lies in the document's text. */
function estimatorsRange({ contents }: Document): [number, number] | undefined {
  const pair = isMap(contents) && contents.items.find(({ key }) => isScalar(key) && key.value === 'estimators');
  const [start, end] = pair ? [(pair.key as Node).range?.[0], (pair.value as Node | null)?.range?.[2]] : [];
  return start === undefined || end === undefined ? undefined : [start, end];
}

/** The text of `policy.yaml` with these sections set. Comments stay, and outside `estimators` so does every byte. */
export function editManifest(text: string, edits: { path: string[]; section: Section }[]): string {
  const document = parseDocument(text, { merge: true });
  const before = estimatorsRange(document);
  for (const { path, section } of edits) {
    // An alias or an empty value cannot be edited in place.
    for (let depth = 1; depth <= path.length; depth++) {
      const at = path.slice(0, depth);
      const held = at.reduce((value, key) => value?.[key], document.toJS());
      if (!isMap(document.getIn(at, true))) document.setIn(at, document.createNode(held ?? {}));
    }
    const map = document.getIn(path, true);
    if (!isMap(map)) continue;
    const held = path.reduce((value, key) => value[key], document.toJS()) as Section;
    for (const key of new Set([...Object.keys(section), ...Object.keys(held)])) {
      const value = section[key];
      if (value === undefined) map.delete(key);
      else if (!isDeepStrictEqual(value, held[key]))
        map.set(key, typeof value === 'object' ? document.createNode(value) : value);
    }
  }
  if (/^\s*\{/.test(text) && !text.includes('#')) return `${JSON.stringify(document.toJS(), null, 2)}\n`;
  const whole = document.toString({ lineWidth: 0, flowCollectionPadding: false });
  const block = whole.slice(...(estimatorsRange(parseDocument(whole)) ?? [0, 0]));
  const spliced = before ? text.slice(0, before[0]) + block + text.slice(before[1]) : `${text.trimEnd()}\n${block}`;
  const comments = (each: string) => each.split('#').length;
  try {
    const same = isDeepStrictEqual(parse(spliced, { merge: true, logLevel: 'error' }), document.toJS());
    return same && comments(spliced) === comments(whole) ? spliced : whole;
  } catch {
    return whole;
  }
}

/** Hidden files are no part of a bundle, so one that a crash leaves behind does no harm. */
const hiddenBeside = (path: string) => join(dirname(path), `.${basename(path)}.${process.pid}.tmp`);

function writeDurably(path: string, text: string): void {
  const temporary = hiddenBeside(path);
  try {
    const descriptor = openSync(temporary, 'w');
    try {
      writeFileSync(descriptor, text);
      fsyncSync(descriptor);
    } finally {
      closeSync(descriptor);
    }
    if (existsSync(path)) chmodSync(temporary, statSync(path).mode);
    renameSync(temporary, path);
  } finally {
    rmSync(temporary, { force: true });
  }
}

export function checkOut(out: string): void {
  const stats = statSync(out, { throwIfNoEntry: false });
  if (!stats || (stats.isDirectory() && readdirSync(out).length === 0)) return;
  throw new InputError('already exists', { file: out, fix: 'Give a new folder, or leave out --out to fit in place' });
}

export interface Publication {
  bundle: string;
  out?: string;
  /** The bundle's files as they were, and its manifest's bytes. */
  files: BundleFiles;
  original: Buffer;
  manifest: string;
  added: ReadonlyMap<string, string>;
  /** Estimator files that the manifest no longer names. */
  removed: string[];
}

/** New files have new names, so renaming the manifest into place is the one step that changes what is loaded. */
export function publish({ bundle, out, files, original, manifest, added, removed }: Publication): void {
  const folder = out ? hiddenBeside(resolve(out)) : bundle;
  const fresh = [...added.keys()].filter((name) => !files.has(name));
  let committed = false;
  try {
    if (!readFileSync(join(bundle, MANIFEST)).equals(original)) {
      throw new RunError(`${join(bundle, MANIFEST)} was changed while the estimators were fitted. Run belay fit again`);
    }
    if (out) {
      mkdirSync(folder, { recursive: true });
      copyFiles(files, folder);
    }
    for (const [name, text] of added) writeDurably(join(folder, name), text);
    writeDurably(join(folder, MANIFEST), original.includes('\r\n') ? manifest.replaceAll('\n', '\r\n') : manifest);
    committed = true;
    for (const name of removed) rmSync(join(folder, name), { force: true });
    if (out) renameSync(folder, out);
  } catch (error) {
    if (out) rmSync(folder, { recursive: true, force: true });
    else if (!committed) for (const name of fresh) rmSync(join(folder, name), { force: true });
    throw error instanceof RunError ? error : new RunError(`cannot write to ${out ?? bundle}: ${messageOf(error)}`);
  }
}
