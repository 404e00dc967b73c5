import type { GateReport } from '../gate/report.js';
import { htmlDocument } from './document.js';
import { gateView } from './gate-view.js';
import { card } from './widgets.js';

/** The gate's evidence as one self-contained page. */
export function gateHtml(report: GateReport): string {
  return htmlDocument(`Gate: ${report.candidate.name}`, card('Verdict and evidence', gateView(report, true)));
}
