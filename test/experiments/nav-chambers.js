import { Counts, ENDED } from '../../dist/policies/estimators/tabular/counts.js';
import { countModel, countSupport } from '../../dist/policies/estimators/tabular/lookup.js';
import { tableBundle } from '../../dist/policies/table-bundle.js';
import { mean, openTrial, range } from './harness.js';
import { interval, seriesOf, withInterval } from './intervals.js';

const MAPS = {
  full: [
    'S....#.....',
    '.....#.....',
    '.....#.....',
    '...........',
    '.....#.....',
    '#.######.##',
    '.....#.....',
    '.....#.....',
    '.....#.....',
    '...........',
    '.....#....G',
  ],
  small: ['S.#..', '.....', '.###.', '.....', '..#.G'],
};
const MOVES = [
  [-1, 0],
  [1, 0],
  [0, -1],
  [0, 1],
];
const [DISCOUNT, EPSILON, SWEEPS] = [0.99, 0.3, 200];

const METHODS = {
  single: { label: 'Single-step', exploration: { type: 'singleStep', temperature: 0.2, beta: 0.1 } },
  multi: { label: 'Multi-step', exploration: { type: 'multiStep', temperature: 0.5, horizon: 3, plans: 8, bonus: 1 } },
  naive: { label: 'Naive epsilon-greedy', exploration: { type: 'epsilonGreedy' } },
  weighted: { label: 'Weighted epsilon-greedy', exploration: { type: 'epsilonGreedy', weighted: true } },
  bonus: { label: 'Reward bonus', bonus: 1 },
};

/** By state and action, what follows. A step into a wall stays where it is. State 0 is the start. */
function outcomesOf(map) {
  const cells = map.flatMap((row, y) => [...row].flatMap((mark, x) => (mark === '#' ? [] : [{ y, x, mark }])));
  return cells.map(({ y, x }, state) =>
    MOVES.map(([down, right]) => {
      const found = cells.findIndex((cell) => cell.y === y + down && cell.x === x + right);
      const terminal = cells[found]?.mark === 'G';
      return [{ next: found < 0 ? state : found, reward: terminal ? 1 : -1, terminal }];
    }),
  );
}

/** Fitted Q-iteration on a table, which starts from zeros. A pair that is not in the data is never updated. */
function fitQ(counts, q, bonus) {
  const v = Float64Array.from(q, (row) => Math.max(...row));
  for (let sweep = 0, moved = Infinity; sweep < SWEEPS && moved > 1e-9; sweep++) {
    moved = 0;
    for (let state = q.length - 1; state >= 0; state--) {
      const row = q[state];
      for (let action = 0; action < MOVES.length; action++) {
        const seen = counts.successors[state * MOVES.length + action][0];
        if (!seen) continue;
        const earned = seen.sums[0] / seen.count + bonus / Math.sqrt(seen.count);
        row[action] = earned + (seen.next === ENDED ? 0 : DISCOUNT * v[seen.next]);
      }
      const top = Math.max(row[0], row[1], row[2], row[3]);
      moved = Math.max(moved, Math.abs(top - v[state]));
      v[state] = top;
    }
  }
  const best = q.map((row, state) => row.map((each) => Number(each > v[state] - 1e-6)));
  return { v, greedy: best.map((row) => row.map((each) => each / row.reduce((a, b) => a + b))) };
}

/** The expected return of an episode under a table of probabilities, in the true map. */
function exactReturn(outcomes, policy, maxSteps) {
  let v = new Float64Array(outcomes.length);
  for (let step = 0; step < maxSteps; step++) {
    const after = v;
    v = after.map((_, state) => {
      let sum = 0;
      for (let action = 0; action < MOVES.length; action++) {
        const { next, reward, terminal } = outcomes[state][action][0];
        sum += policy[state][action] * (reward + (terminal ? 0 : after[next]));
      }
      return sum;
    });
  }
  return v[0];
}

