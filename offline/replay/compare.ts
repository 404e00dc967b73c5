import type { LoggedTick } from '../../runtime/recorder/format.js';
import { type Decision, type Deployment, PROBABILITY_KINDS, SOURCES, VERDICTS } from '../../runtime/tick.js';

export type LoggedDecision = NonNullable<LoggedTick['decision']>;

/** One field of one decision, as it was and as it is now. */
export interface Change {
  field: string;
  logged: string | number[];
  replayed: string | number[];
}

/** The largest distance between two vectors' elements. NaN equals NaN, and is infinitely far from any number. */
export function distance(a: ArrayLike<number>, b: ArrayLike<number>): number {
  let largest = 0;
  for (let i = 0; i < a.length; i++) {
    if (a[i] === b[i] || (Number.isNaN(a[i]) && Number.isNaN(b[i]))) continue;
    largest = Math.max(largest, Math.abs(a[i] - b[i]) || Infinity);
  }
  return largest;
}

const verdictText = (kind = 0, reason = '') => (kind === 0 ? VERDICTS[0] : `${VERDICTS[kind]}: ${reason}`);

/**
 * Everything in a decision but the time that it took. Observations and actions are compared only in equal spaces.
 * Shields are matched by name, and one that only one side has counts as having admitted everything on the other.
 */
export function compareDecisions(
  logged: LoggedDecision,
  replayed: Decision,
  deployments: { logged: Deployment; replayed: Deployment },
  tolerance: number,
): Change[] {
  const changes: Change[] = [];
  const texts = (field: string, was: string, is: string) => {
    if (was !== is) changes.push({ field, logged: was, replayed: is });
  };
  const numbers = (field: string, was: ArrayLike<number>, is: ArrayLike<number>) => {
    if (distance(was, is) > tolerance) changes.push({ field, logged: Array.from(was), replayed: Array.from(is) });
  };
  const sameSpaces = deployments.logged.spaces.digest === deployments.replayed.spaces.digest;

  texts('failure', logged.failure[0] || 'none', replayed.failure.get() || 'none');
  texts('source', SOURCES[logged.source], SOURCES[replayed.source]);
  numbers('command', logged.command, replayed.command);
  if (sameSpaces) numbers('observation', logged.observation, replayed.observation);
  texts('proposer', SOURCES[logged.proposer], SOURCES[replayed.proposer]);
  texts('member', String(logged.member), String(replayed.member));
  numbers('proposedCommand', logged.proposedCommand, replayed.proposedCommand);
  if (sameSpaces) numbers('proposedAction', logged.proposedAction, replayed.proposedAction);
  if (sameSpaces) numbers('action', logged.action, replayed.action);
  texts('probabilityKind', PROBABILITY_KINDS[logged.probabilityKind], PROBABILITY_KINDS[replayed.probabilityKind]);
  numbers('logProbability', [logged.logProbability], [replayed.logProbability]);
  for (const name of new Set([...deployments.logged.shields, ...deployments.replayed.shields])) {
    const [was, is] = [deployments.logged.shields.indexOf(name), deployments.replayed.shields.indexOf(name)];
    const now = is < 0 ? verdictText() : verdictText(replayed.verdicts[is], replayed.reasons.get(is));
    texts(`verdict.${name}`, verdictText(logged.verdicts[was], logged.reasons[was]), now);
    // A shield may have had no gauge when the log was made.
    if (was >= 0 && is >= 0 && !Number.isNaN(logged.gauges[was]))
      numbers(`gauge.${name}`, [logged.gauges[was]], [replayed.gauges[is]]);
  }
  return changes;
}
