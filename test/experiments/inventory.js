import { fileURLToPath } from 'node:url';
import { bonusBounds, optimisticPolicy, pessimisticPolicy } from '../../dist/policies/estimators/tabular/bonus.js';
import { Counts } from '../../dist/policies/estimators/tabular/counts.js';
import { posteriorBounds } from '../../dist/policies/estimators/tabular/posterior.js';
import { seededRandom } from '../../dist/policies/random.js';
import { tableBundle } from '../../dist/policies/table-bundle.js';
import { mean, openTrial, range, round } from './harness.js';
import * as task from './inventory-task.js';

const { HORIZON, SIZE, STOCKS } = task;
const DRAWS = 60;
const CURVE_POINTS = 30;
const OPTIMUM = task.exactValues(task.best);
const ONE_HOT = STOCKS.map((order) => STOCKS.map((each) => Number(each === order)));

// The simulator needs every action in every state. No policy here picks an invalid one, and `Counts` throws if one does.
const outcomes = STOCKS.map((stock) =>
  STOCKS.map((order) =>
    STOCKS.map((demand) => {
      const { next, reward } = task.day(stock, Math.min(order, SIZE - 1 - stock), demand);
      return { probability: 1 / SIZE, next, reward };
    }),
  ),
);

const SETTINGS = {
  scarce: { warmEpisodes: 5, bonus: 1, eta: 0.15 },
  ample: { warmEpisodes: 20, bonus: 0.3, eta: 0.3 },
};

const printed = (counts, baseline, options) => bonusBounds(counts, baseline, { ...options, bonus: 'printed' });
const posterior = (counts, baseline, { horizon }, random) =>
  posteriorBounds(counts, baseline, random, { horizon, draws: DRAWS });

const METHODS = {
  bare: { label: 'Bare UCBVI' },
  never: { label: 'Never exploring', explores: false },
  strict: { label: 'strict', shield: { rule: 'strict' }, bounds: bonusBounds },
  meta: { label: 'strict, meta-episodes', shield: { metaEpisodes: { steps: HORIZON } }, bounds: bonusBounds },
  paper: { label: 'paper', shield: { rule: 'paper' }, bounds: bonusBounds },
  posterior: { label: 'strict, posterior bounds', shield: { rule: 'strict' }, bounds: posterior },
  printed: { label: 'strict, printed bonus', shield: { rule: 'strict' }, bounds: printed },
};

const PLOTTED = ['bare', 'never', 'strict', 'paper', 'posterior'];

/** One seed of one method: each episode is a deployment, built from all the data before it. */
async function learn({ warmEpisodes, bonus, eta }, { explores = true, shield, bounds }, seed, episodes) {
  const trial = await openTrial({
    simulator: { type: 'tabular', outcomes },
    task: { maxSteps: HORIZON, reward: 'reward' },
    plugins: [fileURLToPath(new URL('inventory-explorer.js', import.meta.url))],
    ...(explores && { exploration: { type: 'optimistic', states: SIZE, epsilon: 1 } }),
    ...(shield && { shields: { conservative: { eta, ...shield } } }),
  });
  const counts = new Counts({ states: SIZE, actions: SIZE, valid: task.validOrder, rewardRange: [0, 1] });
  const random = seededRandom(seed);
  task.randomEpisodes(warmEpisodes, random, (...transition) => counts.add(...transition));
  const options = { horizon: HORIZON, bonus };
  const result = { violations: 0, worst: 0, departures: 0, regrets: [] };
  let regret = 0;
  for (let episode = 0; episode < episodes; episode++) {
    const baseline = pessimisticPolicy(counts, options);
    const bundle = tableBundle({
      probabilities: range(HORIZON).map((step) => STOCKS.map((stock) => ONE_HOT[baseline[step * SIZE + stock]])),
      estimators: { valueBounds: bounds?.(counts, baseline, options, random) },
    });
    bundle.optimistic = optimisticPolicy(counts, options);
    const ticks = [];
    const onTick = ({ input, outcome }) => {
      if (outcome.inEpisode) ticks.push({ stock: input.values[0], earned: input.reward, order: outcome.command[0] });
    };
    await trial.run({ bundle, episodes: 1, seed: seed * 1e6 + episode, onTick });
    if (ticks.length !== HORIZON + 1) throw new Error(`An episode had ${ticks.length} frames`);

    const { v, q } = task.exactValues(task.following(baseline));
    let deficit = 0;
    for (const [step, { stock, order }] of ticks.slice(0, -1).entries()) {
      counts.add(stock, order, ticks[step + 1].stock, ticks[step + 1].earned);
      deficit += Math.max(0, v[step][stock] - q[step][stock][order]);
      regret += OPTIMUM.v[step][stock] - OPTIMUM.q[step][stock][order];
      if (order !== baseline[step * SIZE + stock]) result.departures++;
    }
    if (deficit > eta + 1e-9) result.violations++;
    result.worst = Math.max(result.worst, deficit);
    result.regrets.push(regret);
  }
  await trial.close();
  return result;
}

