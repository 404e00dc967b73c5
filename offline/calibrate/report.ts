/** What `belay calibrate` reports, as `calibration.json` holds it and as text. */
import { mean } from '../../policies/estimators/statistics.js';
import type { CalibrationRecord } from '../../runtime/calibration.js';
import type { TrialEpisode } from '../episode-tally.js';
import { meanInterval } from '../gate/intervals.js';
import { type Interval, percent } from '../gate/report.js';
import { figure } from '../report/widgets.js';
import { upperRate } from './binomial.js';
import { LEVEL } from './options.js';
import { type PredictiveReport, predictiveText } from './predictive/report.js';
import { textTable } from './text-table.js';

export const CALIBRATION_REPORT_VERSION = 1;
export const TWO_SIDED = (1 + LEVEL) / 2;

export interface Row {
  name: string;
  episodes: number;
  /** `high` is a one-sided bound on the share. */
  overBudget: { episodes: number; high: number };
  return: Interval;
  /** Means for an episode. */
  costs: Record<string, number>;
  /** Episodes that ended in a termination or a fault. */
  failed: number;
  /** Shares of the steps. */
  steps: TrialEpisode['taken'];
  /** The root mean square of as much of a step's change of command as undoes the change before it. */
  reversal: number;
  /** What exploration lost in an episode or window. */
  loss?: Interval;
}

export interface CalibrationReport {
  version: typeof CALIBRATION_REPORT_VERSION;
  evidence: 'simulator' | 'logs';
  /** The launch file that was written. */
  launch: string;
  seed: number;
  promises: { overBudget?: number; eta?: number; falls?: number; confidence: number };
  outcomes: CalibrationRecord['shields'];
  /** The keys of the launch that were set. */
  shields: Record<string, Record<string, unknown>>;
  /** `exploration.epsilon`, if the launch explores. */
  epsilon?: number;
  rows: Row[];
  predictive?: PredictiveReport;
  findings: string[];
}

const total = (episodes: readonly TrialEpisode[], of: (episode: TrialEpisode) => number) =>
  episodes.reduce((sum, each) => sum + of(each), 0);

/** A root mean square. */
export const perStep = (episodes: readonly TrialEpisode[], key: 'squaredChange' | 'squaredReversal') =>
  Math.sqrt(total(episodes, (each) => each[key]) / (total(episodes, ({ steps }) => steps) || 1));

/** Of at least two episodes. */
export function rowOf(name: string, episodes: readonly TrialEpisode[]): Row {
  const over = total(episodes, ({ overBudget }) => Number(overBudget));
  const steps = total(episodes, ({ taken }) => taken.explorer + taken.policy + taken.changed + taken.backup) || 1;
  const share = (key: keyof Row['steps']) => total(episodes, ({ taken }) => taken[key]) / steps;
  const costs = Object.keys(episodes[0].costs).map((cost) => [cost, mean(episodes.map((each) => each.costs[cost]))]);
  const returns = episodes.map((each) => each.return);
  return {
    name,
    episodes: episodes.length,
    overBudget: { episodes: over, high: upperRate(over, episodes.length, LEVEL) },
    return: meanInterval(returns, TWO_SIDED),
    costs: Object.fromEntries(costs),
    failed: total(episodes, ({ end, fault }) => Number(end === 'terminated' || fault !== undefined)),
    steps: { explorer: share('explorer'), policy: share('policy'), changed: share('changed'), backup: share('backup') },
    reversal: perStep(episodes, 'squaredReversal'),
  };
}

const withError = ({ estimate, high }: Interval) => `${figure(estimate)} ± ${Number((high - estimate).toPrecision(2))}`;
const lossText = (loss: Interval) =>
  loss.estimate < 0
    ? `gained ${withError({ estimate: -loss.estimate, low: -loss.high, high: -loss.low })}`
    : `lost ${withError(loss)}`;
const VERDICTS = { kept: 'kept', notKept: 'NOT KEPT', unverified: 'not yet verified' };

function tableOf(rows: Row[]): string[] {
  const costs = Object.keys(rows[0]?.costs ?? {});
  const sources = ['explorer', 'policy', 'changed', 'backup'] as const;
  const cells = [
    ['', 'over budget', 'at most', 'return', ...costs, 'failed', ...sources],
    ...rows.map((row) => [
      row.name,
      `${row.overBudget.episodes} of ${row.episodes}`,
      percent(row.overBudget.high),
      withError(row.return),
      ...costs.map((cost) => figure(row.costs[cost])),
      String(row.failed),
      ...sources.map((source) => percent(row.steps[source])),
    ]),
  ];
  return textTable(cells);
}

export function calibrationText({
  evidence,
  launch,
  promises,
  outcomes,
  shields,
  epsilon,
  rows,
  predictive,
  findings,
}: CalibrationReport) {
  const said: Record<string, string> = {
    cost: `at most ${percent(promises.overBudget ?? 0)} of episodes go over a budget`,
    conservative: `exploration loses at most ${promises.eta} on average`,
    predictive: `at most ${percent(promises.falls ?? 0)} of a ruined policy's episodes end in a fall`,
  };
  const settingsOf = (shield: string) => JSON.stringify(shields[shield]).replaceAll('"', '').replace(/[:,]/g, '$& ');
  const source = evidence === 'simulator' ? 'in the simulator' : 'by the logs';
  return [
    ...Object.entries(outcomes).flatMap(([shield, outcome]) => [
      `promise ${VERDICTS[outcome]} ${source}: ${said[shield]}`,
      `  shields.${shield}: ${settingsOf(shield)}`,
    ]),
    ...(epsilon === undefined ? [] : [`  exploration.epsilon: ${epsilon}`]),
    ...(rows.length > 0 ? ['', ...tableOf(rows)] : []),
    ...rows.flatMap(({ name, loss }) => (loss ? `${name}: exploration ${lossText(loss)}` : [])),
    ...(rows.length > 0
      ? [`Bounds and intervals are ${percent(promises.confidence)}. The last four columns are shares of the steps.`]
      : []),
    ...(predictive ? predictiveText(predictive) : []),
    '',
    ...findings,
    `Wrote ${launch}`,
  ].join('\n');
}
