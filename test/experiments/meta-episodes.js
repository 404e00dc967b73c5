import { tableBundle } from '../../dist/policies/table-bundle.js';
import { range, runOnce } from './harness.js';

const STATIONS = 30;
const [LOSS, ETA] = [0.25, 0.5];

/** A belt carries the robot past each station in turn. Method 0 earns 1 there, and the untried method 1 a little less. */
const outcomes = range(STATIONS).map((station) =>
  [0, 1].map((method) => [{ next: (station + 1) % STATIONS, reward: 1 - LOSS * method }]),
);
const valueBounds = { deficit: (_, [method]) => LOSS * method, value: () => 0 };

async function explore(metaEpisodes, episodes) {
  const launch = {
    simulator: { type: 'tabular', outcomes },
    task: { maxSteps: STATIONS },
    exploration: { type: 'epsilonGreedy', epsilon: 1 },
    shields: { conservative: { eta: ETA, metaEpisodes } },
  };
  const tries = range(STATIONS).map(() => 0);
  const onTick = ({ input, outcome }) => {
    if (outcome.inEpisode && !input.end) tries[input.values[0]] += outcome.command[0];
  };
  const bundle = tableBundle({ probabilities: range(STATIONS).map(() => [1, 0]), estimators: { valueBounds } });
  const run = await runOnce(launch, {}, { bundle, episodes, onTick });
  return { tries, worstLoss: Math.max(...run.episodes.map((episode) => STATIONS - episode.return)) };
}

export default async function metaEpisodes({ small }) {
  const episodes = small ? 100 : 600;
  const [plain, stitched] = [await explore(undefined, episodes), await explore({ steps: STATIONS }, episodes)];
  const late = ({ tries }) => tries.slice(-STATIONS / 3).reduce((sum, count) => sum + count, 0);
  const series = (label, { tries }) => ({ label, points: tries.map((count, station) => [station + 1, count]) });
  return {
    title: 'Meta-episodes: exploring late states',
    method: `An episode passes ${STATIONS} stations in order. At each, the explorer picks one of two methods at random; the one that is not the baseline's gives up ${LOSS} of reward, and eta is ${ETA}. ${episodes} episodes each way.`,
    tables: [
      {
        caption: 'Tries of the other method',
        columns: [
          'Shield',
          'In the last third of the stations',
          'At the last station',
          'Most reward lost in an episode',
        ],
        rows: [
          ['Without meta-episodes', plain],
          ['With meta-episodes', stitched],
        ].map(([name, each]) => [name, late(each), each.tries.at(-1), each.worstLoss]),
      },
    ],
    plots: [
      {
        name: 'tries',
        title: 'Where exploration happens',
        x: 'Station',
        y: 'Tries of the other method',
        series: [series('Without meta-episodes', plain), series('With meta-episodes', stitched)],
      },
    ],
    checks: [
      {
        claim: 'Without meta-episodes the last third is never explored',
        measured: `${late(plain)} tries`,
        holds: late(plain) === 0,
      },
      {
        claim: 'With them every station is',
        measured: `at least ${Math.min(...stitched.tries)} tries each`,
        holds: stitched.tries.every((count) => count > 0),
      },
      {
        claim: 'No episode loses more than eta either way',
        measured: Math.max(plain.worstLoss, stitched.worstLoss),
        holds: Math.max(plain.worstLoss, stitched.worstLoss) <= ETA,
      },
    ],
  };
}
