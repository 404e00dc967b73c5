/** The report for a terminal. */
import { type Criterion, type GateReport, labelOf, percent, shown, span } from './report.js';

function columns(rows: string[][]): string[] {
  const width = (i: number) => Math.max(...rows.map((row) => row[i].length));
  return rows.map((row) => `  ${row.map((cell, i) => cell.padEnd(width(i))).join('  ')}`.trimEnd());
}

/** A row for the return and for each cost, if something bounded it. */
function figureRow({ name, outcome, estimate, low = -Infinity, high = Infinity, threshold = 0, evidence }: Criterion) {
  if (estimate === undefined || !/^(return$|cost\.)/.test(name)) return [];
  const [what, needed] = name === 'return' ? ['gain in return', 'at least'] : [name, 'at most'];
  return [[outcome, what, span({ estimate, low, high }), `${needed} ${shown(threshold)}`, `by ${evidence}`]];
}

function details({ criteria, evidence }: GateReport): string[][] {
  const rows = columns([
    ...criteria.map(({ outcome, name, sentence }) => [outcome, name, sentence]),
    ...evidence.map(({ used, binding, name, sentence }) => [
      used ? (binding ? 'binding' : 'used') : 'unused',
      name,
      sentence,
    ]),
  ]);
  return [['Criteria', ...rows.splice(0, criteria.length)], rows.length > 0 ? ['Evidence', ...rows] : []];
}

/** The verdict, the deciding figures and what to do next. `withEvidence` adds every criterion and method. */
export function gateText(report: GateReport, withEvidence = false): string {
  const { verdict, reason, candidate, incumbent, data, confidence, criteria, notes, next = [] } = report;
  const figures = columns(criteria.flatMap(figureRow));
  const paragraphs = [
    [`${verdict.toUpperCase()}: ${reason}`],
    [
      `Candidate  ${labelOf(candidate)}`,
      `Incumbent  ${labelOf(incumbent)}. ${incumbent.why ?? ''}`.trimEnd(),
      `Data       ${data.steps} steps in ${data.episodes} episodes`,
    ],
    figures.length > 0 ? [`Means of an episode, with one-sided ${percent(confidence)} bounds`, ...figures] : [],
    ...(withEvidence ? details(report) : []),
    notes,
    next.map((step) => `Next: ${step}`),
  ];
  return paragraphs.flatMap((lines) => (lines.length > 0 ? lines.join('\n') : [])).join('\n\n');
}
