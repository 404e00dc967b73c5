import { Worker } from 'node:worker_threads';
import { workerPath } from '../package.js';

let spare: Worker | undefined;

function spawn(): Worker {
  // A small young generation keeps both the memory and each collection's pause small.
  return new Worker(workerPath('runtime/controller/worker-main'), {
    execArgv: [],
    resourceLimits: { maxYoungGenerationSizeMb: 4 },
  });
}

/** Starts a controller's thread ahead of need, so that it loads its code while this thread reads the launch file. */
export function prestartControllerThread(): void {
  spare ??= spawn()
    .on('error', () => {})
    .on('exit', () => {
      spare = undefined;
    });
  spare.unref();
}

/** A thread that waits to be told what to load. */
export function takeControllerThread(): Worker {
  const worker = spare ?? spawn();
  spare = undefined;
  worker.ref();
  return worker;
}
