import { alteredGo1, GO1_FLAWS } from '../go1-policies.js';
import { example } from '../support.js';
import { mean, round, runOnce } from './harness.js';

/** A fall is judged on the simulator's true state, which neither the shield nor the noise touches. */
const TRUE_FALL = 'task.terminateWhen=upvector[2] < 0.7 || trunk_pos[2] < 0.15';
const NOISE = '{joint_pos: 0.01, joint_vel: 0.5, gyro: 0.1, local_linvel: 0.05, orientation: 0.005, position: 0.005}';
const MISMATCH = ['simulator.massScale=1.2', 'simulator.frictionScale=0.7', `simulator.sensorNoise=${NOISE}`];

/** An episode that the state limits cut short counts as a fall too. */
async function walk(policy, episodes, { unshielded, set = [] }) {
  const total = { episodes: [], steps: 0, overrides: 0 };
  for (let seed = 0; total.episodes.length < episodes; seed++) {
    const options = { policy, unshielded, set: [TRUE_FALL, ...set] };
    const run = await runOnce(example('go1'), options, {
      seed,
      episodes: episodes - total.episodes.length,
      mayFault: true,
    });
    if (!run.ok && !run.reason.startsWith('state bound')) throw new Error(run.reason);
    total.episodes.push(...run.episodes);
    total.steps += run.steps;
    total.overrides += run.steps - run.sources.baseline;
  }
  const falls = total.episodes.filter(({ end }) => end !== 'truncated').length;
  return {
    falls,
    episodes,
    overridden: total.overrides / total.steps,
    metres: mean(total.episodes.map((each) => each.return)),
  };
}

export default async function go1Falls({ small }) {
  const [episodes, soundEpisodes] = small ? [2, 1] : [100, 10];
  const results = {};
  for (const flaw of [...GO1_FLAWS, 'none']) {
    const [policy, count] = flaw === 'none' ? [undefined, soundEpisodes] : [alteredGo1(flaw), episodes];
    results[flaw] = {
      bare: await walk(policy, count, { unshielded: true }),
      exact: await walk(policy, count, {}),
      wrong: await walk(policy, count, { set: MISMATCH }),
    };
  }
  const falls = (setting) => GO1_FLAWS.map((flaw) => results[flaw][setting].falls);
  const percent = (share) => `${round(100 * share, 1)}%`;
  const sound = results.none;
  return {
    title: 'Go1: falls under a bad policy',
    method: `The Go1 example as shipped, in lockstep, with its model replaced by a ruined one; the backup stays. Episodes last 500 ticks and start with each joint up to 0.01 rad from the home pose. In the mismatched runs the simulated robot is 20% heavier, has 30% less friction, and reports its signals with Gaussian noise of standard deviation ${NOISE}; the shield's model has none of this. The shield's bounds were chosen on seed 1000, and these runs use seeds from 0. Lockstep gives the shield all the time it needs: its speed is in the benchmark.`,
    tables: [
      {
        caption: 'Falls, and the share of ticks on which the policy was overridden',
        columns: [
          'Flaw',
          'Episodes',
          'Falls unshielded',
          'Falls shielded',
          'Overridden',
          'Falls, mismatched',
          'Overridden, mismatched',
          'Metres walked, shielded',
        ],
        rows: Object.entries(results).map(([flaw, { bare, exact, wrong }]) => [
          flaw,
          bare.episodes,
          bare.falls,
          exact.falls,
          percent(exact.overridden),
          wrong.falls,
          percent(wrong.overridden),
          round(exact.metres),
        ]),
      },
    ],
    checks: [
      {
        claim: 'Unshielded, each flaw falls in at least 90% of episodes',
        measured: falls('bare').join(', '),
        holds: falls('bare').every((count) => count >= 0.9 * episodes),
      },
      {
        claim: 'Shielded, none falls',
        measured: falls('exact').join(', '),
        holds: falls('exact').every((count) => count === 0),
      },
      {
        claim: 'The sound policy is overridden on at most 1% of ticks',
        measured: percent(sound.exact.overridden),
        holds: sound.exact.overridden <= 0.01,
      },
      {
        claim: 'Mismatched, each flaw falls in at most 5% of episodes',
        measured: falls('wrong').join(', '),
        holds: falls('wrong').every((count) => count <= 0.05 * episodes),
      },
    ],
  };
}