async function learn({ exploration, bonus = 0 }, seed, { outcomes, deployments, steps, maxSteps }) {
  const trial = await openTrial({
    simulator: { type: 'tabular', outcomes },
    task: { maxSteps },
    ...(exploration && { exploration: { ...exploration, epsilon: EPSILON } }),
  });
  const counts = new Counts({ states: outcomes.length, actions: MOVES.length, rewardRange: [-1, 1] });
  const q = outcomes.map(() => MOVES.map(() => 0));
  const result = { collect: [], evaluate: [] };
  let { v, greedy } = fitQ(counts, q, bonus);
  for (let deployment = 0; deployment < deployments; deployment++) {
    const valueBounds = { value: (observation) => v[observation[0]] };
    const estimators = { support: countSupport(counts, 0), model: countModel(counts), valueBounds };
    const transitions = [];
    let state;
    let action;
    const onTick = ({ input, outcome }) => {
      if (!outcome.inEpisode) return;
      if (input.step > 0) transitions.push([state, action, input.reward > 0 ? ENDED : input.values[0], input.reward]);
      [state, action] = [input.values[0], outcome.command[0]];
    };
    const bundle = tableBundle({ probabilities: greedy, estimators });
    const { episodes } = await trial.run({ bundle, steps, seed: seed * 1000 + deployment, onTick });
    if (transitions.length !== steps) throw new Error(`A deployment had ${transitions.length} steps`);
    for (const transition of transitions) counts.add(...transition);
    ({ v, greedy } = fitQ(counts, q, bonus));
    result.collect.push(mean(episodes.filter(({ end }) => end !== 'stopped').map((episode) => episode.return)));
    result.evaluate.push(exactReturn(outcomes, greedy, maxSteps));
  }
  await trial.close();
  return result;
}

const OURS = ['single', 'multi'];
const BASELINES = ['naive', 'weighted', 'bonus'];
const MEASURES = { collect: 'Collect-return', evaluate: 'Eval-return' };

