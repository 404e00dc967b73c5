import { setTimeout as sleep } from 'node:timers/promises';
import { RunError } from '../input/errors.js';

/** Waits for the robot until `ready` holds, and says whether it did in time. Throws if the user interrupts. */
export async function waitUntil(ready: () => boolean, timeoutMs: number, abort: AbortSignal): Promise<boolean> {
  const endMs = performance.now() + timeoutMs;
  while (!ready()) {
    if (abort.aborted) throw new RunError('Interrupted while waiting for the robot');
    if (performance.now() >= endMs) return false;
    await sleep(5);
  }
  return true;
}
