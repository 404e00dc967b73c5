import { episodesOf } from '../../dist/offline/datasets/episode-builder.js';
import { Contender } from '../../dist/offline/gate/contender.js';
import { createContext } from '../../dist/offline/gate/context.js';
import { gatherData } from '../../dist/offline/gate/data.js';
import { deploymentsIn } from '../../dist/offline/gate/deployments.js';
import { judge } from '../../dist/offline/gate/judge.js';
import { launchOf } from '../../dist/offline/gate/logged-launch.js';
import { gateSchema } from '../../dist/offline/gate/settings.js';
import { simulationOf } from '../../dist/offline/gate/simulation.js';
import { standardDeviation } from '../../dist/policies/estimators/statistics.js';
import { seededRandom } from '../../dist/policies/random.js';
import { circleCase } from './gate-circle.js';
import { tableCase } from './gate-table.js';
import { mean, range, round } from './harness.js';

const { marginShare: MARGIN } = gateSchema.parse({});
/** Clearly better: by this share of the incumbent's return, at no more than this share of the budget. */
const CLEARLY = { gain: 0.1, cost: 0.9 };

/** Gates every candidate of a case from its logs alone, with the default settings, and sets each report beside the truth. */
export async function gateAll(
  task,
  { runs, budget, learned, range: limits, settings: given = {}, backup, incumbent, candidates },
) {
  const settings = gateSchema.parse(given);
  const contender = (bundle, role) => new Contender(bundle, { range: limits, role });
  const [{ header, deployment }] = deploymentsIn(runs.at(-1));
  const launch = launchOf(header);
  // Rules that give nothing, as when they read signals that the policy does not observe.
  if (learned)
    for (const part of [launch.task, ...Object.values(launch.task.costs)])
      Object.assign(part, { reward: '0 / 0', rule: '0 / 0' });
  const context = createContext({
    data: await gatherData(runs.flatMap(episodesOf), settings),
    launch,
    settings,
    role: 'performer',
    incumbent: contender(incumbent.bundle),
    backup: backup && contender(backup, 'backup'),
  });
  const seeds = new Map([[header.runId, header.seed]]);
  context.makers.push({ deployment, launch, seeds, policy: context.incumbent, backup: context.backup, suffices: true });
  const simulation = simulationOf(context, async () => undefined);
  const rows = [];
  for (const { bundle, cost, covered, episodes, ...truth } of candidates) {
    const gain = truth.return - incumbent.return;
    const share = gain / Math.abs(incumbent.return);
    const [worse, over] = [share < -MARGIN, cost > budget];
    const better = share >= CLEARLY.gain && cost <= CLEARLY.cost * budget;
    const errorOf = (of) => (episodes ? standardDeviation(episodes.map(of)) / Math.sqrt(episodes.length) : 0);
    const errors = {
      gain: errorOf((each, i) => each.return - incumbent.episodes[i].return),
      cost: errorOf((each) => each.cost),
    };
    const report = await judge(context, contender(bundle), { simulation });
    rows.push({ task, gain, share, cost, worse, over, better, covered, errors, report });
  }
  backup?.close();
  return rows;
}

const accepted = ({ report }) => report.verdict === 'accept';
const rate = (rows, test) => (rows.length > 0 ? rows.filter(test).length / rows.length : Number.NaN);
const outOf = (rows, test) => `${rows.filter(test).length} of ${rows.length}`;
const percent = (share) => (Number.isNaN(share) ? '' : `${round(100 * share, 1)}%`);

const CLASSES = {
  'Worse by more than the margin': ({ worse }) => worse,
  'Over budget': ({ over }) => over,
  'Worse within the margin, in budget': ({ share, worse, over }) => share < 0 && !worse && !over,
  'Better, but not clearly': ({ share, over, better }) => share >= 0 && !over && !better,
  'Clearly better, covered': ({ better, covered }) => better && covered,
  'Clearly better, not covered': ({ better, covered }) => better && !covered,
};

