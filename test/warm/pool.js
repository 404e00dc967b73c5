/**
 * Processes that have loaded the command line already. Most of a short command's time goes into loading and compiling
 * Belay and MuJoCo, and one of these does that once for all the commands that it is given.
 */
import { fork } from 'node:child_process';
import { END_MARK } from './end-mark.js';

const STREAMS = ['stdout', 'stderr'];
/** The one that has served longest comes first. */
const processes = new Set();

function setBusy(entry, busy) {
  const { child } = Object.assign(entry, { busy });
  for (const handle of [child, child.channel, child.stdout, child.stderr]) handle?.[busy ? 'ref' : 'unref']();
}

/** A process keeps the environment that it began with, so it serves only commands that have the same. */
function take(env) {
  const key = JSON.stringify(Object.entries(env).filter(([name]) => !/^(VITEST|BELAY_TEST_WARM)/.test(name)));
  const idle = [...processes].find((each) => !each.busy && each.key === key);
  if (idle) return idle;
  const options = { env, execArgv: [], silent: true, serialization: 'advanced' };
  const entry = { key, child: fork(new URL('program.js', import.meta.url), options) };
  processes.add(entry);
  entry.child.once('exit', () => processes.delete(entry));
  for (const stream of STREAMS) entry.child[stream].setEncoding('utf8');
  return entry;
}

/** Runs a command to its end: `{code, signal, stdout, stderr}`. */
export function runWarm(args, { cwd, env, input }) {
  const entry = take(env);
  const { child } = entry;
  const output = { stdout: '', stderr: '' };
  setBusy(entry, true);
  return new Promise((resolve, reject) => {
    const finish = (code, signal) => {
      child.off('close', finish).off('error', reject);
      for (const stream of STREAMS) child[stream].removeAllListeners('data');
      const [stdout, stderr] = STREAMS.map((stream) => output[stream].replace(END_MARK, ''));
      resolve({ code, signal, stdout, stderr });
    };
    for (const stream of STREAMS) {
      child[stream].on('data', (text) => {
        output[stream] += text;
        const marks = STREAMS.map((each) => END_MARK.exec(output[each]));
        if (!marks.every(Boolean)) return;
        finish(Number(marks[0][1]), null);
        setBusy(entry, false);
      });
    }
    child
      .on('close', finish)
      .on('error', reject)
      .send({ args: args.map(String), cwd, input });
  });
}

/** Ends the commands that are still under way. The idle processes end when this one does. */
export function killBusy() {
  for (const { child, busy } of processes) if (busy) child.kill('SIGKILL');
}
