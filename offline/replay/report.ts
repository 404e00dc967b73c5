import type { Change } from './compare.js';

export interface Difference {
  tick: number;
  episode: number;
  step: number;
  changes: Change[];
}

export interface ReplayReport {
  runId: string;
  deployments: number;
  /** Decisions that were compared, and those of them that differ in any field. */
  compared: number;
  differing: number;
  /** Those of the compared in which an operator acted. No policy is asked there, so its choice is not tested. */
  interventions: number;
  /** How many differ, by field. */
  fields: Record<string, number>;
  /** The largest change of an element of a command, in the robot's units. */
  largestCommandChange: number;
  /** The first few. */
  differences: Difference[];
  /** Decisions that came too late for the run, which kept nothing of them to compare. */
  missedDeadlines: number;
  /** Decisions in which a planner or a shield ran out of time, as the log shows that it did. */
  outOfTime: number;
  /** Decisions between a gap in the log and the next episode, which depend on what is lost. */
  skipped: number;
  /** Files that are not what the log says that they were. */
  altered: string[];
  /** Anything else that bears on the comparison. */
  notes: string[];
}

const SHOWN_ELEMENTS = 6;

/** The first elements that differ, with enough digits to show it. */
function changeText({ field, logged, replayed }: Change): string {
  if (typeof logged === 'string' || typeof replayed === 'string') return `${field}: ${logged} -> ${replayed}`;
  const pairs = logged.flatMap((was, i) => {
    if (Object.is(was, replayed[i])) return [];
    const short = [was, replayed[i]].map((value) => Number(value.toPrecision(5)));
    return `${logged.length > 1 ? `[${i}] ` : ''}${(short[0] === short[1] ? [was, replayed[i]] : short).join(' -> ')}`;
  });
  const more = pairs.length > SHOWN_ELEMENTS ? `, and ${pairs.length - SHOWN_ELEMENTS} more` : '';
  return `${field}: ${pairs.slice(0, SHOWN_ELEMENTS).join(', ')}${more}`;
}

export function reportText(report: ReplayReport): string {
  const { compared, differing, fields, differences, missedDeadlines, outOfTime, skipped } = report;
  const byField = Object.entries(fields).map(([field, count]) => `${field} ${count}`);
  const lines = [
    ['run', report.runId],
    ['compared', `${compared} decisions of ${report.deployments} deployment${report.deployments === 1 ? '' : 's'}`],
    ['differing', differing ? `${differing}: ${byField.join(', ')}` : 'none'],
    fields.command && ['command', `changed by at most ${Number(report.largestCommandChange.toPrecision(3))}`],
    report.interventions && ['operator', `took ${report.interventions} of those steps, in which no policy is asked`],
    missedDeadlines && ['late', `${missedDeadlines} missed their deadline, and the log has nothing of them to compare`],
    outOfTime && ['hurried', `${outOfTime} ran out of time, as they did in the run`],
    skipped && ['skipped', `${skipped} between a gap and the next episode`],
    ...report.altered.map((text) => ['altered', text]),
    ...report.notes.map((text) => ['note', text]),
  ];
  return [
    ...differences.flatMap(({ tick, episode, step, changes }) => [
      `tick ${tick} (episode ${episode}, step ${step}), logged -> replayed`,
      ...changes.map((change) => `  ${changeText(change)}`),
      '',
    ]),
    ...lines.flatMap((line) => (line ? `${line[0].padEnd(11)}${line[1]}` : [])),
  ].join('\n');
}
