import { mkdirSync, mkdtempSync, readdirSync, renameSync, rmSync, statSync } from 'node:fs';
import { basename, join } from 'node:path';
import { InputError } from '../../input/errors.js';
import { copyBundle, hashBundle } from '../../policies/bundle-files.js';
import type { BundleReference } from '../../policies/types.js';

const INCOMING = '.incoming-';
const ABANDONED_MS = 3_600_000;

/**
 * Copies a bundle, lets `check` load the copy, and only then files it under its hash. What is checked is therefore
 * what will run, whatever happens to the original. Blocks: not for the loop's thread.
 */
export async function takeIn<Checked>(
  stateDir: string,
  source: BundleReference,
  check: (copy: BundleReference) => Promise<Checked>,
): Promise<Checked> {
  const folder = join(stateDir, 'bundles');
  mkdirSync(folder, { recursive: true });
  for (const name of readdirSync(folder).filter((each) => each.startsWith(INCOMING))) {
    if (Date.now() - statSync(join(folder, name)).mtimeMs > ABANDONED_MS)
      rmSync(join(folder, name), { recursive: true });
  }
  const incoming = mkdtempSync(join(folder, INCOMING));
  // A bundle that has no name goes by its folder's.
  const draft = join(incoming, basename(source.bundle));
  try {
    const copy = copyBundle(source, draft);
    const checked = await check(copy);
    const hash = hashBundle(copy);
    const home = join(folder, hash);
    if (!isIntact(home, hash)) {
      rmSync(home, { recursive: true, force: true });
      renameSync(draft, home);
    }
    return checked;
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    // The user knows the original's path, not the copy's.
    const original = (text: string) => text.replaceAll(draft, source.bundle);
    const { file } = error.blame;
    const isStandIn = source.model !== undefined && file?.startsWith(incoming) && file.endsWith('.onnx');
    throw new InputError(original(error.problem), {
      ...error.blame,
      file: isStandIn ? source.model : file && original(file),
    });
  } finally {
    rmSync(incoming, { recursive: true, force: true });
  }
}

export function isIntact(bundle: string, hash: string): boolean {
  try {
    return hashBundle({ bundle }) === hash;
  } catch {
    return false;
  }
}
