/** The bundles that were swapped in, kept by hash, and the record of which of them is accepted. */
import { existsSync, mkdirSync, mkdtempSync, readdirSync, renameSync, rmSync, statSync } from 'node:fs';
import { mkdir, open, rename } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { z } from 'zod';
import { InputError } from '../../adapters/types.js';
import { copyBundle, hashBundle } from '../../policies/bundle-files.js';
import { ConfigFile } from '../../policies/config-file.js';
import type { BundleReference } from '../../policies/types.js';

export const ACCEPTED_FORMAT_VERSION = 1;
const INCOMING = '.incoming-';
const ABANDONED_MS = 3_600_000;

const stored = z.strictObject({ hash: z.string().regex(/^[0-9a-f]{64}$/), skipSamples: z.boolean().optional() });
/** A role that is absent is filled as the launch file says. */
const lineupSchema = z.strictObject({ policy: stored.optional(), backup: stored.optional() });
const acceptedSchema = z.strictObject({
  version: z.literal(ACCEPTED_FORMAT_VERSION, 'was written by a newer Belay'),
  /** The hashes of the launch file's own bundles. If they change, the launch file is newer than this record. */
  launched: z.array(z.string()),
  active: lineupSchema,
  previous: lineupSchema.optional(),
  onProbation: z.boolean(),
});

export type Role = 'policy' | 'backup';
export type Lineup = z.output<typeof lineupSchema>;
export type Accepted = z.output<typeof acceptedSchema>;

export function storedReference(stateDir: string, { hash, skipSamples }: z.output<typeof stored>): BundleReference {
  return { bundle: join(stateDir, 'bundles', hash), ...(skipSamples && { skipSamples }) };
}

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

export const acceptedFile = (stateDir: string) => join(stateDir, 'accepted.json');

export function readAccepted(stateDir: string): Accepted | undefined {
  const file = acceptedFile(stateDir);
  return existsSync(file) ? new ConfigFile(file).parse(acceptedSchema) : undefined;
}

/** Replaces the record in one step, so that a crash leaves the old one or the new one. */
export async function writeAccepted(stateDir: string, accepted: Omit<Accepted, 'version'>): Promise<void> {
  const file = acceptedFile(stateDir);
  await mkdir(stateDir, { recursive: true });
  const draft = await open(`${file}.${process.pid}`, 'w');
  try {
    await draft.writeFile(`${JSON.stringify({ version: ACCEPTED_FORMAT_VERSION, ...accepted }, null, 2)}\n`);
    await draft.datasync();
  } finally {
    await draft.close();
  }
  await rename(`${file}.${process.pid}`, file);
}
