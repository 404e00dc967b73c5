/**
 * Ending a thread while it is inside ONNX Runtime aborts the whole process once the call returns. A thread therefore
 * counts its calls in a shared cell, and whoever would end it first closes that cell, which only succeeds at zero.
 */
const CLOSED = -1;
let calls: Int32Array | undefined;

export function createCallCount(): Int32Array {
  return new Int32Array(new SharedArrayBuffer(4));
}

/** From now on this thread counts its calls in `cell`. */
export function countCallsIn(cell: Int32Array): void {
  calls = cell;
}

/** True if the thread is in no call, and will never begin another. */
export function closeCallCount(cell: Int32Array): boolean {
  return Atomics.compareExchange(cell, 0, 0, CLOSED) <= 0;
}

export function beginNativeCall(): void {
  while (calls) {
    const count = Atomics.load(calls, 0);
    // The thread is about to be ended, which this wait allows.
    if (count === CLOSED) Atomics.wait(calls, 0, CLOSED);
    else if (Atomics.compareExchange(calls, 0, count, count + 1) === count) return;
  }
}

export function endNativeCall(): void {
  if (calls) Atomics.sub(calls, 0, 1);
}
