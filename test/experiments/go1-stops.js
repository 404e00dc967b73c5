import { example } from '../support.js';
import { openTrial, range } from './harness.js';

const WATCHED_TICKS = 150;

/** How many of `count` pauses, each at another point of the gait, end with the robot on the ground. */
async function fallsOf(set, count) {
  const trial = await openTrial(example('go1'), { set: ['shields.predictive=false', ...set] });
  const at = (name) => trial.world.robot.signals.find((signal) => signal.name === name).offset;
  const [orientation, position] = [at('orientation'), at('position')];
  const isDown = (values) =>
    1 - 2 * (values[orientation + 1] ** 2 + values[orientation + 2] ** 2) < 0.7 || values[position + 2] < 0.15;
  let falls = 0;
  for (const seed of range(count)) {
    let down = false;
    const watch = (session) => {
      for (const _ of range(WATCHED_TICKS)) {
        session.tick();
        down ||= isDown(session.supervisor.record.input.values);
      }
      session.stop('seen enough');
    };
    const onTick = ({ input }, session) => {
      if (input.step !== 100 + seed || session.supervisor.machine.mode !== 'running') return;
      session.supervisor.pause('the experiment');
      queueMicrotask(() => watch(session));
    };
    await trial.run({ seed, onTick });
    falls += Number(down);
  }
  await trial.close();
  return falls;
}

export default async function go1Stops({ small }) {
  const count = small ? 10 : 100;
  const arms = {
    'The standing pose at once, as in `launch.yaml`': [],
    'The standing pose with a ramp of 0.1 s, as in `ros2.yaml`': ['limits.rampS=0.1', 'limits.maxRatePerS=30'],
    'The standing pose with a ramp of 1 s': ['limits.rampS=1'],
    '`hold`': ['limits.safeAction=hold'],
  };
  const rows = [];
  for (const [name, set] of Object.entries(arms)) rows.push([name, await fallsOf(set, count)]);
  const [atOnce, ramped, , held] = rows.map(([, falls]) => falls);
  return {
    title: 'Stopping a trotting Go1',
    method: `The Go1 example in lockstep at 1 m/s is paused ${count} times for each safe action, each time one step later in its gait, and watched for ${WATCHED_TICKS / 50} s. A fault or an e-stop sends the same commands.`,
    tables: [{ caption: `Falls in ${count} stops`, columns: ['Safe action', 'Falls'], rows }],
    checks: [
      {
        claim: "The examples' safe action topples it less than a fifth as often as `hold`",
        measured: `${atOnce} and ${ramped} against ${held}`,
        holds: 5 * Math.max(atOnce, ramped) < held,
      },
    ],
  };
}
