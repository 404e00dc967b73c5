import { readFileSync } from 'node:fs';
import { Agent } from 'node:http';
import { connect } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { askOperator } from '../../dist/runtime/operator/socket.js';
import { clientOf } from '../launch/console/client.js';
import { example, scratch, startBelay, until } from '../support.js';
import { mean, round } from './harness.js';

const POLL_MS = 160;
const READERS = 9;

async function begin(label, settings) {
  const out = scratch();
  const socket = join(out, 'ctl.sock');
  const sets = ['limits.maxMisses=1000', ...settings].flatMap((each) => ['--set', each]);
  const run = startBelay(['run', example('circle'), '--no-arm', '--json', '--out', out, '--socket', socket, ...sets]);
  await until(() => /control socket/.test(run.stderr), 'the run to start', 120_000);
  const residentMb = () =>
    (1024 * /VmRSS:\s*(\d+)/.exec(readFileSync(`/proc/${run.child.pid}/status`, 'utf8'))[1]) / 1e6;
  return { label, run, residentMb, memory: [], ask: (op) => askOperator({ op, who: 'the experiment' }, socket) };
}

/** Asks as the page does, and counts the samples that it got. */
async function read(client, isOpen) {
  const agent = new Agent({ keepAlive: true });
  let count = 0;
  for (let afterMs = 0, event = 0; isOpen(); await sleep(POLL_MS)) {
    const { samples = [], events = [] } = await client
      .state(`afterMs=${afterMs}&event=${event}`, agent)
      .catch(() => ({}));
    afterMs = samples.at(-1)?.timeMs ?? afterMs;
    event = events.at(-1)?.number ?? event;
    count += samples.length;
  }
  agent.destroy();
  return count;
}

/** Keeps asking for the whole history and reads nothing. When it is dropped it connects again. */
async function stall({ host, port, token }, isOpen) {
  let socket;
  let connections = 0;
  for (; isOpen(); await sleep(POLL_MS)) {
    if (!socket || socket.destroyed) {
      socket = connect(port, host).pause();
      socket.on('error', () => {});
      connections++;
    }
    socket.write(`GET /api/state HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer ${token}\r\n\r\n`);
  }
  socket.destroy();
  return connections - 1;
}

export default async ({ small }) => {
  const seconds = small ? 8 : 180;
  // Until V8 has given back the heap of the start, which takes up to 100 s, like processes differ by 20 MB.
  const maxGrowth = small ? 0.15 : 0.05;
  const runs = await Promise.all([
    begin('console off', ['console=false']),
    begin('served, none open', []),
    begin('ten open, one stalled', []),
  ]);
  const [off, unopened, watched] = runs;
  const addressOf = ({ run }) => until(() => /console: (\S+)/.exec(run.stderr)?.[1], 'the address', 60_000);
  const [url] = await Promise.all([watched, unopened].map(addressOf));
  const client = clientOf(url);
  let open = true;
  const clients = [stall, ...Array(READERS).fill(read)].map((behave) => behave(client, () => open));
  await Promise.all(runs.map(({ ask }) => ask('arm')));
  for (let second = 1; second <= seconds; second++) {
    await sleep(1000);
    for (const { memory, residentMb } of runs) memory.push([second, round(residentMb(), 1)]);
  }
  open = false;
  await Promise.all(runs.map(({ ask }) => ask('stop')));
  const [dropped, ...received] = await Promise.all(clients);
  for (const each of runs) {
    Object.assign(each, JSON.parse((await each.run.done).stdout));
    each.endMb = round(mean(each.memory.slice(-Math.ceil(seconds / 4)).map(([, mb]) => mb)), 1);
  }

  // Twice the standard deviation of a difference of two Poisson counts, and one miss where both are near 0.
  const noise = 1 + 2 * Math.sqrt(watched.deadlineMisses + off.deadlineMisses);
  const least = Math.min(...received);
  return {
    title: 'Ten open consoles',
    method:
      `Three processes run Circle in real time for ${seconds} s, side by side so that they meet the same load, ` +
      'which includes the clients. One has no console, one serves it to nobody, and one to ten HTTP clients. ' +
      `Nine of them ask as the page does, every ${POLL_MS} ms. The tenth asks as often for the whole history and ` +
      `never reads; the server dropped it ${dropped} times, after which it connects again. No browser runs. Memory is the ` +
      "process's resident size, as a mean over the last quarter of the time. It needs Linux.",
    tables: [
      {
        caption: 'The loop, with and without consoles',
        columns: ['run', 'steps', 'deadlines missed', 'late ticks', 'p50 latency, us', 'p99 latency, us', 'memory, MB'],
        rows: runs.map(({ label, steps, deadlineMisses, lateTicks, latencyUs, endMb }) => [
          label,
          steps,
          deadlineMisses,
          lateTicks,
          latencyUs.p50,
          latencyUs.p99,
          endMb,
        ]),
      },
    ],
    plots: [
      {
        name: 'memory',
        title: 'Resident memory',
        x: 'seconds',
        y: 'MB',
        series: runs.map(({ label, memory }) => ({ label, points: memory })),
      },
    ],
    checks: [
      {
        claim: 'Every reading client got at least 80% of the ticks',
        measured: `at least ${least} samples of ${watched.steps} steps`,
        holds: least >= 0.8 * watched.steps && watched.steps > 0,
      },
      {
        claim: 'Ten consoles cause no more missed deadlines than none, beyond counting noise',
        measured: `${watched.deadlineMisses} against ${off.deadlineMisses}`,
        holds: watched.deadlineMisses <= off.deadlineMisses + noise,
      },
      {
        claim: `Opening them adds at most ${100 * maxGrowth}% to the process's memory`,
        measured: `${watched.endMb} MB against ${unopened.endMb} MB`,
        holds: watched.endMb <= (1 + maxGrowth) * unopened.endMb,
      },
    ],
  };
};
