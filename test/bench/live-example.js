/** An example in real time against `belay sim`, with the limits and the shield that it ships with. */
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { askOperator } from '../../dist/runtime/operator/socket.js';
import { example, freePort, scratch, startBelay, until } from '../support.js';
import { loadLog } from '../wired-robot.js';

/** Starts both. `finish` waits for the run to end, or ends it, and gives its summary and its log. */
export async function liveExample(name, args) {
  const link = ['--set', 'adapter.type=zeromq', '--set', `adapter.endpoint=tcp://127.0.0.1:${await freePort()}`];
  const sim = startBelay(['sim', example(name), ...link]);
  await until(() => sim.stderr.includes('serving'));
  const socket = join(scratch(), 'belay.sock');
  const run = startBelay(['run', example(name), ...link, '--json', '--out', scratch(), '--socket', socket, ...args]);
  const ask = (op, more) => askOperator({ op, who: 'bench', ...more }, socket);
  await until(() => run.stderr.includes('running') || run.code !== undefined, 'the run to start', 60_000);
  await sleep(100);
  async function finish({ stop } = {}) {
    if (stop) run.child.kill('SIGTERM');
    await run.done;
    sim.child.kill('SIGTERM');
    await sim.done;
    if (!run.stdout) throw new Error(run.stderr);
    const summary = JSON.parse(run.stdout);
    return { summary, log: await loadLog(summary.log) };
  }
  return { ask, finish, pid: run.child.pid };
}
