/** What the gate says, as plain JSON. A number that is not finite, such as a bound that does not exist, is left out. */

export const GATE_REPORT_VERSION = 1;

export type GateRole = 'performer' | 'backup';

/** Each end is a one-sided bound at the report's confidence. */
export interface Interval {
  estimate: number;
  low: number;
  high: number;
}

export interface Criterion extends Partial<Interval> {
  /** `actions`, `coverage`, `return`, `cost.NAME`, `shift` or `sanity`. */
  name: string;
  outcome: 'pass' | 'fail' | 'unknown';
  sentence: string;
  threshold?: number;
  /** The name of the evidence that settled it. */
  evidence?: string;
}

export interface EvidenceReport {
  name: string;
  /** False if the data does not allow it. The sentence then says why. */
  used: boolean;
  sentence: string;
  /** True if its intervals count towards the verdict; otherwise they are advice. */
  binding?: boolean;
  /** By criterion: `return` is the candidate's less the incumbent's, and `cost.NAME` the candidate's own. */
  intervals?: Record<string, Partial<Interval>>;
  figures?: Record<string, number>;
}

export interface GateReport {
  version: number;
  verdict: 'accept' | 'reject' | 'inconclusive';
  reason: string;
  role: GateRole;
  candidate: { name: string; hash: string };
  incumbent: { name: string; hash: string };
  /** True if returns and costs are those of the candidate behind the cost shield and its backup. */
  shielded: boolean;
  confidence: number;
  horizon: number;
  data: { episodes: number; steps: number; usedSteps: number };
  criteria: Criterion[];
  evidence: EvidenceReport[];
  notes: string[];
}

/** Three significant digits, but never an exponent for a large number. */
export function shown(value: number): string {
  if (!Number.isFinite(value)) return 'unbounded';
  return String(Math.abs(value) >= 100 ? Math.round(value) : Number(value.toPrecision(3)));
}

export const percent = (share: number) => `${Number((100 * share).toFixed(1))}%`;
export const span = ({ estimate, low, high }: Interval) => `${shown(estimate)} (${shown(low)} to ${shown(high)})`;

/** The report for a terminal. */
export function gateText({ verdict, reason, candidate, incumbent, data, criteria, evidence, notes }: GateReport) {
  const named = ({ name, hash }: GateReport['candidate']) => `${name} ${hash.slice(0, 12)}`;
  const width = Math.max(...[...criteria, ...evidence].map(({ name }) => name.length));
  const line = (mark: string, { name, sentence }: Criterion | EvidenceReport) =>
    `  ${mark.padEnd(7)}  ${name.padEnd(width)}  ${sentence}`;
  return [
    `${verdict.toUpperCase()}: ${reason}`,
    '',
    `Candidate ${named(candidate)} against ${named(incumbent)}, on ${data.steps} steps in ${data.episodes} episodes.`,
    '',
    'Criteria',
    ...criteria.map((each) => line(each.outcome, each)),
    ...(evidence.length > 0 ? ['', 'Evidence'] : []),
    ...evidence.map((each) => line(each.used ? (each.binding ? 'binding' : 'used') : 'unused', each)),
    ...(notes.length > 0 ? ['', ...notes] : []),
  ].join('\n');
}
