/**
 * Makes the recorder's thread misbehave, with no hook in the product. Preload it with
 * `NODE_OPTIONS=--require=<this file>`, set `BELAY_TEST_DISK` to a path, and write one word into that file at any time:
 * `full` (a write is torn, then fails with ENOSPC), `slow` (0.15 s a write), `hang` (until the word changes),
 * `die` (the thread exits before a write, and notes when in a file beside that one) or `die-after` (just after one).
 * Anything else, or no file, is a sound disk.
 *
 * A test in the same process may share three numbers as the environment data `disk`: the time that the thread's clock
 * shows unless it is negative, how often the thread has read that, and whether a write hangs.
 */
const fs = require('node:fs');
const { syncBuiltinESMExports } = require('node:module');
const { getEnvironmentData, workerData } = require('node:worker_threads');

if (workerData?.ring && workerData.folder) {
  const { writeSync } = fs;
  const pause = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
  const control = process.env.BELAY_TEST_DISK;
  const fault = () => (fs.existsSync(control) ? fs.readFileSync(control, 'utf8').trim() : '');

  const [NOW_MS, READINGS, HANGS] = [0, 1, 2];
  const shared = getEnvironmentData('disk') ?? Int32Array.of(-1, 0, 0);

  if (shared[NOW_MS] >= 0) {
    performance.now = () => {
      Atomics.add(shared, READINGS, 1);
      return Atomics.load(shared, NOW_MS);
    };
  }

  fs.writeSync = (descriptor, bytes, offset) => {
    while (fault() === 'hang') {
      Atomics.store(shared, HANGS, 1);
      pause(20);
    }
    const now = fault();
    if (now === 'slow') pause(150);
    if (now === 'die') {
      writeSync(fs.openSync(`${control}.died`, 'w'), String(process.hrtime.bigint()));
      process.exit(7);
    }
    if (now === 'full') {
      writeSync(descriptor, bytes, offset, (bytes.length - offset) >> 2);
      throw Object.assign(new Error('ENOSPC: no space left on device, write'), { code: 'ENOSPC' });
    }
    const written = writeSync(descriptor, bytes, offset);
    if (now === 'die-after') process.exit(7);
    return written;
  };
  syncBuiltinESMExports();
}
