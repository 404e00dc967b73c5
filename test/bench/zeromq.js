import { freePort, python, start, startBelay } from '../support.js';
import { fixture, MODEL } from './fixture.js';
import { race, ratio } from './race.js';

export const loopback = async () => ({ type: 'zeromq', endpoint: `tcp://127.0.0.1:${await freePort()}` });

export default async function zeromq({ small, set }) {
  const { walk, launch } = await fixture();
  const [a, b, c] = [await loopback(), await loopback(), await loopback()];
  const seconds = small ? 10 : 120;
  const belayOn = (adapter, { libzmq, realtime } = {}) => {
    const file = launch({ adapter: { ...adapter, libzmq }, clock: 'frame', realtime });
    return { adapter, start: () => startBelay(['run', file, '--arm', '--json', ...set]) };
  };
  const [belay, bare, plain] = await race(
    walk,
    [
      belayOn(a),
      { adapter: b, start: () => start(process.execPath, ['test/bench/bare-loop.js', b.endpoint, MODEL]) },
      { adapter: c, start: () => start(python, ['test/bench/plain_loop.py', c.endpoint, MODEL]) },
    ],
    seconds,
  );
  const variants = {
    'As above': {},
    'Through libzmq, as with keys': { libzmq: true },
    'Pinned to one processor': { realtime: { cpus: [0] } },
  };
  const entrants = [];
  for (const variant of Object.values(variants)) entrants.push(belayOn(await loopback(), variant));
  const varied = await race(walk, entrants, seconds / 2);
  const summary = JSON.parse(belay.run.stdout);
  const row = (name, { frames, p50, p99 }) => [name, frames, p50, p99];
  return {
    title: 'Frame to command over ZeroMQ',
    method: `One robot process gives each of the three controllers 50 frames a second over loopback TCP, in turn, for ${seconds} s, and times each answer. Belay runs on the \`frame\` clock. Of its time, ${summary.latencyUs.p50} µs at the median lies between the adapter's having a frame and its getting the command. The longest garbage collection on its loop's thread took ${summary.longestGcUs} µs.`,
    tables: [
      {
        caption: 'Latency, µs',
        columns: ['Controller', 'Frames', 'p50', 'p99'],
        rows: [
          row('Belay', belay),
          row('Bare Node loop', bare),
          row(`Python loop (${plain.run.stdout.trim()})`, plain),
        ],
      },
      {
        caption: `Belay against itself, for ${seconds / 2} s, µs`,
        columns: ['Launch', 'Frames', 'p50', 'p99'],
        rows: Object.keys(variants).map((name, i) => row(name, varied[i])),
      },
    ],
    checks: [
      {
        claim: 'p50 at most 1.25x the bare Node loop',
        measured: ratio(belay.p50, bare.p50),
        holds: belay.p50 <= 1.25 * bare.p50,
      },
      {
        claim: 'p99 at most 1.5x the bare Node loop',
        measured: ratio(belay.p99, bare.p99),
        holds: belay.p99 <= 1.5 * bare.p99,
      },
      {
        claim: 'p50 at or below the Python loop',
        measured: ratio(belay.p50, plain.p50),
        holds: belay.p50 <= plain.p50,
      },
      {
        claim: 'p99 at or below the Python loop',
        measured: ratio(belay.p99, plain.p99),
        holds: belay.p99 <= plain.p99,
      },
    ],
  };
}
