import { counted, falls, fewFalls, overridden, percent, seldom } from './falls/counts.js';
import { CONDITIONS, FLAWS, NOISE, openCondition } from './falls/trials.js';
import { round } from './harness.js';
import { ROBOTS } from './stops/robots.js';

const SIZES = { screen: 20, sound: 6, late: 24, ruined: 400, bare: 12, marginal: 48 };
const SMALL = { screen: 1, sound: 1, late: 0, ruined: 6, bare: 6 };
/** A condition that is left out still gets ruined policies if the sound one falls in at most this share of episodes. */
const MARGINAL = 0.1;
/** Calibration derives its seeds otherwise, from 1000. */
const SEEDS = { screen: 10, sound: 20, ruined: 30, marginal: 40 };

export async function measureRobot(robot, sizes) {
  const names = sizes === SMALL ? ['mismatched'] : Object.keys(CONDITIONS);
  const rows = [];
  const pair = async ({ run }, seed, episodes) => ({
    alone: await run({ seed, episodes }),
    sound: await run({ seed, episodes, shielded: true }),
  });
  for (const [i, name] of names.entries()) {
    const trials = await openCondition(robot, CONDITIONS[name]);
    const screen = await trials.run({ seed: SEEDS.screen + i, episodes: sizes.screen, onTick: trials.errors.add });
    const kept = falls(screen) === 0;
    rows.push({ name, trials, screen, kept, ...(kept && (await pair(trials, SEEDS.sound + i, sizes.sound))) });
  }
  const kept = rows.filter((row) => row.kept);
  for (const [i, row] of kept.entries()) {
    console.error(`Ruined policies on ${robot.example}: ${row.name}`);
    const [firstEpisode, end] = [i, i + 1].map((at) => Math.round((at * sizes.ruined) / kept.length));
    const ruined = { seed: SEEDS.ruined, firstEpisode, ruined: true };
    row.ruined = await row.trials.run({ ...ruined, episodes: end - firstEpisode, shielded: true });
    row.bare = await row.trials.run({ ...ruined, episodes: sizes.bare });
  }
  for (const [i, row] of rows.entries()) {
    if (row.kept || falls(row.screen) > MARGINAL * sizes.screen) continue;
    Object.assign(row, await pair(row.trials, SEEDS.sound + i, sizes.sound));
    const seed = SEEDS.marginal + i;
    row.ruined = await row.trials.run({ seed, episodes: sizes.marginal, ruined: true, shielded: true });
  }
  if (sizes.late > 0) {
    const trials = await openCondition(robot, { delayMs: 40 });
    rows.push({ name: '40 ms', trials, late: true, ...(await pair(trials, SEEDS.sound + names.length, sizes.late)) });
  }
  for (const { trials } of rows) await trials.close();
  return rows.map(({ trials, ...row }) => ({ ...row, errors: trials.errors.result() }));
}

export default async function leggedFalls({ small, measure = measureRobot }) {
  const sizes = small ? SMALL : SIZES;
  const robots = [];
  for (const [name, robot] of Object.entries(ROBOTS).slice(0, small ? 1 : undefined)) {
    const rows = await measure(robot, sizes);
    const all = (key) => rows.flatMap((row) => (row.kept ? row[key] : []));
    robots.push({ name, rows, all, late: rows.find((row) => row.late) });
  }
  const check = (claim, of) => robots.map((robot) => ({ claim: `${robot.name}: ${claim}`, ...of(robot) }));
  const compared = (sound, alone) => ({
    measured: `${counted(sound)}, against ${falls(alone)}`,
    holds: falls(sound) <= falls(alone),
  });
  return {
    title: 'Legged robots: falls under a bad policy',
    method: `The three legged examples as shipped, in lockstep. Their shields' settings are from \`belay calibrate --seed 1000\`, and these runs use other seeds. The shield reads encoders, the IMU, and for Go1 and Playground's G1 the velocity that their policies read. An episode lasts 500 ticks, with a new setpoint from the whole range every 100. A fall is a true tilt over 45°, a true height below 0.15 m (0.45 m for a G1), or a broken \`limits.state\`. The mismatched robot is 20% heavier, has 30% less friction, and reports with Gaussian noise of standard deviation ${JSON.stringify(NOISE).replaceAll('"', '').replace(/[:,]/g, '$& ')}; the shield's model has none of this. The shield is told the delay, but where a row says otherwise.

A condition is left out of the targets if the unshielded sound policy falls in any of ${sizes.screen} episodes. It is still tried if that is at most ${MARGINAL * sizes.screen} of them. At 40 ms only the target on overrides is left out, if it falls there. In half of the ruined episodes the flaw is there from the start, and in the others it begins without warning in mid-walk, after 0.5 to 2.5 s. Calibration makes no frozen output and no stuck leg. Intervals are 95%. The shield's speed is in [the benchmark](../performance.md).`,
    checks: [
      ...check('at most 1% of ruined episodes fall', ({ all }) => {
        const { measured, holds } = fewFalls(all('ruined'));
        return { measured: `${measured}; unshielded ${counted(all('bare'))}`, holds: holds && falls(all('bare')) > 0 };
      }),
      ...check('the sound policy is overridden on at most 5% of ticks', ({ all }) => seldom(all('sound'))),
      ...check('it falls no more often with the shield', ({ all }) => compared(all('sound'), all('alone'))),
      ...(small ? [] : check('nor at 40 ms', ({ late }) => compared(late.sound, late.alone))),
      // As in any other condition, an override is not needless where the policy falls by itself.
      ...(small
        ? []
        : check('at 40 ms it is overridden on at most 5% of ticks', ({ late }) => seldom(late.sound))
      ).filter((_, i) => falls(robots[i].late.alone) === 0),
    ],
    tables: [
      {
        caption: 'Falls by condition',
        columns: [
          'Robot',
          'Condition',
          'Sound, screening',
          'Sound, unshielded',
          'Sound, shielded',
          'Sound, overridden',
          'Ruined, shielded',
        ],
        rows: robots.flatMap(({ name, rows }) =>
          rows.map((row) => [
            name,
            row.kept || row.late ? row.name : `${row.name} (left out)`,
            ...[row.screen, row.alone, row.sound].map(counted),
            row.sound ? percent(overridden(row.sound)) : '',
            counted(row.ruined),
          ]),
        ),
      },
      {
        caption:
          "State estimation in the screening episodes: root mean square errors in height, velocity and slope. Only Isaac Lab's G1 does not measure its velocity",
        columns: ['Condition', ...robots.map(({ name }) => name)],
        rows: (small ? [] : ['level', '10° ramps', 'mismatched']).map((name) => [
          name,
          ...robots.map(({ rows }) => {
            const { height, velocity, slope } = rows.find((row) => row.name === name).errors;
            return `${round(1000 * height, 0)} mm, ${round(velocity)} m/s, ${round((180 * slope) / Math.PI, 1)}°`;
          }),
        ]),
      },
      {
        caption: 'Falls by flaw, shielded and (unshielded)',
        columns: ['Flaw', ...robots.map(({ name }) => name)],
        rows: Object.keys(FLAWS).map((flaw, kind) => [
          flaw,
          ...robots.map(({ all }) => {
            const [shielded, bare] = ['ruined', 'bare'].map((key) => all(key).filter((each) => each.flaw === kind));
            return `${counted(shielded)} (${counted(bare)})`;
          }),
        ]),
      },
    ],
  };
}
