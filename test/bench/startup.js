import { start, startBelay, until } from '../support.js';
import { fixture, MODEL, percentile } from './fixture.js';
import { takeTurns, timingRobot } from './timing-robot.js';
import { loopback } from './zeromq.js';

export default async function startup({ small, set }) {
  // Node would spend the same time reading these in both, which hides the difference.
  delete process.env.NODE_EXTRA_CA_CERTS;
  const { walk, launch } = await fixture();
  const starters = {
    belay(adapter) {
      const file = launch({ adapter, clock: 'frame', plugins: [], simulator: undefined });
      return () => startBelay(['run', file, '--arm', ...set]);
    },
    bare: (adapter) => () => start(process.execPath, ['test/bench/bare-loop.js', adapter.endpoint, MODEL]),
  };
  const times = { belay: [], bare: [] };
  const rounds = small ? 5 : 21;
  for (let round = 0; round < rounds; round++) {
    for (const [name, prepare] of Object.entries(starters)) {
      const adapter = await loopback();
      const robot = await timingRobot(walk, adapter);
      const stop = takeTurns([robot]);
      const begin = prepare(adapter);
      const startMs = performance.now();
      const run = begin();
      times[name].push((await until(() => robot.firstCommandMs, `${name}'s first command`)) - startMs);
      run.child.kill('SIGKILL');
      await run.done;
      stop();
      await robot.close();
    }
  }
  const [belay, bare] = [times.belay, times.bare].map((ms) => Math.round(percentile(ms, 0.5)));
  return {
    title: 'Start to first command',
    method: `From starting the process to the robot's getting a command over ZeroMQ: the median of ${rounds} starts each, taken in turn.`,
    tables: [{ caption: 'Milliseconds', columns: ['Belay', 'Bare Node loop'], rows: [[belay, bare]] }],
    checks: [],
  };
}