export default async function navChambers({ small }) {
  const [seeds, deployments, steps, maxSteps] = small ? [2, 30, 200, 25] : [5, 100, 1000, 100];
  const size = { outcomes: outcomesOf(MAPS[small ? 'small' : 'full']), deployments, steps, maxSteps };
  const runs = {};
  for (const [key, method] of Object.entries(METHODS)) {
    runs[key] = [];
    for (const seed of range(seeds)) runs[key].push(await learn(method, seed, size));
  }
  const half = deployments / 2;
  /** By seed, the mean from deployment `from` on. */
  const means = (key, measure, from = 0) => runs[key].map((run) => mean(run[measure].slice(from)));
  const lead = (ours, theirs, measure, from) => {
    const others = means(theirs, measure, from);
    return means(ours, measure, from).map((value, seed) => value - others[seed]);
  };
  const spans = Object.keys(MEASURES).flatMap((measure) => [0, half].map((from) => [measure, from]));
  const columns = spans.map(([measure, from]) => `${MEASURES[measure]}, ${from ? 'second half' : 'all'}`);
  const pairs = OURS.flatMap((ours) => BASELINES.map((theirs) => [ours, theirs]));
  const versus = (ours, theirs) => `${METHODS[ours].label} against ${METHODS[theirs].label.toLowerCase()}`;
  /** The lower and upper end of each pair's interval. A small run has too few seeds for one, and goes by the mean. */
  const compare = (measure, from, among = pairs) =>
    among.map((pair) => {
      const leads = lead(...pair, measure, from);
      const [centre, spread] = small ? [mean(leads), 0] : interval(leads);
      return {
        name: versus(...pair),
        measured: withInterval(leads),
        low: centre - spread,
        high: centre + spread,
      };
    });
  const higher = ({ low }) => low > 0;
  const against = (name, among) => among.map((each) => [each, name]);
  const greedy = BASELINES.filter((key) => key !== 'bonus');
  const claims = [
    {
      claim: 'Single-step and multi-step have a higher collect-return than both kinds of epsilon-greedy',
      compared: compare(
        'collect',
        0,
        greedy.flatMap((key) => against(key, OURS)),
      ),
      holds: higher,
      guarded: true,
      otherwise: 'The two explorers do not collect more than epsilon-greedy.',
    },
    {
      claim: 'All four have a higher collect-return than the reward bonus',
      compared: compare('collect', 0, against('bonus', [...OURS, ...greedy])),
      holds: higher,
      otherwise:
        'The reward bonus is not the worst collector. The paper suspects that its changing targets upset the training, ' +
        'and a table that is solved exactly has no such trouble.',
    },
    {
      claim: 'Eval-return is similar: over all deployments, neither is measurably below a baseline',
      compared: compare('evaluate', 0),
      holds: ({ high }) => high >= 0,
      otherwise: 'Eval-return is not similar throughout: the two explorers need more deployments than epsilon-greedy.',
    },
    {
      claim: 'Eval-return is similar: in the second half, neither is below a baseline',
      compared: compare('evaluate', half),
      holds: ({ low }) => low > -1e-9,
      guarded: true,
      otherwise: 'The two explorers end with a worse policy.',
    },
    // The small run guards the part of the paper's ordering that reproduces here. The full one reports all of it.
  ].filter(({ guarded }) => guarded || !small);
  const checks = claims.map(({ claim, compared, holds }) => {
    const worst = compared.reduce((a, b) => (b.low + b.high < a.low + a.high ? b : a));
    const measured = `${compared.filter(holds).length} of ${compared.length} pairs. ${worst.name} is the least, at ${worst.measured}`;
    return { claim, measured, holds: compared.every(holds) };
  });
  const failures = claims.filter((_, i) => !checks[i].holds).map(({ otherwise }) => otherwise);
  const rolling = (values, end) => mean(values.slice(Math.max(0, end - 4), end + 1));
  return {
    title: 'Stationary exploration in Nav-Chambers',
    method:
      'The experiment of "Exploration for the Efficient Deployment of Reinforcement Learning Agents", section 4.1, on a ' +
      `four-room map of ${size.outcomes.length} cells. A step earns -1 and the goal +1, in episodes of at most ${maxSteps} ` +
      `steps. Each of ${seeds} seeds has ${deployments} frozen deployments of ${steps} steps through the real loop, with ` +
      `epsilon ${EPSILON} and uncertainty 1/sqrt(visits). Between them, Q-iteration on a table of zeros is run to convergence ` +
      'on all data. The reward bonus is 1/sqrt(visits), the best of three scales on other seeds, and acts greedily. ' +
      "Collect-return is the mean of a deployment's whole episodes. Eval-return is the exact return of the greedy " +
      'policy after it. Intervals are 95% over seeds, and the curves are means of five deployments.\n\n' +
      '**Where this differs from the paper.** The paper trains a Q-network for 1,000 gradient steps after each ' +
      'deployment. Here the table is solved exactly, and its zeros are optimistic where steps earn -1, ' +
      'so even the greedy policy tries untried actions. The map, the episode length and epsilon are ours. ' +
      'The paper gives curves and no figures, so only its ordering can be checked.\n\n' +
      `**What does not reproduce.** ${failures.join(' ') || 'Nothing.'}`,
    tables: [
      {
        caption: 'Mean over deployments',
        columns: ['Method', ...columns],
        rows: Object.entries(METHODS).map(([key, { label }]) => [
          label,
          ...spans.map((span) => withInterval(means(key, ...span))),
        ]),
      },
      {
        caption: 'Differences, paired by seed. Above zero favours the first',
        columns: ['Methods', ...columns],
        rows: pairs.map((pair) => [versus(...pair), ...spans.map((span) => withInterval(lead(...pair, ...span)))]),
      },
    ],
    plots: Object.entries(MEASURES).map(([measure, title]) => ({
      name: `nav-chambers-${measure}`,
      title,
      x: 'Deployments',
      y: 'Return',
      series: Object.entries(METHODS).map(([key, { label }]) =>
        seriesOf(
          label,
          range(deployments).map((i) => [i + 1, runs[key].map((run) => rolling(run[measure], i))]),
        ),
      ),
    })),
    checks,
  };
}
