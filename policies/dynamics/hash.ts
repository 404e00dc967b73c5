import { createHash } from 'node:crypto';
import { digestOf } from '../file-chunks.js';

/** Identifies a model by the content of its files, wherever they lie. */
export function hashOfFiles(files: Iterable<string>): string {
  const hash = createHash('sha256');
  for (const file of files) hash.update(digestOf(file));
  return hash.digest('hex');
}
