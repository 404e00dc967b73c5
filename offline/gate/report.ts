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
  /** `pass`, `fail` or `unknown`. */
  outcome: 'pass' | 'fail' | 'unknown';
  /** The same in words. */
  sentence: string;
  /** What its bound is compared with. */
  threshold?: number;
  /** The name of the evidence that settled it. */
  evidence?: string;
}

export interface EvidenceReport {
  /** The method's name. */
  name: string;
  /** False if the data does not allow it. The sentence then says why. */
  used: boolean;
  /** What it found. */
  sentence: string;
  /** True if its intervals count towards the verdict; otherwise they are advice. */
  binding?: boolean;
  /** By criterion: `return` is the candidate's less the incumbent's, and `cost.NAME` the candidate's own. */
  intervals?: Record<string, Partial<Interval>>;
  /** Its other numbers, by name. */
  figures?: Record<string, number>;
}

export interface GateReport {
  /** 1. */
  version: number;
  /** `accept`, `reject` or `inconclusive`. */
  verdict: 'accept' | 'reject' | 'inconclusive';
  /** The sentences of the criteria that led to it. */
  reason: string;
  /** `performer`, or `backup` if it was judged as one. */
  role: GateRole;
  /** Its `name` and `hash`. */
  candidate: { name: string; hash: string };
  /** The same, and `why` it was chosen, which a stored report may lack. */
  incumbent: { name: string; hash: string; why?: string };
  /** True if returns and costs are those of the candidate behind the cost shield and its backup. */
  shielded: boolean;
  /** The level of each one-sided bound. */
  confidence: number;
  /** The steps of an episode, as judged. */
  horizon: number;
  /** The `episodes` and `steps` read, and `usedSteps`. */
  data: { episodes: number; steps: number; usedSteps: number };
  /** Besides the fields below, each may have an `estimate`, `low` and `high`. */
  criteria: Criterion[];
  /** One for each method. */
  evidence: EvidenceReport[];
  /** What the verdict depends on, and warnings about the data. */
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
