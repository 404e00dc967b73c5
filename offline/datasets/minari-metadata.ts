/** The parts of Minari's `metadata.json` that trainers go by: the dataset's id and its spaces. */
import { readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { basename, isAbsolute, join, relative, sep } from 'node:path';
import type { ActionLimits } from '../../policies/types.js';
import type { Episode } from '../types.js';
import { elementsBeyond, spanning } from './action-limits.js';

export const METADATA_FILE = 'metadata.json';

type Warn = (message: string) => void;

/** Minari lists a dataset only if its id is its path below the root, and fails on one there that has no version. */
export function datasetId(out: string, warn: Warn): string {
  const root = process.env.MINARI_DATASETS_PATH ?? join(homedir(), '.minari', 'datasets');
  const below = relative(root, out).split(sep);
  const inRoot = below[0] !== '' && below[0] !== '..' && !isAbsolute(below.join(sep));
  const path = inRoot ? below.join('/') : basename(out);
  const name = path.replace(/[^-\w/]/g, '_');
  const id = /-v\d+$/.test(name) ? name : `${name}-v0`;
  if (inRoot && id !== path) warn(`Minari cannot list its datasets while one is named ${path}: rename it to ${id}`);
  return id;
}

/** Python's JSON reads and writes a bare `Infinity`, and Minari keeps each space as text inside the metadata. */
export function box(size: number, limits?: ActionLimits): string {
  const { low = Array(size).fill(-Infinity), high = Array(size).fill(Infinity) } = limits ?? {};
  const list = (ends: number[]) => `[${ends.map(Math.fround).join(', ')}]`;
  return `{"type": "Box", "dtype": "float32", "shape": [${size}], "low": ${list(low)}, "high": ${list(high)}}`;
}

/** `extent` is that of the actions themselves, which the space must contain whoever chose them. */
export function actionSpace(
  { actionSize, spaces }: Episode,
  limits: ActionLimits | undefined,
  extent: ActionLimits,
  warn: Warn,
): string {
  const choices = spaces?.actionChoices;
  if (choices?.length === 1) return JSON.stringify({ type: 'Discrete', dtype: 'int64', start: 0, n: choices[0] });
  if (choices) {
    // Older releases cannot read a MultiDiscrete.
    const high = choices.map((count) => count - 1);
    return JSON.stringify({ type: 'Box', dtype: 'int64', shape: [actionSize], low: choices.map(() => 0), high });
  }
  if (!limits) {
    warn('the action space is unbounded, as none of the data states limits; merge it with a newer log that does');
    return box(actionSize);
  }
  const beyond = elementsBeyond(limits, extent).map((i) => spaces?.actionNames[i] ?? `element ${i}`);
  if (beyond.length > 0)
    warn(`the action space of ${beyond.join(', ')} is wider than the policy's limits, to hold actions beyond them`);
  return box(actionSize, spanning(limits, extent));
}

/** The bounds of an action space that is a Box of floats, if it has any. A dataset can be read without them. */
export function readActionLimits(file: string): ActionLimits | undefined {
  try {
    const text: string = JSON.parse(readFileSync(file, 'utf8')).action_space;
    const space = JSON.parse(text.replaceAll('Infinity', '1e999'));
    const [low, high] = [space.low, space.high].map((ends) => [ends].flat(8).map(Number));
    const sound = /^float/.test(space.dtype) && low.length === high.length && low.every((end, i) => end <= high[i]);
    return sound && [...low, ...high].some(Number.isFinite) ? { low, high } : undefined;
  } catch {
    return undefined;
  }
}
