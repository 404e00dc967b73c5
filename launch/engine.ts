/**
 * V8's settings for a process whose job is a control loop. They are global, so the library leaves them alone. A flag
 * that changes under a running engine can crash it, as `--no-parallel-marking` does: try any new one at length.
 */
import { setFlagsFromString } from 'node:v8';

/** Node 20's. Flags come and go between versions, so any other keeps its defaults. */
const TRIED_ON = '11.3.';

const GARBAGE_COLLECTION = [
  // A parallel collection waits for helper threads, which a busy machine may not run, whatever the loop's priority.
  '--no-parallel-scavenge',
  '--no-parallel-pointer-update',
  // Some seconds into a run V8 would compact the heap three times over, for up to a period each, to save little.
  '--memory-reducer-single-gc',
  '--no-compact',
  // The code for a fault runs seldom, and must not have to be compiled again when it does.
  '--no-flush-bytecode',
];
/** V8 otherwise goes on doubling the young generation for hours, which looks like a leak. */
const FIXED_YOUNG_GENERATION = '--semi-space-growth-factor=1';

function set(...flags: string[]): void {
  if (process.versions.v8.startsWith(TRIED_ON)) for (const flag of flags) setFlagsFromString(flag);
}

export function tuneGarbageCollection(): void {
  set(...GARBAGE_COLLECTION, FIXED_YOUNG_GENERATION);
  // Each new thread's heap sets that flag back.
  process.on('worker', (worker) => worker.once('online', () => set(FIXED_YOUNG_GENERATION)));
}

/** Code that runs once a tick would take minutes to count as hot. Call after the start-up, which is not worth optimising. */
export function optimiseSooner(): void {
  set('--interrupt-budget=5000');
}
