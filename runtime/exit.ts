import { createRequire } from 'node:module';
import type { Worker } from 'node:worker_threads';

/** Workers that were told to end and have not: they hang in native code, where Node cannot reach them. */
export const stuckThreads = new Set<Worker>();

/**
 * Ends the process without waiting for its threads. Node's own exit joins them first, so it never returns while a
 * model hangs inside ONNX Runtime, and aborts if the model then returns. Only for when all is closed and written.
 */
export function exitWithoutJoining(code: number): void {
  try {
    const koffi = createRequire(import.meta.url)('koffi');
    koffi.load(null).func('void _exit(int)')(code);
  } catch {
    process.kill(process.pid, 'SIGKILL');
  }
}

function exitPastStuckThreads(code: number): void {
  if (stuckThreads.size > 0) exitWithoutJoining(code);
}

/** Lets the process end although this worker does not, also in a program that uses Belay as a library. */
export function abandonThread(worker: Worker): void {
  stuckThreads.add(worker);
  worker.once('exit', () => stuckThreads.delete(worker)).unref();
  process.off('exit', exitPastStuckThreads).on('exit', exitPastStuckThreads);
}
