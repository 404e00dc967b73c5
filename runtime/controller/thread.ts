/**
 * Threads for controllers, with one kept spare. A new thread spends about a second of processor time on loading and
 * compiling code, which a live loop would feel on a small machine; one that has served before needs a tenth of that.
 */
import { Worker } from 'node:worker_threads';
import { workerPath } from '../package.js';

let spare: Worker | undefined;

function spawn(): Worker {
  // A small young generation keeps both the memory and each collection's pause small.
  const resourceLimits = { maxYoungGenerationSizeMb: 4 };
  const worker = new Worker(workerPath('runtime/controller/worker-main'), { execArgv: [], resourceLimits });
  // Whoever holds the thread reports its errors. A spare that has died is only forgotten.
  return worker
    .on('error', () => {})
    .on('exit', () => {
      if (spare === worker) spare = undefined;
    });
}

/** Makes a thread that waits to be told what to load the spare. */
export function keepControllerThread(worker: Worker): void {
  void spare?.terminate();
  spare = worker;
  worker.unref();
}

export function takeControllerThread(): Worker {
  const worker = spare ?? spawn();
  spare = undefined;
  worker.ref();
  return worker;
}

export async function dropSpareControllerThread(): Promise<void> {
  const worker = spare;
  spare = undefined;
  await worker?.terminate();
}
