import { range } from './harness.js';
import { withInterval } from './intervals.js';
import { LEAST_METRES, STEPS, standWalkLie } from './stops/lying.js';
import { ROBOTS } from './stops/robots.js';
import { countWithInterval } from './stops/share.js';
import { CAUSES, stopRepeatedly, timeEstop, WATCHED_TICKS, watchStop } from './stops/walking.js';

const without = (stop) => ['backup=false', `stops.pause=${stop}`, `stops.fault=${stop}`];
const STOPS = {
  backup: ['stops.estop=damp'],
  hold: [...without('hold'), 'limits.safeAction=hold'],
  // The passive state of unitree_rl_lab's deploy code has a kd of 3 on every joint.
  damp: [...without('damp'), 'stops.kd=3', 'limits.maxMisses=1'],
};
const ESTOP = 'E-stop';

const countOf = (results, key) => results.filter((each) => each[key]).length;
const shareOf = (results, key) => (results ? countWithInterval(countOf(results, key), results.length) : 'not run');
const meanOf = (results, key) =>
  withInterval(
    results.map((each) => each[key]),
    2,
  );

/** By cause, what happened in each of `count` stops. */
async function stopsOf(robot, stop, count, seed) {
  const results = {};
  for (const fast of [true, false]) {
    const causes = Object.keys(CAUSES).filter((cause) => CAUSES[cause].fast === fast);
    const trials = Object.fromEntries(causes.map((cause) => [cause, (driven) => watchStop(driven, cause)]));
    if (fast && stop === 'backup') trials[ESTOP] = timeEstop;
    const options = { fast, set: STOPS[stop], seed: seed + Number(fast) };
    Object.assign(results, await stopRepeatedly(robot, options, count, trials));
  }
  return results;
}

export default async function leggedStops({ small }) {
  // The examples' settings were chosen on seeds below 1000.
  const seed = small ? 0 : 1000;
  const [count, fewer, starts, fewerStarts] = small ? [2, 2, 1, 1] : [100, 20, 20, 10];
  const found = {};
  for (const [name, robot] of Object.entries(ROBOTS)) {
    found[name] = { backup: await stopsOf(robot, 'backup', count, seed) };
    if (!small || name === 'Go1') found[name].hold = await stopsOf(robot, 'hold', fewer, seed);
    if (!small) found[name].damp = await stopsOf(robot, 'damp', fewer, seed);
  }
  const [sequenced, bare] = [[], []];
  for (const i of range(starts)) sequenced.push(await standWalkLie(seed + i, true));
  for (const i of range(fewerStarts)) bare.push(await standWalkLie(seed + i, false));

  const cells = Object.entries(found).flatMap(([name, each]) =>
    Object.keys(CAUSES).map((cause) => [name, cause, each]),
  );
  const [byBackup, held] = ['backup', 'hold'].map((stop) =>
    cells.flatMap(([, cause, each]) => each[stop]?.[cause] ?? []),
  );
  const estops = Object.values(found).flatMap(({ backup }) => backup[ESTOP]);
  const cycles = sequenced.filter(({ walked, lay }) => walked && lay).length;
  const cycleRow = (name, results) => [
    name,
    ...['walked', 'lay'].map((key) => shareOf(results, key)),
    ...['rise', 'drop'].map((key) => meanOf(results, key)),
  ];
  return {
    title: 'Stopping legged robots',
    method: [
      `The three legged examples walk in MuJoCo, Go1 at 1 m/s and the G1s at 0.8 m/s, without the predictive shield, a rate limit or sensor noise. Each stop is in a new episode, at a step from 50 to 99, and is watched for ${WATCHED_TICKS / 50} s. A fall is what ends the example's episode: a tilt of over 45 degrees, or a base below 0.15 m (Go1) or 0.45 m (G1). \`damp\` is meant to let the robot down, and that counts too.`,
      'Each is a whole run with its controller threads and its log. Pauses, NaN and e-stops are in lockstep. Hangs and missed deadlines use the real-time rules, with one tick called right after another. NaN comes out of the ONNX graph, and a hang blocks the thread of the policy past its deadline of 16 ms. Every other answer is waited for, so the backup is never late here. After four missed deadlines the policy has the robot again.',
      '`hold` and `damp` run without a backup. `damp` has the kd of 3 of the passive state in unitree_rl_lab, and begins at the first missed deadline. Intervals are 95%: Clopper-Pearson for counts, and Student for means.',
      `For \`launch/examples/go1/lying.yaml\`, each run starts with every joint up to 0.2 rad from the lying pose, 0.9 to 1.2 times the mass and 0.7 to 1.2 times the friction. It must cover ${LEAST_METRES} m in ${STEPS} steps, and end level and damped with its trunk below 0.1 m. Without the sequences, the policy starts on the ground and \`damp\` ends the trot.`,
    ].join('\n\n'),
    tables: [
      {
        caption: 'Falls, by the kind of stop',
        columns: ['Robot', 'Cause', '`backup`', '`hold`', '`damp`', 'Metres gone on under `backup`'],
        rows: cells.map(([name, cause, each]) => [
          name,
          cause,
          ...Object.keys(STOPS).map((stop) => shareOf(each[stop]?.[cause], 'fell')),
          meanOf(each.backup[cause], 'metres'),
        ]),
      },
      {
        caption: 'Go1 from lying to lying',
        columns: [
          'Launch',
          'Stood up and walked',
          'Lay down',
          "Trunk's fastest rise, m/s",
          'Fastest drop after the walk, m/s',
        ],
        rows: [cycleRow('With sequences', sequenced), cycleRow('Without', bare)],
      },
    ],
    checks: [
      {
        claim: 'No robot falls under the `backup` stop',
        measured: `${countOf(byBackup, 'fell')} of ${byBackup.length}`,
        holds: countOf(byBackup, 'fell') === 0,
      },
      {
        claim: 'The same trials do topple robots under `hold`',
        measured: `${countOf(held, 'fell')} of ${held.length}`,
        holds: countOf(held, 'fell') > 0,
      },
      {
        claim: 'An e-stop gives damping within a tick',
        measured: `after at most ${Math.max(...estops)} ticks, in ${estops.length} e-stops`,
        holds: Math.max(...estops) <= 1,
      },
      {
        claim: 'Go1 stands up from lying, walks and lies down every time',
        measured: `${cycles} of ${starts}`,
        holds: cycles === starts,
      },
    ],
  };
}
