/** The checked copies of bundles, kept by hash, and the record of which swapped-in ones are accepted. */
import { existsSync, rmdirSync, rmSync } from 'node:fs';
import { mkdir, open, rename, rm } from 'node:fs/promises';
import { basename, dirname, join, resolve } from 'node:path';
import { z } from 'zod';
import { ConfigFile } from '../../input/config-file.js';
import type { BundleReference } from '../../policies/types.js';
import { incumbentSchema } from './probation.js';

export const ACCEPTED_FORMAT_VERSION = 1;

export const HASH = /^[0-9a-f]{64}$/;

const stored = z.strictObject({ hash: z.string().regex(HASH), skipSamples: z.boolean().optional() });
/** A role that is absent is filled as the launch file says. */
const swappedInSchema = z.strictObject({ policy: stored.optional(), backup: stored.optional() });
const acceptedSchema = z.strictObject({
  version: z.literal(ACCEPTED_FORMAT_VERSION, 'was written by a newer Belay'),
  /** The hashes of the launch file's own bundles. If they change, the launch file is newer than this record. */
  launched: z.array(z.string()),
  active: swappedInSchema,
  previous: swappedInSchema.optional(),
  onProbation: z.boolean(),
  /** What the probation holds the active policy to. */
  incumbent: incumbentSchema.optional(),
});

export type Role = 'policy' | 'backup';
export type SwappedIn = z.output<typeof swappedInSchema>;
export type Accepted = z.output<typeof acceptedSchema>;

/** `bundles` holds what was swapped in, and `launched` what a launch file named. */
type Store = 'bundles' | 'launched';

export const storeOf = (stateDir: string, store: Store = 'bundles') => join(stateDir, store);
export const isSwapStore = (store: string) => basename(store) === ('bundles' satisfies Store);

/** An empty file beside a copy that has never been accepted. A copy in `bundles` without one is never removed. */
export const candidateMark = (copy: string) => `${copy}.candidate`;

export function hashesIn({ active, previous }: Pick<Accepted, 'active' | 'previous'>): string[] {
  return [active, previous].flatMap((roles) => Object.values(roles ?? {}).flatMap((entry) => entry?.hash ?? []));
}

export function storedReference(
  stateDir: string,
  { hash, skipSamples }: z.output<typeof stored>,
  store?: Store,
): BundleReference {
  return { bundle: join(storeOf(stateDir, store), hash), ...(skipSamples && { skipSamples }) };
}

/** Call before a run starts. If it fails to, the result removes the copies and the folders that it made. */
export function undoerOfCopies(stateDir: string): () => void {
  const store = storeOf(stateDir, 'launched');
  const missing: string[] = [];
  for (let folder = resolve(store); !existsSync(folder); folder = dirname(folder)) missing.push(folder);
  return () => {
    try {
      for (const [depth, folder] of missing.entries()) {
        if (depth === 0) rmSync(folder, { recursive: true, force: true });
        else rmdirSync(folder);
      }
    } catch {
      // It holds something else by now, or was never made.
    }
  };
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
  for (const hash of hashesIn(accepted)) await rm(candidateMark(join(storeOf(stateDir), hash)), { force: true });
  const draft = await open(`${file}.${process.pid}`, 'w');
  try {
    await draft.writeFile(`${JSON.stringify({ version: ACCEPTED_FORMAT_VERSION, ...accepted }, null, 2)}\n`);
    await draft.datasync();
  } finally {
    await draft.close();
  }
  await rename(`${file}.${process.pid}`, file);
}
