import type { Context, Subject } from '../context.js';
import { type Interval, span } from '../report.js';
import type { Simulation } from '../simulation.js';

export interface Case {
  context: Context;
  candidate: Subject;
  incumbent: Subject;
  simulation: Simulation;
}

/** What one method found. The verdict is made of these fields alone, and knows no method. */
export interface Finding {
  sentence: string;
  figures?: Record<string, number | undefined>;
  /** As in `EvidenceReport`. */
  intervals?: Record<string, Interval>;
  /** Its assumptions hold well enough here for its intervals to settle a criterion, or to contest one. */
  binding?: boolean;
  /** What the incumbent earns, of which the margin may be a share. */
  incumbentReturn?: number;
  /** The candidate acts as the incumbent does, whose own record then speaks for it. */
  same?: boolean;
  /** It is from a simulator that passed its check, so the logs need not cover the candidate. */
  simulated?: { shielded: boolean; exact: boolean };
  /** The share of the candidate's steps that the data supports. */
  supported?: number;
  effectiveSteps?: number;
  /** Under the operator's shift, by criterion as `intervals`. */
  shifted?: Record<string, number>;
  /** Something that keeps a candidate from being accepted, whatever its value. */
  alarm?: string;
  /** What the reader of any verdict should know. */
  note?: string;
  /** What would help if the verdict is inconclusive. */
  advice?: string;
}

export interface Evidence {
  name: string;
  /** It needs no model and may raise an alarm, so it runs even where the criteria are already settled. */
  always?: boolean;
  /** A finding, or else a sentence that says why the data allows none. */
  examine(question: Case): Finding | string | Promise<Finding | string>;
}

/** Asks the same of the candidate and the incumbent. If either has only a reason why not, that is the answer. */
export function both<Value>(question: Case, of: (subject: Subject) => Value | string): [Value, Value] | string {
  const mine = of(question.candidate);
  const theirs = typeof mine === 'string' ? mine : of(question.incumbent);
  return typeof mine === 'string' ? mine : typeof theirs === 'string' ? theirs : [mine, theirs];
}

/** An interval for each criterion, and the same in words. */
export function byChannel({ channels }: Context, intervalOf: (channel: number) => Interval) {
  const intervals = Object.fromEntries(channels.map(({ name }, c) => [name, intervalOf(c)]));
  const words = channels.map(({ name, cost }) => `${cost ? `cost "${cost}"` : 'gain'} ${span(intervals[name])}`);
  return { intervals, words: words.join(', ') };
}
