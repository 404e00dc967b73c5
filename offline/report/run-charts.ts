/** The part of a report that is drawn. */
import { chart } from './chart.js';
import type { Coverage } from './coverage.js';
import type { Content } from './markup.js';
import type { Curve } from './summaries.js';
import type { DeploymentTally, Dot, Spending, Tally } from './tally.js';
import { card, counted, duration, figure, legend, note, share } from './widgets.js';

const EPISODES = { label: 'episode, through all runs', whole: true };
const STEPS = { label: 'step, through all runs', whole: true, fromZero: true };
const PAINTS = 6;
const UNATTRIBUTED = [
  { paint: 'bad', label: 'with a takeover' },
  { paint: 'plain', label: 'stopped early, resumed, or shared by a swap' },
];

export const paintOf = ({ index }: DeploymentTally) => `series${index % PAINTS}`;
export const labelOf = ({ index, about }: DeploymentTally) => `${index + 1}. ${about.name}`;

const binning = ({ width }: Curve, noun: string) =>
  width > 1 && note(`The line is the mean of each ${counted(width, noun)}, and the band their least and most.`);

function returnAgainstCost({ dots, costs, counts, deployments }: Tally): Content {
  const [name, spending] = [...costs].at(0) ?? [];
  if (!spending) return undefined;
  const kept = [...dots.within.items, ...dots.over.items];
  const dotOf = ({ run, episode, return: earned, cost, end, by, intervened }: Dot) => ({
    paint: by ? paintOf(by) : intervened ? 'bad' : 'plain',
    x: cost,
    y: earned,
    title: `Run ${run}, episode ${episode}: return ${figure(earned)}, cost ${figure(cost)}, ${end}${intervened ? ', with a takeover' : ''}`,
  });
  const drawn = [...deployments.values()].filter(({ returns }) => returns.count > 0);
  return card(
    'Return against cost, for each episode',
    chart({
      x: { label: `cost "${name}"`, fromZero: true, limit: spending.limit },
      y: { label: 'return' },
      dots: kept.map(dotOf),
    }),
    legend([
      ...drawn.map((each) => ({ paint: paintOf(each), label: labelOf(each) })),
      ...UNATTRIBUTED.filter(({ paint }) => kept.some((dot) => dotOf(dot).paint === paint)),
    ]),
    kept.length < counts.episodes &&
      note(
        `Shown are ${figure(dots.within.items.length)} of the ${figure(dots.within.count)} episodes within budget `,
        `and ${figure(dots.over.items.length)} of the ${figure(dots.over.count)} over it, evenly spaced.`,
      ),
  );
}

function returnByEpisode({ returns }: Tally): Content {
  const drawing = chart({ x: EPISODES, y: { label: 'return' }, curves: [{ paint: 'good', curve: returns }] });
  return drawing && card('Return', drawing, binning(returns, 'episode'));
}

function budgetUse(title: string, paint: string, { curve, spent, limit, limits, over }: Spending): Content {
  const judged = [...limits].some((each) => each !== undefined);
  const against = limit === undefined ? "their run's budget" : `the budget of ${figure(limit)}`;
  return (
    spent.count > 0 &&
    card(
      title,
      chart({ x: EPISODES, y: { label: 'spent in the episode', fromZero: true, limit }, curves: [{ paint, curve }] }),
      note(
        `Mean ${figure(spent.value)}, most ${figure(spent.most)}. `,
        judged
          ? `${figure(over)} of ${counted(spent.count, 'episode')} went over ${against}.`
          : 'It has no episode budget.',
      ),
      binning(curve, 'episode'),
    )
  );
}

function budgetLeft([name, curve]: [string, Curve]): Content {
  const drawing = chart({
    x: STEPS,
    y: { label: 'left of its tightest budget', fromZero: true },
    curves: [{ paint: 'warn', curve }],
  });
  return drawing && card(`Budget left: ${name}`, drawing, binning(curve, 'step'));
}

function coverageGain(title: string, coverage: Coverage): Content {
  coverage.settle();
  const { steps, explored, cells, cellsWithoutExplorer, foundByExplorer } = coverage;
  if (steps === 0) return undefined;
  const curves = [
    { paint: 'explorer', label: 'all steps', curve: coverage.all },
    { paint: 'baseline', label: "without the explorer's steps", curve: coverage.withoutExplorer },
  ].slice(explored > 0 ? 0 : 1);
  const gain = [
    `The steps reach ${counted(cells, 'cell')}, and ${figure(cellsWithoutExplorer)} without the explorer's. `,
    `It took ${share(explored, steps)} of the steps and was first in ${share(foundByExplorer, cells)} of the cells.`,
  ];
  return card(
    title,
    chart({
      x: { ...STEPS, label: 'step' },
      y: { label: 'cells of observation and action reached', fromZero: true, whole: true },
      curves,
    }),
    explored > 0 && legend(curves),
    note(explored > 0 ? gain : `The steps reach ${counted(cells, 'cell')}. No explorer took any of them.`),
  );
}

function latency({ latencyUs, latencyCurve: curve }: Tally): Content {
  if (latencyUs.count === 0) return undefined;
  const levels = [50, 99, 99.9].map((level) => `p${level} ${duration(latencyUs.percentile(level))}`);
  return card(
    'Latency',
    chart({
      x: STEPS,
      y: { label: 'from the start of a tick to its command', log: true, format: duration },
      curves: [{ paint: 'series4', curve }],
    }),
    note(`${levels.join(', ')}, most ${duration(latencyUs.max)}.`),
    binning(curve, 'step'),
  );
}

export function runCharts(tally: Tally): Content {
  const spaces = [...tally.coverage.values()];
  return [
    returnAgainstCost(tally),
    returnByEpisode(tally),
    [...tally.costs].map(([name, spending]) => budgetUse(`Budget use: ${name}`, 'warn', spending)),
    [...tally.remaining].map(budgetLeft),
    budgetUse('Budget use: reward deficit', 'explorer', tally.deficit),
    spaces.map(({ name, coverage }) =>
      coverageGain(`Coverage gained by exploring${spaces.length > 1 ? `: ${name}` : ''}`, coverage),
    ),
    latency(tally),
  ];
}
