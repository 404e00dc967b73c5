/** The gate's evidence, for its HTML file and for the console. It runs in the browser too. */
import type { Criterion, EvidenceReport, GateReport } from '../gate/report.js';
import { type Content, h } from './markup.js';
import { bundleLabel, chip, counted, figure, note, share, type Tone, table } from './widgets.js';

export const VERDICT_TONES: Record<GateReport['verdict'], Tone> = {
  accept: 'good',
  reject: 'bad',
  inconclusive: 'warn',
};
const OUTCOME_TONES: Record<Criterion['outcome'], Tone> = { pass: 'good', fail: 'bad', unknown: 'warn' };
const WIDTH = 200;

/** The estimate and its bounds against the threshold. A side without a bound runs off the edge. */
function intervalPicture({ estimate, low, high, threshold, outcome }: Criterion): Content {
  if (typeof estimate !== 'number' || typeof threshold !== 'number') return undefined;
  const known = [estimate, low, high, threshold].filter((value) => typeof value === 'number');
  const [least, most] = [Math.min(...known), Math.max(...known)];
  const x = (value: number) => (most > least ? 40 + ((WIDTH - 80) * (value - least)) / (most - least) : WIDTH / 2);
  const label = (value: number, y: number, text: string) =>
    h('text', { x: x(value), y, 'text-anchor': 'middle' }, text);
  const [from, to] = [typeof low === 'number' ? x(low) : 0, typeof high === 'number' ? x(high) : WIDTH];
  return h(
    'svg.interval',
    { class: OUTCOME_TONES[outcome], viewBox: `0 0 ${WIDTH} 44`, 'aria-hidden': 'true' },
    h('path.rule', { d: `M0 22H${WIDTH}` }),
    (low ?? high) !== undefined && h('path.stroke', { d: `M${from} 17v10m0 -5H${to}m0 -5v10` }),
    h('path.limit', { d: `M${x(threshold)} 13v20` }),
    h('circle.dot', { cx: x(estimate), cy: 22, r: 4.5 }),
    label(estimate, 11, figure(estimate)),
    label(threshold, 44, `limit ${figure(threshold)}`),
  );
}

const weightOf = ({ used, binding }: EvidenceReport) => (used ? (binding ? 2 : 1) : 0);

function evidenceRow(report: EvidenceReport): Content[] {
  const { name, used, sentence } = report;
  const weight = [note('unused'), chip('plain', 'used'), chip('info', 'binding')][weightOf(report)];
  return [h('b', {}, name), weight, used ? sentence : note(sentence)];
}

/** A gate that could not run has only a verdict and a reason. */
export type GateOutcome = Pick<GateReport, 'verdict' | 'reason'> | GateReport;

/** `unfolded` shows each source of evidence from the start. */
export function gateView(report: GateOutcome, unfolded = false): Content {
  const { verdict, reason } = report;
  const headline = h('div.callout', { class: VERDICT_TONES[verdict] }, h('strong', {}, verdict.toUpperCase()), reason);
  if (!('criteria' in report)) return headline;
  const { candidate, incumbent, role, shielded, confidence, horizon, data, criteria, evidence, notes } = report;
  const used = evidence.filter((each) => each.used);
  const weightiest = evidence.toSorted((a, b) => weightOf(b) - weightOf(a));
  const criterionRow = (each: Criterion) => [
    h('b', {}, each.name),
    chip(OUTCOME_TONES[each.outcome], each.outcome),
    [each.sentence, each.evidence && note(`By ${each.evidence}.`)],
    intervalPicture(each),
  ];
  return [
    headline,
    h('p', {}, bundleLabel(candidate.name, candidate.hash), ' against ', bundleLabel(incumbent.name, incumbent.hash)),
    incumbent.why && note(`The incumbent: ${incumbent.why}`),
    note(
      `Judged as the ${role}, ${shielded ? 'behind the cost shield' : 'alone'}, over ${counted(horizon, 'step')}. `,
      `The data has ${counted(data.steps, 'step')} in ${counted(data.episodes, 'episode')}, `,
      `of which ${figure(data.usedSteps)} were used. Each bound is one-sided, at ${share(confidence, 1)}.`,
    ),
    table(['Criterion', 'Outcome', 'Finding', 'Estimate and bounds'], criteria.map(criterionRow)),
    evidence.length > 0 &&
      h(
        'details',
        { open: unfolded },
        h('summary', {}, `${counted(used.length, 'source')} of evidence used, of ${evidence.length}`),
        table(['Evidence', 'Weight', 'Finding'], weightiest.map(evidenceRow)),
      ),
    notes.map((text) => note(text)),
    report.next?.map((step) => h('p', {}, h('b', {}, 'Next: '), step)),
  ];
}
