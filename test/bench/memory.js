import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { askOperator } from '../../dist/runtime/operator/socket.js';
import { round } from '../experiments/harness.js';
import { scratch, startBelay } from '../support.js';
import { fixture, percentile } from './fixture.js';

/** A line of the kernel's account of a process, in MB. */
export const memoryMb = (pid, line = 'VmRSS') =>
  Number(new RegExp(`${line}:\\s*(\\d+)`).exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]) / 1024;

export default async function memory({ small }) {
  if (process.platform !== 'linux') return { skipped: 'it reads /proc' };
  const [early, late] = small ? [2e5, 6e5] : [1e6, 1e7];
  const socket = join(scratch(), 'belay.sock');
  const run = startBelay([
    'run',
    (await fixture()).launch(),
    '--fast',
    '--socket',
    socket,
    '--set',
    'limits.lockstepTimeoutMs=60000',
  ]);
  const samples = [];
  while (!(samples.at(-1)?.steps >= late)) {
    // Seldom, since each question leaves garbage of its own.
    await sleep(small ? 500 : 2000);
    if (run.child.exitCode !== null) throw new Error(`The run ended early: ${run.stderr.slice(-500)}`);
    const { data } = await askOperator({ op: 'status', who: 'bench' }, socket).catch(() => ({}));
    if (data?.mode === 'fault') throw new Error(data.reason);
    if (data) samples.push({ steps: data.steps, mb: memoryMb(run.child.pid) });
  }
  const peak = memoryMb(run.child.pid, 'VmHWM');
  run.child.kill('SIGTERM');
  await run.done;
  const before = (mark) =>
    percentile(
      samples.filter(({ steps }) => steps > mark - early / 4 && steps <= mark).map(({ mb }) => mb),
      0.5,
    );
  const [first, last] = [before(early), before(late)];
  const [from, to] = [early, late].map((ticks) => `${ticks / 1e6}M ticks`);
  return {
    title: 'Memory',
    method: `The resident memory of one lockstep run of \`belay run\`, console included: the median over the ${early / 4} ticks before each mark.`,
    tables: [
      { caption: 'MB', columns: [`At ${from}`, `At ${to}`, 'Peak'], rows: [[first, last, peak].map(Math.round)] },
    ],
    checks: [
      { claim: 'Under 300 MB', measured: `${Math.round(peak)} MB`, holds: peak < 300 },
      {
        claim: `Within 5% between ${from} and ${to}`,
        measured: `${round((100 * (last - first)) / first, 1)}%`,
        holds: Math.abs(last / first - 1) <= 0.05,
      },
    ],
  };
}
