/** The built command line, which does one command after another. `pool.js` is the other end. */
import { Readable } from 'node:stream';
import { main } from '../../dist/launch/main.js';
import { endMark } from './end-mark.js';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'];
/** As in cli.ts. */
const UNSETTLED = 13;

process.on('disconnect', () => process.exit());

process.on('message', ({ args, cwd, input }) => {
  process.argv.splice(2, Infinity, ...args);
  process.chdir(cwd);
  const stdin = Readable.from(input === undefined ? [] : [Buffer.from(input)], { objectMode: false });
  Object.defineProperty(process, 'stdin', { value: stdin, configurable: true });
  let settled = false;
  main().then(() => {
    settled = true;
  });

  // A command is over when a process of its own would have ended, so one that leaves a handle open still hangs its test.
  process.channel.unref();
  process.once('beforeExit', () => {
    process.channel.ref();
    const code = settled ? Number(process.exitCode ?? 0) : UNSETTLED;
    process.exitCode = undefined;
    for (const signal of SIGNALS) process.removeAllListeners(signal);
    for (const stream of [process.stdout, process.stderr]) stream.removeAllListeners('error').write(endMark(code));
  });
});
