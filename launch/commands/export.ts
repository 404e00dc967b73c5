import { resolve } from 'node:path';
import { type Command, InvalidArgumentError, Option } from 'commander';
import { InputError } from '../../input/errors.js';
import { suggest } from '../../input/suggest.js';
import { COLUMN_NAMES, type ColumnName, columnParametersSchema } from '../../offline/datasets/columns.js';
import {
  EXPORT_FORMATS,
  type ExportFormat,
  type ExportOptions,
  type ExportResult,
  exportDataset,
} from '../../offline/datasets/export.js';
import { counted } from '../../offline/report/widgets.js';
import { EPISODE_ENDS, type EpisodeEnd } from '../../offline/types.js';
import { settingsHelp } from '../settings-help.js';
import { finiteNumber, log, printResult, progress, repeated } from '../terminal.js';

interface Flags {
  format: ExportFormat;
  out: string;
  cost?: string;
  policy?: string[];
  mark?: string[];
  since?: number;
  until?: number;
  end?: EpisodeEnd[];
  whole?: boolean;
  withoutInterventions?: boolean;
  minReturn?: number;
  maxCost?: number;
  columns?: ColumnName[];
  set?: Record<string, string>;
  values?: string;
  task?: string;
  fps?: number;
  json?: boolean;
}

/** Without a zone a time is UTC, as a date alone is, so that a command means the same on every machine. */
function time(text: string): number {
  const match = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?)(Z|[+-]\d\d:?\d\d)?)?$/.exec(text);
  const ms = match ? Date.parse(`${match[1]}T${match[2] ?? '00:00'}${match[3] ?? 'Z'}`) : Number.NaN;
  if (match && !Number.isNaN(ms) && new Date(match[1]).toISOString().startsWith(match[1])) return ms;
  throw new InvalidArgumentError('Give a time such as 2026-03-14 or 2026-03-14T09:30+01:00.');
}

function listOf<Name extends string>(known: readonly Name[]) {
  return (text: string, earlier: Name[] = []): Name[] => {
    const names = text.split(',').map((name) => name.trim() as Name);
    const unknown = names.find((name) => !known.includes(name));
    if (unknown !== undefined) throw new InvalidArgumentError(suggest(unknown, known));
    return [...earlier, ...names];
  };
}

function setting(text: string, earlier: Record<string, string> = {}): Record<string, string> {
  const match = /^(\w+)=(.+)$/.exec(text);
  if (!match) throw new InvalidArgumentError('Give NAME=VALUE, such as discount=1.');
  return { ...earlier, [match[1]]: match[2] };
}

function summary(result: ExportResult): string {
  const { transitions, episodes, terminated, parts, filtered, interventions, notApplied, format, out } = result;
  const notes = [
    `${terminated} terminated`,
    parts && `${parts} not whole`,
    filtered && `${filtered} more filtered out`,
    interventions && `${counted(interventions, 'step')} by an operator`,
    notApplied && `${counted(notApplied, 'step')} left out as not applied`,
  ];
  const size = `${counted(transitions, 'transition')} in ${counted(episodes, 'episode')}`;
  return `Wrote ${size} (${notes.filter(Boolean).join(', ')}) as ${format} to ${out}`;
}

async function valuesOf(folder: string): Promise<Pick<ExportOptions, 'value' | 'spaces'>> {
  const { loadBundle } = await import('../../policies/bundle.js');
  const { estimators, spaces } = await loadBundle({ bundle: resolve(folder) });
  const bounds = estimators.valueBounds;
  if (bounds && bounds.problem === undefined)
    return { spaces, value: (observation, step) => bounds.value(observation, step) };
  throw new InputError(bounds?.problem ?? 'has no value estimator', { file: folder, fix: 'Add one with `belay fit`' });
}

async function run(paths: string[], flags: Flags): Promise<void> {
  const { format, out, cost, columns, policy, mark, since, until, end, whole, minReturn, maxCost } = flags;
  const tests = { whole, minReturn, maxCost, withoutInterventions: flags.withoutInterventions };
  // Exiting, rather than dying of the signal, lets the export remove what it has half written.
  process.once('SIGINT', () => process.exit(130)).once('SIGTERM', () => process.exit(143));
  const result = await exportDataset(paths, {
    format,
    out,
    cost,
    columns,
    parameters: flags.set,
    task: flags.task,
    fps: flags.fps,
    ...(flags.values !== undefined && (await valuesOf(flags.values))),
    filter: { policies: policy, marks: mark, sinceMs: since, untilMs: until, ends: end, ...tests },
    onWarning: (message) => log.warn(message),
    onProgress: ({ share, steps }, pass) => progress(`${pass} ${Math.floor(100 * share)}%, ${steps} transitions`),
  });
  printResult(flags.json, result, summary(result));
}

export function define(command: Command): void {
  command
    .description('turn logs into a dataset for training')
    .argument('<log...>', 'runs, folders of runs, or other datasets, to be merged')
    .addOption(new Option('--format <format>', 'of the dataset').choices(EXPORT_FORMATS).default('dsrl'))
    .requiredOption('--out <path>', 'a file for dsrl, a folder for the others')
    .option('--cost <name>', 'the one cost to export, where there are several')
    .option(
      '--policy <name or hash>',
      'keep episodes of this deployment or bundle, by its name or four digits or more of its hash (may be repeated)',
      repeated,
    )
    .option('--mark <label>', 'keep episodes that an operator marked so (may be repeated)', repeated)
    .option('--since <time>', 'keep episodes that began at or after this time (UTC unless it has a zone)', time)
    .option('--until <time>', 'keep episodes that began before this time', time)
    .option('--end <ends>', `keep episodes that ended so: ${EPISODE_ENDS.join(', ')}`, listOf(EPISODE_ENDS))
    .option('--whole', 'leave out episodes that were stopped or cut')
    .option('--without-interventions', 'leave out episodes in which an operator took over')
    .option('--min-return <number>', 'keep whole episodes with at least this return', finiteNumber)
    .option('--max-cost <number>', 'keep whole episodes with at most this much of each cost', finiteNumber)
    .option('--columns <names>', `add columns for trainers: ${COLUMN_NAMES.join(', ')}`, listOf(COLUMN_NAMES))
    .option('--set <name=value>', 'a parameter of those columns, such as discount=1 (may be repeated)', setting)
    .option('--values <bundle>', 'the bundle whose value estimator memory-returns and advantage-weights use')
    .option('--task <text>', "for lerobot: what the robot was to do (default: each run's name)")
    .option('--fps <number>', 'for lerobot: the rate of data that is not a log', finiteNumber)
    .option('--json', 'print the result as JSON')
    .addHelpText('after', settingsHelp(columnParametersSchema))
    .action(run);
}
