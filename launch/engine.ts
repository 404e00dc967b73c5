/**
 * V8's settings for a process whose job is a control loop. They are global, so the library leaves them alone. A flag
 * that changes under a running engine can crash it, as `--no-parallel-marking` does: try any new one at length.
 */
import { readdirSync } from 'node:fs';
import { getPriority, setPriority } from 'node:os';
import { setFlagsFromString } from 'node:v8';
import type { Worker } from 'node:worker_threads';
import type { Session } from '../runtime/session.js';

/** Node 20's. Flags come and go between versions, so any other keeps its defaults. */
const TRIED_ON = '11.3.';

const GARBAGE_COLLECTION = [
  // A collection would wait for its helper threads, which a busy machine may not run, whatever the loop's priority.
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

/** Once a flag is set V8 refuses bytecode that was made without it, Node's own too. So call this just after loading. */
export function tuneGarbageCollection(): void {
  set(...GARBAGE_COLLECTION, FIXED_YOUNG_GENERATION);
}

const fixYoungGeneration = (worker: Worker) => worker.once('online', () => set(FIXED_YOUNG_GENERATION));

/** Each new thread's heap lets the young generations grow again. */
export function keepGarbageCollectionTuned(): void {
  process.off('worker', fixYoungGeneration).on('worker', fixYoungGeneration);
}

/** How many bytes of a function's code run between V8's looks at whether it is hot. */
const HOT_AFTER_BYTES = { eager: 700, usual: 132 * 1024 };
const EAGER_TICKS = 250;

/**
 * Code that runs once a tick would take minutes to count as hot, and each function that is optimised then may hold up a
 * tick. So all of it is optimised during the policy's first ticks. Call before the warm-up, and after the loading.
 */
export function optimiseFirstTicks(session: Session): void {
  if (session.timing.clock === 'lockstep') return;
  set(`--interrupt-budget=${HOT_AFTER_BYTES.eager}`);
  session.on('tick', function watch() {
    if (session.task.totalSteps < EAGER_TICKS) return;
    session.off('tick', watch);
    set(`--interrupt-budget=${HOT_AFTER_BYTES.usual}`);
  });
}

/** Node starts these first, after the main thread and one that keeps their timers. They have no names to go by. */
const HELPER_THREADS = [2, 6] as const;
/** Short of the most, since a collection must wait for a helper that was interrupted at work on its heap. */
const HELPER_NICENESS = 8;

/** V8's helper threads optimise each new controller's code, for longer than it takes to load. That can wait; a tick cannot. */
export function demoteHelperThreads(): void {
  if (!process.versions.v8.startsWith(TRIED_ON)) return;
  try {
    // The listing is sorted as text, and ids wrap round, so neither gives the order in which they started.
    const age = (thread: number) => (thread - process.pid) >>> 0;
    const threads = readdirSync('/proc/self/task').map(Number);
    for (const thread of threads.sort((a, b) => age(a) - age(b)).slice(...HELPER_THREADS))
      setPriority(thread, Math.min(19, getPriority() + HELPER_NICENESS));
  } catch {
    // Only Linux gives each thread a priority of its own.
  }
}