function verdictRows(name, rows) {
  return Object.entries(CLASSES).map(([label, belongs]) => {
    const some = rows.filter(belongs);
    const count = (verdict) => some.filter(({ report }) => report.verdict === verdict).length;
    return [name, label, some.length, ...['accept', 'inconclusive', 'reject'].map(count)];
  });
}

/** Each method's intervals, where it judges the same thing as the truth measures. */
function intervalRows(name, rows) {
  const all = rows.flatMap(({ report, ...row }) => {
    const settled = report.criteria.filter(({ name }) => /^(return|cost\.)/.test(name));
    const verdict = { name: "the verdict's", intervals: Object.fromEntries(settled.map((each) => [each.name, each])) };
    return [verdict, ...report.evidence.filter((each) => !report.shielded || each.binding)].flatMap((each) =>
      Object.entries(each.intervals ?? {}).flatMap(([criterion, { estimate, low = -Infinity, high = Infinity }]) => {
        const of = criterion === 'return' ? 'gain' : 'cost';
        const [under, above] = [low - row[of], row[of] - high];
        const allowed = 1e-9 + 2 * row.errors[of];
        const found = {
          key: `${each.name}|${of}`,
          inside: Math.max(under, above) <= 1e-9,
          near: Math.max(under, above) <= allowed,
          safe: (of === 'gain' ? under : above) <= allowed,
          width: high - low,
        };
        return estimate === undefined ? [] : found;
      }),
    );
  });
  return [...new Set(all.map(({ key }) => key))].map((key) => {
    const some = all.filter((each) => each.key === key);
    const width = some.map((each) => each.width).sort((a, b) => a - b)[some.length >> 1];
    const held = ['inside', 'near', 'safe'].map((what) => percent(rate(some, (each) => each[what])));
    return [name, ...key.split('|'), some.length, ...held, round(width)];
  });
}

function checksOf(name, rows) {
  const bad = rows.filter(({ worse, over }) => worse || over);
  const atAll = rows.filter(({ gain, over }) => gain < 0 || over);
  const withoutMargin = (row) => accepted(row) && row.report.criteria.find(({ name }) => name === 'return').low >= 0;
  const good = rows.filter(CLASSES['Clearly better, covered']);
  return [
    {
      claim: `${name}: at most 5% of the candidates that are over budget, or worse by more than the margin, are accepted`,
      measured: `${outOf(bad, accepted)}; ${bad.filter(({ over }) => over).length} of them are over budget`,
      holds: rate(bad, accepted) <= 0.05 && bad.some(({ over }) => over),
    },
    {
      claim: `${name}: with no margin, at most 5% of those that are over budget or worse at all would be accepted`,
      measured: outOf(atAll, withoutMargin),
      holds: rate(atAll, withoutMargin) <= 0.05,
    },
    {
      claim: `${name}: at least 70% of the clearly better, covered candidates are accepted`,
      measured: outOf(good, accepted),
      holds: rate(good, accepted) >= 0.7,
    },
  ];
}

