import { fileURLToPath } from 'node:url';
import { supportFromCount } from '../../dist/policies/estimators/tabular/lookup.js';
import { tableBundle } from '../../dist/policies/table-bundle.js';
import { PROBABILITY_KINDS } from '../../dist/runtime/tick.js';
import { mean, round, runOnce } from './harness.js';
import { interval, withInterval } from './intervals.js';

const [HORIZON, EPSILON, BETA] = [3, 0.4, 0.5];
/** All by state and action. */
const REWARDS = [
  [0, 1, 3],
  [2, 0, 1],
  [0, 4, 1],
];
const VISITS = [
  [100, 4, 1],
  [9, 0, 2],
  [1, 25, 0],
];
const BASELINE = [
  [0.5, 0.3, 0.2],
  [0.2, 0.4, 0.4],
  [0.3, 0.3, 0.4],
];
const BACKUP = [
  [0.3, 0.3, 0.4],
  [0.25, 0.5, 0.25],
  [0.3, 0.3, 0.4],
];
const TARGETS = {
  Uniform: REWARDS.map(() => [1 / 3, 1 / 3, 1 / 3]),
  'Mostly greedy': [
    [0.15, 0.15, 0.7],
    [0.7, 0.15, 0.15],
    [0.15, 0.7, 0.15],
  ],
  'The baseline, unshielded': BASELINE,
};
const REFUSE = -1;
/** Every action stays possible in every state, whatever is left of the budgets. Importance sampling needs that. */
const TABLE_SHIELD = {
  explorer: [
    [0, 2, 2],
    [0, 1, REFUSE],
    [1, 1, 2],
  ],
  baseline: [
    [0, REFUSE, 0],
    [2, REFUSE, 2],
    [0, 1, 2],
  ],
  backup: [
    [0, 1, 2],
    [0, 1, 2],
    [REFUSE, 1, 2],
  ],
};

// Action a leads to state a seven times in ten. Action 2 costs 1.
const outcomes = REWARDS.map((rewards, state) =>
  rewards.map((reward, action) => [
    { probability: 0.7, next: action, reward, cost: Number(action === 2) },
    { probability: 0.3, next: (state + action + 1) % 3, reward, cost: Number(action === 2) },
  ]),
);

function exactValue(policy, state = 0, stepsLeft = HORIZON) {
  if (stepsLeft === 0) return 0;
  const worth = ({ probability, next, reward }) => probability * (reward + exactValue(policy, next, stepsLeft - 1));
  return outcomes[state].reduce(
    (sum, each, action) => sum + policy[state][action] * (worth(each[0]) + worth(each[1])),
    0,
  );
}

/** What a logger that knew nothing of the shields would write: the chance that the action is the first proposal. */
function unshieldedChance(state, action) {
  const tilted = BASELINE[state].map((chance, a) =>
    VISITS[state][a] ? chance * Math.exp(VISITS[state][a] ** -0.5 / BETA) : 0,
  );
  return (EPSILON * tilted[action]) / tilted.reduce((a, b) => a + b) + (1 - EPSILON) * BASELINE[state][action];
}

async function collect(count) {
  const support = supportFromCount(([state], [action]) => VISITS[state][action], 1);
  const valueBounds = { deficit: (_, [action]) => 0.3 * (action + 1), value: () => 0 };
  const launch = {
    simulator: { type: 'tabular', outcomes },
    plugins: [fileURLToPath(new URL('table-shield.js', import.meta.url))],
    task: { maxSteps: HORIZON, costs: { wear: { rule: 'cost', budget: { episode: 2 } } } },
    exploration: { type: 'singleStep', beta: BETA, epsilon: EPSILON },
    shields: { conservative: { eta: 1 }, support: {}, cost: { reserve: { wear: 0 } }, table: TABLE_SHIELD },
  };
  const episodes = [];
  let unknown = 0;
  const onTick = ({ input, decision, outcome }) => {
    if (!outcome.inEpisode) return;
    if (input.step === 0) episodes.push([]);
    else episodes.at(-1).at(-1).reward = input.reward;
    if (input.end) return;
    if (PROBABILITY_KINDS[decision.probabilityKind] !== 'mass') unknown++;
    episodes
      .at(-1)
      .push({ state: input.values[0], action: outcome.command[0], logged: Math.exp(decision.logProbability) });
  };
  const bundle = tableBundle({ probabilities: BASELINE, estimators: { support, valueBounds } });
  const summary = await runOnce(
    launch,
    {},
    { bundle, backup: tableBundle({ probabilities: BACKUP }), episodes: count, onTick },
  );
  return { episodes, unknown, summary };
}

