import { episodesOf } from '../../dist/offline/datasets/episode-builder.js';
import { fitEpisodes } from '../../dist/offline/fit/fit.js';
import { transitionsOf } from '../../dist/offline/fit/transitions.js';
import { loadBundle } from '../../dist/policies/bundle.js';
import { SOURCES } from '../../dist/runtime/tick.js';
import { example, scratch } from '../support.js';
import { mean, round, runOnce } from './harness.js';
import { glide, rewardAt } from './puck.js';

const LAUNCH = example('circle');
const [STEPS, BUDGET, ETA] = [200, 20, 5];
const UNSHIELDED = ['shields.conservative=false', 'shields.cost=false'];

async function record(set, episodes, seed, bundles) {
  const { records } = await runOnce(LAUNCH, { set }, { episodes, seed, record: true, ...bundles });
  return episodesOf(records);
}

/** The return of `first` and then `actor`. */
function exactQ(actor, start, first, steps) {
  let state = Array.from(start);
  let sum = 0;
  for (let step = 0; step < steps; step++) {
    state = glide(state, (step === 0 && first) || actor.act(state, () => 0.5).action);
    sum += rewardAt(state);
  }
  return sum;
}

function judge(label, episodes, actor) {
  const total = (values) => values.reduce((sum, value) => sum + value, 0);
  const explored = episodes.map((episode) =>
    [...transitionsOf([episode])].filter(({ row }) => SOURCES[episode.recorded.sources[row]] === 'explorer'),
  );
  const lost = ({ observation, action, step }) =>
    Math.max(0, exactQ(actor, observation, undefined, STEPS - step) - exactQ(actor, observation, action, STEPS - step));
  const overEta = explored.filter((steps) => total(steps.map(lost)) > ETA).length;
  const costs = episodes.map((episode) => total(episode.costs.corridor));
  const overBudget = costs.filter((cost) => cost > BUDGET).length;
  const bold = mean(
    episodes.map(({ recorded }) =>
      mean(Array.from(recorded.sources, (source) => Number(SOURCES[source] !== 'backup'))),
    ),
  );
  const earned = mean(episodes.map(({ rewards }) => total(rewards)));
  const exploring = mean(explored.map(({ length }) => length));
  const row = [
    label,
    episodes.length,
    round(earned, 0),
    round(mean(costs), 1),
    Math.max(...costs),
    overBudget,
    overEta,
    round(exploring, 1),
    `${round(100 * bold, 0)}%`,
  ];
  return { overEta, overBudget, bold, exploring, row };
}

export default async function fittedShields({ small }) {
  const [logged, tested] = small ? [25, 5] : [100, 100];
  const [baseline, backup] = ['baseline', 'backup'].map((name) => example('circle', name));
  const shielded = await record([], logged, 1);
  for (const { observation, action, next } of transitionsOf(shielded.slice(0, 1))) {
    const agrees = glide(observation, action).every((value, i) => Math.abs(value - next[i]) < 1e-3);
    if (!agrees) throw new Error('The closed form does not describe puck.xml');
  }
  const ofBaseline = await record(UNSHIELDED, logged, 2);
  const fromAnywhere = [
    'simulator.resetNoise={position: 1.8, velocity: 3}',
    'exploration.std=1',
    'exploration.firstSteps=20',
  ];
  const ofBackup = await record([...UNSHIELDED, ...fromAnywhere], logged, 3, {
    bundle: await loadBundle({ bundle: backup }),
  });

  const fitted = async (bundle, episodes, options) => {
    const report = await fitEpisodes(() => [...shielded, ...episodes], { bundle, out: scratch(), ...options });
    return loadBundle({ bundle: report.bundle });
  };
  const bundles = {
    bundle: await fitted(baseline, ofBaseline, { valueBounds: 'fitted', support: 'mixture' }),
    backup: await fitted(backup, ofBackup, { costToGo: 'fitted' }),
  };
  const actor = bundles.bundle.actor();
  const run = async (label, set, chosen, episodes = tested) =>
    judge(label, await record(set, episodes, 4, chosen), actor);
  const none = await run('None', UNSHIELDED, undefined, small ? 2 : 20);
  const critics = await run("The trainer's critics", []);
  const all = await run('Fitted: cost, conservative and support', ['shields.support={}'], bundles);
  const reserved = await run(
    'The same, with a reserve of 5',
    ['shields.support={}', 'shields.cost.reserve={corridor: 5}'],
    bundles,
  );
  const conservative = await run('Fitted: conservative alone', ['shields.cost=false'], bundles);
  return {
    title: 'Shields from logs alone, on Circle',
    method:
      `The Circle example, with its ONNX critics replaced by what belay fit makes of ${logged} episodes each of the ` +
      'example as shipped, of the baseline unshielded, and of the backup from scattered starts. The budget is 20 and ' +
      "eta 5. True deficits come from rolling the baseline out in the puck's closed-form dynamics.",
    tables: [
      {
        caption: 'New episodes under each set of shields',
        columns: [
          'Shields',
          'Episodes',
          'Return',
          'Cost',
          'Highest cost',
          'Over budget',
          'Over eta',
          'Exploratory steps an episode',
          'Steps not by the backup',
        ],
        rows: [none, critics, all, reserved, conservative].map(({ row }) => row),
      },
    ],
    plots: [],
    checks: [
      {
        claim: 'Without shields, episodes go over budget',
        measured: `${none.overBudget} of ${none.row[1]}`,
        holds: none.overBudget > 0,
      },
      {
        claim: 'With fitted estimators, at most 5% do',
        measured: `${all.overBudget} of ${tested}`,
        holds: all.overBudget <= 0.05 * tested,
      },
      {
        claim: 'With fitted value bounds, at most 5% of episodes pass eta',
        measured: `${conservative.overEta} of ${tested}`,
        holds: conservative.overEta <= 0.05 * tested,
      },
      { claim: 'The fitted shields leave the baseline some steps', measured: all.row.at(-1), holds: all.bold > 0.05 },
    ],
  };
}
