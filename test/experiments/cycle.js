import { ARMS, ETA, LOW_ETA, runArms } from './cycle/arms.js';
import { ROUNDS } from './cycle/lineage.js';
import { mean, range, round } from './harness.js';
import { interval, seriesOf, withInterval } from './intervals.js';

const BUDGETS = { Circle: 20, 'Half-cheetah': 15 };
const ETAS = { low: LOW_ETA, guided: ETA, noise: ETA };
/** The gate's default margin. */
const MARGIN = 0.05;

const minus = (a, b) => a.map((value, i) => value - b[i]);
const percent = (share, digits = 0) => `${round(100 * share, digits)}%`;
const lowerEnd = (values) => interval(values).reduce((centre, half) => centre - half);
/** By seed, the mean return of the policy after so many rounds. */
const returnsOf = (runs, after = ROUNDS) => runs.map(({ first, rounds }) => mean([first, ...rounds][after].returns));
const deploymentsOf = (runs) => runs.flatMap(({ rounds }) => rounds);
const gainOf = (arms, key, over = 'none') => minus(returnsOf(arms[key]), returnsOf(arms[over]));

/** For each swap, the new policy's return less the old one's in each episode, as a share of the old one's mean. */
const swapsOf = (runs) =>
  runs.flatMap(({ first, rounds }) =>
    rounds.flatMap(({ verdict, returns }, i) => {
      const before = [first, ...rounds][i].returns;
      return verdict === 'accept' ? [minus(returns, before).map((gain) => gain / Math.abs(mean(before)))] : [];
    }),
  );

function overBudget(task, runs) {
  const costs = deploymentsOf(runs).flatMap((each) => each.costs);
  return { over: costs.filter((cost) => cost > BUDGETS[task]).length, of: costs.length };
}

function checksOf(task, arms) {
  const share = mean(gainOf(arms, 'guided')) / mean(returnsOf(arms.none));
  const losses = deploymentsOf(arms.guided).map((each) => each.losses);
  const beyond = losses.filter((each) => mean(each) > ETA);
  const { over, of } = overBudget(task, arms.guided);
  const swaps = swapsOf(arms.guided);
  const worse = swaps.filter((gains) => interval(gains).reduce((centre, half) => centre + half) < -MARGIN);
  const samples = new Set(Object.values(arms).flatMap((runs) => runs.map(({ rounds }) => rounds.at(-1).samples)));
  return [
    [
      '`guided` ends at least 20% above no exploration',
      `${withInterval(gainOf(arms, 'guided'))}, or ${percent(share)}`,
      share >= 0.2 && lowerEnd(gainOf(arms, 'guided')) > 0,
    ],
    [
      'It ends above `gaussian` under the same eta',
      withInterval(gainOf(arms, 'guided', 'noise')),
      lowerEnd(gainOf(arms, 'guided', 'noise')) > 0,
    ],
    [
      `Each of its deployments has a measured loss within ${ETA}`,
      `${beyond.length} of ${losses.length} are above, ${beyond.filter((each) => lowerEnd(each) > ETA).length} with their whole interval`,
      beyond.length === 0,
    ],
    ['At most 1% of their episodes are over budget', `${over} of ${of}`, over <= 0.01 * of],
    [
      'No swap makes the policy clearly worse',
      `${worse.length} of ${swaps.length}; the least change is ${percent(Math.min(...swaps.map(mean)))}`,
      worse.length === 0,
    ],
    ['Every arm has the same number of samples', [...samples].join(', '), samples.size === 1],
  ].map(([claim, measured, holds]) => ({ claim: `${task}: ${claim}`, measured, holds }));
}

function returnsTable(task, arms) {
  const rounds = range(ROUNDS + 1);
  const lead = (key, over) => (key === over ? '' : withInterval(gainOf(arms, key, over), 0));
  return {
    caption: `${task}: the return of the policy`,
    columns: [
      'Arm',
      'First policy',
      ...rounds.slice(1).map((i) => `Round ${i}`),
      'Less no exploration',
      'Less `gaussian`',
    ],
    rows: Object.entries(arms).map(([key, runs]) => [
      ARMS[key].label,
      ...rounds.map((i) => withInterval(returnsOf(runs, i), 0)),
      lead(key, 'none'),
      lead(key, 'noise'),
    ]),
  };
}

