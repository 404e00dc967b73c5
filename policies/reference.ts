import { statSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { InputError } from '../input/errors.js';
import type { BundleReference } from './types.js';

/** What `path` means as a policy: a bundle of its own, or another model for the bundle of `current`. */
export function referenceFor(path: string, current: BundleReference): BundleReference {
  const stats = statSync(path, { throwIfNoEntry: false });
  if (!stats) throw new InputError('no such file or folder', { file: path, fix: 'Give a bundle or an ONNX file' });
  if (stats.isDirectory()) return { bundle: resolve(path) };
  if (path.endsWith('policy.yaml')) return { bundle: dirname(resolve(path)) };
  return { bundle: current.bundle, model: resolve(path), skipSamples: true };
}
