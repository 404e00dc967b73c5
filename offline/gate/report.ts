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
  /** `why` says how it was chosen. A stored report may lack it. */
  incumbent: { name: string; hash: string; why?: string };
  /** True if returns and costs are those of the candidate behind the cost shield and its backup. */
  shielded: boolean;
  confidence: number;
  horizon: number;
  data: { episodes: number; steps: number; usedSteps: number };
  criteria: Criterion[];
  evidence: EvidenceReport[];
  notes: string[];
  /** What to record or change, if the verdict is inconclusive. A stored report may lack it. */
  next?: string[];
}

/** Three significant digits, but never an exponent for a large number. */
export function shown(value: number): string {
  if (!Number.isFinite(value)) return 'unbounded';
  return String(Math.abs(value) >= 100 ? Math.round(value) : Number(value.toPrecision(3)));
}

export const percent = (share: number) => `${Number((100 * share).toFixed(1))}%`;
export const span = ({ estimate, low, high }: Interval) => `${shown(estimate)} (${shown(low)} to ${shown(high)})`;
export const labelOf = ({ name, hash }: GateReport['candidate']) => `${name} ${hash.slice(0, 12)}`;