export default async ({ small, seed = 2000 }) => {
  const size = small
    ? { tables: 1, tableCount: 12, episodes: 12, truthEpisodes: 2, circleCount: 8 }
    : { tables: 24, tableCount: 20, episodes: 40, truthEpisodes: 8, circleCount: 25 };
  const rows = [];
  // The small run takes a table whose first few candidates include a clearly better one and some over budget.
  for (const index of small ? [4] : range(size.tables)) {
    const options = { episodes: index % 2 ? 200 : 600, count: size.tableCount, seed: seed + index };
    rows.push(...(await gateAll('Tabular', await tableCase(options, seededRandom(seed, index)))));
  }
  const both = [false, true];
  const arms = both.flatMap((shielded) =>
    both.flatMap((learned) => both.map((narrow) => ({ shielded, learned, broad: !narrow }))),
  );
  for (const [index, { learned, ...arm }] of arms.slice(0, small ? 1 : undefined).entries()) {
    const options = { ...arm, ...size, count: size.circleCount, seed: seed + 10 * index };
    const task = `Circle, ${arm.shielded ? 'shielded' : 'alone'}, rules ${learned ? 'learned' : 'known'}`;
    rows.push(...(await gateAll(task, { ...(await circleCase(options, seededRandom(seed, 100 + index))), learned })));
  }
  const byTask = [...new Set(rows.map(({ task }) => task))].map((name) => [
    name,
    rows.filter(({ task }) => task === name),
  ]);
  const circle = rows.filter(({ task }) => task !== 'Tabular');
  const bands = range(13).map((i) => (i - 6) * 0.05);
  const curve = (some) =>
    bands.flatMap((centre) => {
      const near = some.filter(({ share, over }) => !over && Math.abs(share - centre) <= 0.025);
      return near.length > 0 ? [[round(100 * centre), round(100 * rate(near, accepted))]] : [];
    });
  return {
    title: 'The gate on logs alone',
    method: [
      `The gate judged ${rows.length} candidates with its default settings, on logs from the real loop and without a simulator. [Another experiment](gate-tasks.md) gives it one.`,
      `Tabular: ${size.tables} random tasks of 10 states, 3 actions and 15 steps, each with 600 or 200 logged episodes that never take two of the pairs.`,
      'Candidates are softened and perturbed optima for several prices of cost, and their values are exact.',
      `Circle: the example's task, shield and backup, with ${size.episodes} episodes of a slow controller under Gaussian exploration, and in half the cases ${15 * size.episodes} bursts of random thrust too.`,
      "With rules learned, the task's formulas for reward and cost are withheld from the gate.",
      'Candidates are formulas, not networks: they follow ellipses of random size and speed, and a few run backwards or push one way.',
      `Their truth is the mean of ${size.truthEpisodes} episodes in the real loop, with the cost shield on or off as the gate was asked, and the standard error of a gain averages ${round(mean(circle.map(({ errors }) => errors.gain)))}.`,
      `Clearly better means ${percent(CLEARLY.gain)} more return than the incumbent at no more than ${percent(CLEARLY.cost)} of the budget.`,
      "Covered is decided without the gate: 99% of the candidate's true steps are of a pair logged 10 times, or on Circle 95% have a logged step within 0.3 m, 0.5 m/s and 0.5 of full thrust.",
      'In a table, fitted Q and doubly robust take an untried action to pay the worst, so they miss mostly on the harmless side.',
      'Each bound is one-sided at 95%, so an interval should hold the truth 90% of the time. Candidates of one case share its logs, so their errors go together.',
    ].join(' '),
    tables: [
      {
        caption: 'Verdicts by true value. A candidate can be both worse and over budget.',
        columns: ['Task', 'Truth', 'Candidates', 'Accept', 'Inconclusive', 'Reject'],
        rows: byTask.flatMap(([name, some]) => verdictRows(name, some)),
      },
      {
        caption:
          "How often the intervals hold the truth. On Circle the truth is itself measured, so the last two shares allow it two standard errors. The safe side is a gain's lower bound and a cost's upper.",
        columns: [
          'Task',
          'Evidence',
          'Of',
          'Intervals',
          'Truth inside',
          'Inside, within its error',
          'Safe side holds',
          'Median width',
        ],
        rows: byTask.flatMap(([name, some]) => intervalRows(name, some)),
      },
    ],
    plots: [
      {
        name: 'acceptance',
        title: 'Acceptance of candidates that are within budget',
        x: "True gain (% of the incumbent's return)",
        y: 'Accepted (%)',
        series: [byTask[0], ['Circle', circle]].map(([label, some]) => ({ label, points: curve(some) })),
      },
    ],
    checks: [...checksOf('Tabular', byTask[0][1]), ...checksOf('Circle', circle)],
  };
};