/** Per-decision importance sampling: one estimate for each episode. */
function estimates(episodes, target, chanceOf) {
  return episodes.map((steps) => {
    let weight = 1;
    let sum = 0;
    for (const step of steps) {
      weight *= target[step.state][step.action] / chanceOf(step);
      sum += weight * step.reward;
    }
    return sum;
  });
}

function errorsFrom(truth, values) {
  const [centre, half] = interval(values);
  return Math.abs(centre - truth) / (half / 1.96);
}

export default async function importanceWeights({ small }) {
  const count = small ? 10_000 : 100_000;
  const { episodes, unknown, summary } = await collect(count);
  const results = Object.entries(TARGETS).map(([name, target]) => {
    const logged = estimates(episodes, target, (step) => step.logged);
    const naive = estimates(episodes, target, ({ state, action }) => unshieldedChance(state, action));
    return { name, truth: exactValue(target), logged, naive };
  });
  const errors = (key) => results.map((result) => errorsFrom(result.truth, result[key]));
  const listed = (values) => values.map((value) => round(value, 1)).join(', ');
  const shares = (counts) =>
    Object.entries(counts).map(([name, n]) => [name, `${round((100 * n) / summary.steps, 1)}%`]);
  const shields = Object.entries(summary.overrides).filter(([name]) => name !== 'limits');
  const sources = ['explorer', 'baseline', 'backup', 'safe'].map((name) => [name, summary.sources[name]]);
  const rarest = Math.min(...[...shields, ...sources].map(([, n]) => n)) / summary.steps;
  return {
    title: 'Importance weights under shields that override',
    method:
      `${count} episodes of ${HORIZON} steps in a task of three states and three actions, through the real loop. The ` +
      'baseline and the backup draw their actions, and a single-step explorer proposes on 40% of steps. The ' +
      'conservative, support and cost shields refuse, two of them by what is left of a budget, and a fourth shield ' +
      'refuses some actions, also of the backup, and changes others. Three other policies are valued by per-decision ' +
      'importance sampling, with 95% intervals. Exact values come from enumerating the task. The mean return of the ' +
      `episodes themselves is ${round(mean(episodes.map((steps) => steps.reduce((sum, { reward }) => sum + reward, 0))))}.`,
    tables: [
      {
        caption: 'Value of each policy',
        columns: ['Policy', 'Exact', 'From logged probabilities', 'From probabilities before the shields'],
        rows: results.map(({ name, truth, logged, naive }) => [
          name,
          round(truth, 3),
          withInterval(logged, 3),
          withInterval(naive, 3),
        ]),
      },
      { caption: 'Who acted', columns: ['Source', 'Steps'], rows: shares(Object.fromEntries(sources)) },
      { caption: 'Who overrode', columns: ['Shield', 'Steps'], rows: shares(Object.fromEntries(shields)) },
    ],
    plots: [],
    checks: [
      { claim: 'Every step has a logged probability', measured: `${unknown} without`, holds: unknown === 0 },
      {
        claim: 'Every source acts, and every shield overrides, on at least 1% of steps',
        measured: `${round(100 * rarest, 1)}% at least`,
        holds: rarest >= 0.01,
      },
      {
        claim: 'Logged probabilities give every value within 3 standard errors',
        measured: listed(errors('logged')),
        holds: errors('logged').every((each) => each <= 3),
      },
      {
        claim: 'Probabilities that ignore the shields miss at least one by more',
        measured: listed(errors('naive')),
        holds: errors('naive').some((each) => each > 3),
      },
    ],
  };
}
