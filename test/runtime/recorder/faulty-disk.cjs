/**
 * Makes the recorder's thread misbehave, with no hook in the product. Preload it with
 * `NODE_OPTIONS=--require=<this file>`, set `BELAY_TEST_DISK` to a path, and write one word into that file at any time:
 * `full` (a write is torn, then fails with ENOSPC), `slow` (0.15 s a write), `hang` (until the word changes),
 * `die` (the thread exits before a write, and notes when in a file beside that one) or `die-after` (just after one).
 * Anything else, or no file, is a sound disk.
 */
const fs = require('node:fs');
const { syncBuiltinESMExports } = require('node:module');
const { workerData } = require('node:worker_threads');

if (workerData?.ring && workerData.folder) {
  const { writeSync } = fs;
  const pause = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
  const control = process.env.BELAY_TEST_DISK;
  const fault = () => (fs.existsSync(control) ? fs.readFileSync(control, 'utf8').trim() : '');

  fs.writeSync = (descriptor, bytes, offset) => {
    while (fault() === 'hang') pause(20);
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
