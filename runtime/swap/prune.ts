/** Removes stored copies of bundles that nothing needs. docs/operating.md has the rule. */
import { closeSync, existsSync, mkdirSync, openSync, readdirSync, rmSync, statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../../input/errors.js';
import { tryLock } from '../file-lock.js';
import { candidateMark, HASH, hashesIn, readAccepted, storeOf } from './store.js';

/** Of the copies that could go, each store keeps so many of the most recently loaded. */
const SPARE_COPIES = 8;
/** How long to wait for another run's pruning. A lock held for longer is someone else's, and bars all pruning too. */
const [WAIT_MS, RETRY_MS] = [10_000, 20];

function pruneStore(store: string, mayGo: (copy: string, hash: string) => boolean): void {
  const copies = (existsSync(store) ? readdirSync(store) : [])
    .filter((name) => HASH.test(name) && mayGo(join(store, name), name))
    .map((name) => ({ copy: join(store, name), loadedMs: statSync(join(store, name)).mtimeMs }))
    .sort((a, b) => b.loadedMs - a.loadedMs);
  for (const { copy } of copies.slice(SPARE_COPIES)) {
    // The mark goes last, so that the next run finishes what a crash interrupts.
    rmSync(copy, { recursive: true, force: true });
    rmSync(candidateMark(copy), { force: true });
  }
}

function prune(stateDir: string, named: readonly string[]): void {
  const accepted = readAccepted(stateDir);
  const recorded = accepted ? [...accepted.launched, ...hashesIn(accepted)] : [];
  const isFree = (copy: string, hash: string) =>
    !recorded.includes(hash) && !named.some((path) => `${resolve(path)}/`.startsWith(`${resolve(copy)}/`));
  pruneStore(storeOf(stateDir, 'launched'), isFree);
  // Logs name a bundle that was swapped in by its copy, so `replay` and `gate` need every one that was ever accepted.
  pruneStore(storeOf(stateDir), (copy, hash) => isFree(copy, hash) && existsSync(candidateMark(copy)));
}

/**
 * Call before a run loads anything, and close the result when it has ended. Every run holds a shared lock on `stateDir`
 * meanwhile, and prunes only if it can first have that lock alone. `named` are the paths of the run's own bundles.
 */
export async function useStores(
  stateDir: string,
  named: readonly string[],
  warn: (message: string) => void,
): Promise<{ close(): void }> {
  let fd: number | undefined;
  try {
    mkdirSync(stateDir, { recursive: true });
    fd = openSync(stateDir, 'r');
    if (tryLock(fd)) {
      try {
        prune(stateDir, named);
      } catch (error) {
        warn(`old copies of bundles in ${stateDir} were not removed: ${messageOf(error)}`);
      }
    }
    for (let waitedMs = 0; !tryLock(fd, 'shared') && waitedMs < WAIT_MS; waitedMs += RETRY_MS) await sleep(RETRY_MS);
  } catch {
    // A folder that cannot be made is reported by what first writes to it. One that cannot be locked is never pruned.
  }
  return { close: () => fd !== undefined && closeSync(fd) };
}