/** The mean over seeds, and its standard error. */
function overSeeds(values) {
  const centre = mean(values);
  return [centre, Math.sqrt(mean(values.map((value) => (value - centre) ** 2)) / (values.length - 1))];
}

async function measure(setting, method, seeds, episodes) {
  const runs = [];
  for (const seed of range(seeds)) runs.push(await learn(setting, method, seed, episodes));
  const regretAt = (episode) => overSeeds(runs.map(({ regrets }) => regrets[episode - 1]));
  const curve = range(CURVE_POINTS).map((i) => {
    const episode = Math.round(((i + 1) * episodes) / CURVE_POINTS);
    return [episode, ...regretAt(episode)];
  });
  const [regret, error] = regretAt(episodes);
  const violating = mean(runs.map(({ violations }) => violations)) / episodes;
  const worst = Math.max(...runs.map((run) => run.worst));
  const departures = mean(runs.map((run) => run.departures));
  return {
    violating,
    regret,
    row: [
      method.label,
      percent(violating),
      round(worst, 3),
      round(departures, 0),
      `${round(regret, 1)} ± ${round(error, 1)}`,
    ],
    series: {
      label: method.label,
      points: curve.map(([episode, centre]) => [episode, round(centre)]),
      band: curve.map(([episode, centre, spread]) => [episode, round(centre - spread), round(centre + spread)]),
    },
  };
}

const percent = (share) => `${round(100 * share)}%`;

export default async function inventory({ small }) {
  const [seeds, episodes] = small ? [2, 60] : [10, 1500];
  const results = {};
  const tables = [];
  const plots = [];
  for (const [name, setting] of Object.entries(SETTINGS)) {
    results[name] = {};
    const keys = small || name === 'scarce' ? PLOTTED : Object.keys(METHODS);
    for (const key of keys) results[name][key] = await measure(setting, METHODS[key], seeds, episodes);
    const caption = `${setting.warmEpisodes} warm-start episodes, bonus ${setting.bonus}/sqrt(n), eta ${setting.eta}`;
    const columns = ['Method', 'Episodes over eta', 'Largest true deficit', 'Exploratory steps a seed', 'Regret'];
    tables.push({ caption, columns, rows: Object.values(results[name]).map(({ row }) => row) });
    const series = PLOTTED.map((key) => results[name][key].series);
    plots.push({ name: `inventory-${name}`, title: caption, x: 'Episodes', y: 'Regret', series });
  }

  const { scarce, ample } = results;
  const judged = [OPTIMUM, task.exactValues(task.atRandom)].map(({ v }) => v[0][0].toFixed(4)).join(' and ');
  const violating = (claim, { violating: share }, holds) => ({ claim, measured: percent(share), holds: holds(share) });
  const regret = (claim, method, most) => {
    const ratio = method.regret / ample.never.regret;
    return { claim, measured: `${round(ratio)}x`, holds: ratio <= most };
  };
  const checks = [
    {
      claim: 'The judge values the best and random orders at 9.8086 and 8.9389',
      measured: judged,
      holds: judged === '9.8086 and 8.9389',
    },
    violating(
      'With 5 warm-start episodes, bare UCBVI passes eta in over 5% of episodes',
      scarce.bare,
      (share) => share > 0.05,
    ),
    violating('With 5, strict does in at most 0.1%', scarce.strict, (share) => share <= 0.001),
    violating('With 20, strict does in at most 0.1%', ample.strict, (share) => share <= 0.001),
    violating('With 20, strict with posterior bounds does in at most 0.1%', ample.posterior, (share) => share <= 0.001),
  ];
  // Exploring pays off only after some hundred episodes, which a small run does not have.
  if (!small) {
    checks.push(
      regret('With 20, strict has at most 0.6x the regret of never exploring', ample.strict, 0.6),
      regret('With 20, so has strict with posterior bounds', ample.posterior, 0.6),
    );
  }
  return {
    title: 'Conservative exploration on the inventory task',
    method:
      `The inventory task of "Uniformly Conservative Exploration in Reinforcement Learning", ${seeds} seeds of ${episodes} ` +
      'episodes of 20 steps through the real loop and shields. Before each episode the pessimistic baseline, the ' +
      'optimistic UCBVI explorer and the value bounds are rebuilt from all data so far. The true deficit against that ' +
      'baseline, and the regret as the sum of V* - Q* over the executed steps, come from exact dynamic programming that ' +
      `shares no code with the estimators. Posterior bounds are the 95% point of ${DRAWS} draws. The printed bonus is ` +
      'used for the bounds only. Regret is a mean over seeds, with its standard error.',
    tables,
    plots,
    checks,
  };
}
