import { writeKeys } from '../../dist/adapters/zeromq/keys.js';
import { freePort, python, scratch, start, startBelay } from '../support.js';
import { fixture, MODEL } from './fixture.js';
import { race, ratio } from './race.js';

export const loopback = async () => ({ type: 'zeromq', endpoint: `tcp://127.0.0.1:${await freePort()}` });

export default async function zeromq({ small, set }) {
  const { walk, launch } = await fixture();
  // The robots' period is 0.01 ms longer than the timer's, so 40 s go through every phase between the two once.
  const seconds = small ? 10 : 120;
  const keys = scratch();
  writeKeys(keys);
  async function belay(clock, more) {
    const adapter = { ...(await loopback()), ...more };
    const file = launch({ adapter, clock });
    return { adapter, start: () => startBelay(['run', file, '--arm', '--json', ...set]) };
  }
  async function baseline(program, script) {
    const adapter = await loopback();
    return { adapter, start: () => start(program, [script, adapter.endpoint, MODEL]) };
  }
  const entrants = [
    await belay(undefined),
    await belay('frame'),
    await belay('frame', { keys }),
    await baseline(process.execPath, 'test/bench/bare-loop.js'),
    await baseline(python, 'test/bench/plain_loop.py'),
  ];
  const [timer, onFrame, keyed, bare, plain] = await race(walk, entrants, seconds);
  const summary = JSON.parse(onFrame.run.stdout);
  const row = (name, { frames, p50, p99 }) => [name, frames, p50, p99, ratio(p50, plain.p50)];
  return {
    title: 'Frame to command over ZeroMQ',
    method: `One robot process gives each of the five controllers 50 frames a second over loopback TCP, in turn, for ${seconds} s, and times each answer. On the timer clock a frame waits for the next tick, which is half a period on average. With \`clock: frame\`, ${summary.latencyUs.p50} µs at the median lies between the adapter's having a frame and its getting the command, and the longest garbage collection on the loop's thread took ${summary.longestGcUs} µs.`,
    tables: [
      {
        caption: 'Latency, µs',
        columns: ['Controller', 'Frames', 'p50', 'p99', 'p50 against Python'],
        rows: [
          row('Belay, on the default timer clock', timer),
          row('Belay, `clock: frame`', onFrame),
          row('Belay, `clock: frame` and CURVE keys', keyed),
          row('Bare Node loop', bare),
          row(`Python loop (${plain.run.stdout.trim()})`, plain),
        ],
      },
    ],
    checks: [],
  };
}
