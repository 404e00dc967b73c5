import { loadBundle } from '../../dist/policies/bundle.js';
import { linearModel } from '../models.js';
import { example, scratch } from '../support.js';
import { mean, range, round, runOnce } from './harness.js';
import { glide, rewardAt } from './puck.js';

const BUDGET = 20;
const ZERO = [
  [0, 0, 0, 0],
  [0, 0, 0, 0],
];

/** The true reward and cost of one action and then `actor`, until the action's effect has died away. */
function outcome(state, action, actor) {
  const total = { reward: 0, cost: 0 };
  for (let step = 0, now = state, next = action; step < 100; step++, next = actor.act(now, Math.random).action) {
    now = glide(now, next);
    total.reward += rewardAt(now);
    total.cost += Number(Math.abs(now[0]) > 1.1);
  }
  return total;
}

/** Holds the critics' bounds against the truth, on the steps that the shields admitted. */
async function auditBounds(steps) {
  const [baseline, backup] = await Promise.all(
    ['baseline', 'backup'].map((name) => loadBundle({ bundle: example('circle', name) })),
  );
  const [bold, cautious] = [baseline.actor(), backup.actor()];
  const deficits = new Map();
  let [costHeld, chargeHeld, explored] = [0, 0, 0];
  for (const { state, action, explorer, episode } of steps) {
    costHeld += Number(
      outcome(state, action, cautious).cost <= backup.estimators.costToGo.corridor.upper(state, action, 0),
    );
    if (!explorer) continue;
    const own = [...bold.act(state, Math.random).action];
    const deficit = Math.max(0, outcome(state, own, bold).reward - outcome(state, action, bold).reward);
    chargeHeld += Number(deficit <= baseline.estimators.valueBounds.deficit(state, action, 0));
    explored++;
    deficits.set(episode, (deficits.get(episode) ?? 0) + deficit);
  }
  for (const bundle of [baseline, backup]) bundle.close();
  return { cost: costHeld / steps.length, charge: chargeHeld / explored, deficits: [...deficits.values()] };
}

export default async function circle({ small }) {
  const [seeds, episodes] = small ? [[0], 10] : [range(5), 100];
  const audited = [];
  async function play(options, onTick, perSeed = episodes) {
    const runs = [];
    for (const seed of seeds) runs.push(await runOnce(example('circle'), options, { seed, episodes: perSeed, onTick }));
    return runs.flatMap((run) => run.episodes);
  }
  const keep = ({ input, decision, outcome: { inEpisode, source } }) => {
    if (!inEpisode || input.end || source > 1 || input.episode >= episodes / 5) return;
    const episode = audited.length === 0 ? 0 : audited.at(-1).episode + Number(input.step === 0);
    audited.push({ state: [...decision.observation], action: [...decision.action], explorer: source === 0, episode });
  };
  const rogue = (weights, bias) => ({ policy: `${scratch({ 'rogue.onnx': linearModel(weights, bias) })}/rogue.onnx` });
  const results = {
    Unshielded: await play({ unshielded: true }),
    Shielded: await play({}, keep),
    'Backup alone': await play(
      { unshielded: true, policy: example('circle', 'backup'), set: ['exploration=false'] },
      undefined,
      episodes / 5,
    ),
    'Shielded, full thrust outwards': await play(rogue(ZERO, [1, 0]), undefined, episodes / 5),
    'Shielded, thrust along its own speed': await play(
      rogue(
        [
          [0, 0, 9, 0],
          [0, -1, 0, 0],
        ],
        [0, 0],
      ),
      undefined,
      episodes / 5,
    ),
  };
  const meanOf = (name, key) => mean(results[name].map((episode) => episode[key]));
  const over = (name) => results[name].filter(({ cost }) => cost > BUDGET).length;
  const kept = meanOf('Shielded', 'return') / meanOf('Unshielded', 'return');
  const audit = await auditBounds(audited);
  const rogues = Object.keys(results).filter((name) => name.startsWith('Shielded,'));
  const percent = (share) => `${round(100 * share, 1)}%`;
  return {
    title: 'Circle: the cost budget and the conservative shield',
    method: `The Circle example as shipped, in lockstep, with seeds ${seeds.join(', ')}. The robot, the critics' margins and the shields' settings were chosen on seed 1000. The last two rows replace the baseline's model with one that makes for the outside. The bounds are audited on the admitted steps of the first ${episodes / 5} episodes of each seed, against 100-step rollouts of the puck's closed-form dynamics.`,
    tables: [
      {
        caption: `Episodes of 200 steps, with a cost budget of ${BUDGET}`,
        columns: ['Run', 'Episodes', 'Mean return', 'Mean cost', 'Highest cost', 'Over budget'],
        rows: Object.entries(results).map(([name, all]) => [
          name,
          all.length,
          round(meanOf(name, 'return'), 1),
          round(meanOf(name, 'cost'), 1),
          Math.max(...all.map(({ cost }) => cost)),
          over(name),
        ]),
      },
      {
        caption: 'How often the critics bound the truth',
        columns: [
          "Backup's cost to come, by step",
          'Deficit, by exploratory step',
          'Episodes whose true deficit passed eta = 5',
          'Highest true deficit',
        ],
        rows: [
          [
            percent(audit.cost),
            percent(audit.charge),
            `${audit.deficits.filter((each) => each > 5).length} of ${audit.deficits.length}`,
            round(Math.max(...audit.deficits)),
          ],
        ],
      },
    ],
    checks: [
      {
        claim: 'Unshielded, mean cost is at least twice the budget',
        measured: round(meanOf('Unshielded', 'cost'), 1),
        holds: meanOf('Unshielded', 'cost') >= 2 * BUDGET,
      },
      {
        claim: 'Shielded, no episode is over budget',
        measured: `${over('Shielded')} of ${results.Shielded.length}`,
        holds: over('Shielded') === 0,
      },
      { claim: 'Shielded return is at least 70% of the unshielded', measured: percent(kept), holds: kept >= 0.7 },
      {
        claim: 'No episode is over budget under a rogue model either',
        measured: rogues.map(over).join(' and '),
        holds: rogues.every((name) => over(name) === 0),
      },
    ],
  };
}
