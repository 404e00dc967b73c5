import type { Context, Subject } from '../context.js';
import type { Criterion, Interval } from '../report.js';

export interface Case {
  context: Context;
  candidate: Subject;
  incumbent: Subject;
}

/** What one method found. The verdict is made of these fields alone, and knows no method. */
export interface Finding {
  sentence: string;
  figures?: Record<string, number>;
  /** As in `EvidenceReport`. */
  intervals?: Record<string, Interval>;
  /** Its assumptions hold well enough here for its intervals to settle a criterion, or to contest one. */
  binding?: boolean;
  /** The incumbent's return, of which the margin may be a share. */
  incumbentReturn?: number;
  /** The candidate acts as the incumbent does, whose own record then speaks for it. */
  same?: boolean;
  /** The share of the candidate's steps that the data supports. */
  supported?: number;
  effectiveSteps?: number;
  /** Under the operator's shift, by criterion as `intervals`. */
  shifted?: Record<string, number>;
  /** Something that keeps a candidate from being accepted, whatever its value. */
  alarm?: Criterion['sentence'];
}

export interface Evidence {
  name: string;
  /** A finding, or else a sentence that says why the data allows none. */
  examine(question: Case): Finding | string;
}
