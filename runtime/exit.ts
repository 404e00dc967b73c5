import { createRequire } from 'node:module';
import type { Worker } from 'node:worker_threads';

/** Workers that were told to end and have not: they hang in native code, where Node cannot reach them. */
export const stuckThreads = new Set<Worker>();

/**
 * Ends the process without waiting for its threads. `process.exit` joins them first, and so never returns while a
 * model hangs inside ONNX Runtime. Only for when everything has been closed and written.
 */
export function exitWithoutJoining(code: number): void {
  try {
    const koffi = createRequire(import.meta.url)('koffi');
    koffi.load(null).func('void _exit(int)')(code);
  } catch {
    process.kill(process.pid, 'SIGKILL');
  }
}
