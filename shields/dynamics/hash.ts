import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';

/** Identifies a model by the content of its files, wherever they lie. */
export function hashOfFiles(files: Iterable<string>): string {
  const hash = createHash('sha256');
  for (const file of files) hash.update(createHash('sha256').update(readFileSync(file)).digest());
  return hash.digest('hex');
}