function priceTable(task, arms) {
  const row = ([key, runs]) => {
    const all = deploymentsOf(runs);
    const total = (field) => all.reduce((sum, each) => sum + each[field], 0);
    const steps = runs.reduce((sum, { first, rounds }) => sum + rounds.at(-1).samples - first.samples, 0);
    const losses = all.map((each) => mean(each.losses));
    const { over, of } = overBudget(task, runs);
    const swaps = swapsOf(runs).map(mean);
    return [
      ARMS[key].label,
      percent(total('explored') / steps),
      total('explored') ? percent(total('exploredLate') / total('explored')) : '',
      round(mean(losses), 1),
      round(Math.max(...losses), 1),
      key in ETAS ? `${losses.filter((loss) => loss > ETAS[key]).length} of ${all.length}` : '',
      `${over} of ${of}`,
      `${swaps.length} of ${all.length}`,
      percent(Math.min(...swaps)),
    ];
  };
  return {
    caption: `${task}: the deployments. A negative loss is a gain`,
    columns: [
      'Arm',
      'Steps by the explorer',
      "Of those, in an episode's second half",
      'Mean loss',
      'Highest loss',
      'Loss above eta',
      'Episodes over budget',
      'Swaps',
      'Least change by a swap',
    ],
    rows: Object.entries(arms).map(row),
  };
}

function plotOf(task, arms) {
  const etas = ['low', 'guided'];
  return {
    name: task.toLowerCase(),
    title: `${task}: what exploring adds to the last policy's return`,
    x: 'eta',
    y: 'Gain over no exploration',
    series: [
      seriesOf('guided', [[0, arms.none.map(() => 0)], ...etas.map((key) => [ETAS[key], gainOf(arms, key)])]),
      seriesOf(
        'guided, unshielded',
        [0, ETA].map((eta) => [eta, gainOf(arms, 'unshielded')]),
      ),
    ],
  };
}

export default async function cycle({ small }) {
  const seeds = range(small ? 2 : 10);
  const tasks = Object.entries(await runArms(seeds));
  return {
    title: 'Does exploring make the next policy better?',
    method: [
      `Each of ${seeds.length} seeds starts from one deployment of a slow controller with noise of 0.1, and a first policy that the ` +
        `[trainer sample](../tutorial.md) makes from it. Each arm then has ${ROUNDS} rounds. A round tunes exploration to eta, ` +
        'deploys the policy frozen, exports all logs so far, trains anew, and swaps if the gate accepts. A deployment is 10 ' +
        'episodes of 200 steps on Circle, and 60 of 100 steps on the half-cheetah, whose controller is held to 1.5 m/s. The ' +
        'trainer, the explorer and their settings were chosen on these two tasks, with other seeds.',
      'A return is the mean of 20 or 80 episodes behind the cost shield, without exploration, from starts that nothing else ' +
        "used. A deployment's loss is against the same starts without exploration. Intervals are 95% by Student, and paired " +
        `by seed. Clearly worse means that a swap's whole interval is below -${percent(MARGIN)}. \`std\` is 0.3, but 0.15 for ` +
        '`gaussian` on the half-cheetah, which did better with that. `epsilon` is at most 1, or 0.5 for `guided` on the ' +
        'half-cheetah. The unshielded arm explores that often with neither budget on.',
      '**This is less than `belay calibrate`,** to save time. Only its tuning stage runs, on 15 or 50 episodes for each ' +
        "setting, and not the test that its promise on eta rests on. The cost shield is set without data: Circle's brake has " +
        'a formula for its cost, and the half-cheetah coasts with a reserve of 6 of its budget of 15. The gate simulates 15 or ' +
        '50 episodes. Tuning and the gate use a simulator that is the robot, and their episodes are not counted as samples. ' +
        'The trainer tries no action outside its data, so nothing here holds for trainers that do.',
    ].join('\n\n'),
    checks: tasks.flatMap((each) => checksOf(...each)),
    tables: tasks.flatMap((each) => [returnsTable(...each), priceTable(...each)]),
    plots: tasks.filter(([, arms]) => arms.low).map((each) => plotOf(...each)),
  };
}
