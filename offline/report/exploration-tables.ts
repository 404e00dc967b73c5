/** The part of a report on what exploring cost and covered. */
import type { Interval } from '../gate/report.js';
import { type ExplorationCost, type ExplorationResult, explorationResults } from './exploration-result.js';
import type { Content } from './markup.js';
import { labelOf, paintOf } from './run-charts.js';
import { LEAST_EPISODES, spread } from './run-tables.js';
import type { DeploymentTally, Tally } from './tally.js';
import { card, chip, counted, figure, legend, note, share, table } from './widgets.js';

type Results = Map<DeploymentTally, ExplorationResult>;

const UNKNOWN = chip('plain', 'not known');
const named = (each: DeploymentTally) => legend([{ paint: paintOf(each), label: labelOf(each) }]);
const amount = (interval: Interval | undefined) => (interval ? figure(interval.estimate) + spread(interval) : '–');

/** What a measured figure shows against `threshold`, in the words for below it, above it and neither. */
function verdict(cost: ExplorationCost, measured: Interval | undefined, threshold: number, words: Content[]): Content {
  if (!measured) return UNKNOWN;
  if (Math.min(cost.exploring.count, cost.controls.count) < LEAST_EPISODES)
    return chip('plain', `too few ${cost.period}s`);
  // Equal values in every period may hide a rare one that differs.
  if (measured.low === measured.high && measured.estimate === threshold) return chip('plain', 'no difference seen');
  return words[measured.high < threshold ? 0 : measured.low > threshold ? 1 : 2];
}

const UNCLEAR = chip('plain', 'no clear difference');
const AGAINST_ETA = [chip('good', 'within eta'), chip('bad', 'over eta'), chip('warn', 'may be over eta')];
const LOSS = [chip('good', 'a gain'), chip('warn', 'a loss'), UNCLEAR];
const COST = [chip('good', 'lower'), chip('warn', 'higher'), UNCLEAR];
const NOVELTY = [chip('warn', 'fewer'), chip('good', 'more'), UNCLEAR];

/** What the measured figures rest on, or why there are none. */
function basis({ exploration }: DeploymentTally, cost: ExplorationCost, results: Results): Content {
  const { period, comparedWith, exploring, controls, stoppedByAudit } = cost;
  const other = [...results.keys()].find(({ about }) => about.hash === comparedWith);
  const against = `${counted(exploring.count, period)} against ${figure(controls.count)}`;
  let sentence = `${against} that the audit drew not to explore.`;
  if (other) sentence = `${against} of ${labelOf(other)}, which ran at another time.`;
  else if (exploring.count < 2) sentence = `Fewer than two whole ${period}s could explore.`;
  else if (!comparedWith && exploration?.audited)
    sentence = `Nothing to compare with yet: the audit needs 15 ${period}s in a row.`;
  else if (!comparedWith)
    sentence = 'Nothing to compare with. Switch the audit on, or add a run of this launch without exploration.';
  const leftOut = `Left out: ${figure(exploring.leftOut)} with the explorer and ${figure(controls.leftOut)} without.`;
  return [
    stoppedByAudit && chip('bad', 'the audit stopped exploration'),
    note(sentence, exploring.leftOut + controls.leftOut > 0 && ` ${leftOut}`),
  ];
}

function costRows(each: DeploymentTally, results: Results): Content[][] {
  const { cost, explorerSteps, steps } = results.get(each) as ExplorationResult;
  if (!cost) return [[named(each), note('No explorer.'), '', '', '', '']];
  const { eta, charged, mostCharged, measured } = cost.return;
  return [
    [
      [named(each), note(`${each.about.explorer}, on ${share(explorerSteps, steps)} of the steps`)],
      `Return given up in ${cost.period === 'window' ? `${figure(each.exploration?.windowSteps)} steps` : 'an episode'}`,
      eta === undefined ? note('no eta') : [amount(charged), note(`most ${figure(mostCharged)}, eta ${figure(eta)}`)],
      amount(measured),
      verdict(cost, measured, eta ?? 0, eta === undefined ? LOSS : AGAINST_ETA),
      basis(each, cost, results),
    ],
    ...Object.entries(cost.costs).map(([name, { charged, measured }]) => [
      '',
      `Cost "${name}" added`,
      amount(charged),
      amount(measured),
      verdict(cost, measured, 0, COST),
      '',
    ]),
  ];
}

function costs(results: Results): Content {
  const all = [...results.values()].flatMap(({ cost }) => cost ?? []);
  if (all.length === 0) return undefined;
  return card(
    'What exploring cost',
    table(
      ['Deployment', 'What', 'Charged#', 'Measured#', '', 'Measured on'],
      [...results.keys()].flatMap((each) => costRows(each, results)),
    ),
    note(
      "Charged is what the budgets were charged for the explorer's own steps: the conservative shield's estimate of the return given up, and the cost paid on them. ",
      'Measured is the difference that exploring made, later steps included. ± is a 95% interval. ',
      all.some(({ exploring }) => exploring.leftOut > 0) &&
        'What was stopped early, taken over or shared by a swap is left out, so harm that ended in a fault or a takeover is not measured. ',
      all.some(({ stoppedByAudit }) => stoppedByAudit) &&
        'The audit stops when the loss looks large, so a loss that it stopped at tends to be overstated.',
    ),
  );
}

function coverageRow([each, { coverage, cost }]: [DeploymentTally, ExplorationResult]): Content[] {
  if (!coverage) return [named(each), '–', '–', '–', '–', '–', note('not counted')];
  const { states, pairs, inNewStates, dueToExploring: due } = coverage;
  const added = ({ added, before }: typeof states) => [
    figure(added),
    note(before > 0 ? `+${share(added, before)} on ${figure(before)}` : 'no earlier data'),
  ];
  const points = due && { estimate: 100 * due.estimate, low: 100 * due.low, high: 100 * due.high };
  const compares = states.before > 0;
  return [
    named(each),
    added(states),
    added(pairs),
    cost ? share(pairs.byExplorer, pairs.added) : '–',
    compares ? share(inNewStates, 1) : '–',
    points ? `${amount(points)} points` : '–',
    compares && cost && verdict(cost, points, 0, NOVELTY),
  ];
}

function coverage(results: Results): Content {
  const headings = ['New states#', 'New state-action pairs#', "Of those, the explorer's#", 'Steps in new states#'];
  return (
    results.size > 0 &&
    card(
      'What each deployment newly covered',
      table(['Deployment', ...headings, 'Of that, due to exploring#', ''], [...results].map(coverageRow)),
      note(
        'New are the cells of a coarse grid that no earlier deployment in these logs had reached; other training data is not known here. ',
        "A new policy, or only more steps, reaches new cells too. The last figure leaves that out: it compares with the audit's episodes without exploration.",
      ),
    )
  );
}

export function exploration(tally: Tally): Content {
  const results = explorationResults(tally);
  return [costs(results), coverage(results)];
}
