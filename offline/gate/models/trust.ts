/** Whether the learned model or table may decide, and with how much doubt. */
import type { Context } from '../context.js';
import type { Interval } from '../report.js';
import { widened } from '../reproduction.js';
import { auditOf } from './audit.js';
import { reproductionOf } from './closed-loop.js';
import { actsAlone } from './shielding.js';
import { tableOf } from './table.js';

/** A table's steps are the logged ones, so it has no audit to pass. */
export function passedAudit(context: Context): boolean {
  const audit = auditOf(context);
  return typeof audit === 'string' ? tableOf(context) !== undefined : audit.passed;
}

function passedCheck(context: Context) {
  const check = passedAudit(context) ? reproductionOf(context) : undefined;
  return typeof check === 'object' && check.outcome === 'reproduces' ? check : undefined;
}

export const modelIsSound = (context: Context) => passedCheck(context) !== undefined;

/** An interval on channel `c` that came from the model, widened by its error in closed loop if it may decide. */
export function withModelError(context: Context, interval: Interval, c: number): Interval {
  const check = passedCheck(context);
  return check ? widened(interval, check.errors[c], c, !actsAlone(context)) : interval;
}
