/** Calibration with no simulator. It starts cautious, and each later call moves a margin one step by what was logged. */
import type { World } from '../../policies/types.js';
import { meanInterval, unpaired } from '../gate/intervals.js';
import type { Interval } from '../gate/report.js';
import type { Episode } from '../types.js';
import { trialsFor, upperRate } from './binomial.js';
import { type BackupFitter, notFitted } from './fit-backup.js';
import type { LoggedEpisode } from './logged-episodes.js';
import {
  budgeted,
  type Calibration,
  earnings,
  type Margins,
  reservesOf,
  withDepartures,
  withLessExploration,
  withMoreReserve,
  withReserves,
} from './margins.js';
import { LEVEL } from './options.js';
import { TWO_SIDED } from './report.js';

/** The first reserve is the least that is above this share of the budget. */
const CAUTIOUS = 0.5;
/** No margin is loosened on fewer episodes, or fewer controls. */
const [FEWEST_EPISODES, FEWEST_CONTROLS] = [20, 5];

export interface Logs {
  costs: World['costs'];
  /** Those that ran under just these margins. Undefined if the launch has not been calibrated. */
  own: LoggedEpisode[] | undefined;
  /** All of them, in the backup's spaces. Throws an `InputError` if they are not. */
  data(): Promise<Episode[]>;
}

/** What exploring lost against the audit's controls. The episodes are not paired, so each mean gets half the error. */
export function loggedLoss(margins: Margins, episodes: LoggedEpisode[]): Interval | undefined {
  const earned = earnings(margins, episodes);
  const [controls, explored] = [true, false].map((control) => earned.filter((_, i) => episodes[i].control === control));
  if (Math.min(controls.length, explored.length) < FEWEST_CONTROLS) return undefined;
  return unpaired(meanInterval(controls, TWO_SIDED), meanInterval(explored, TWO_SIDED));
}

function cautious(given: Margins, { costs }: Logs): Margins {
  const first = (limit: number) => reservesOf(limit).find((each) => each > CAUTIOUS * limit) ?? 0;
  const conservative = given.conservative && { spread: true, ...given.conservative, maxDepartures: 1 };
  return withReserves({ ...given, conservative }, costs, ({ limit }) => first(limit));
}

/** Each reserve one step lower, if no episode came within twice that step of its budget. */
function withLessReserve(margins: Margins, costs: Logs['costs'], episodes: LoggedEpisode[]): Margins {
  let lowered = false;
  const next = withReserves(margins, costs, (each) => {
    const now = margins.cost?.reserve[each.name] ?? 0;
    const less = reservesOf(each.limit).findLast((reserve) => reserve < now) ?? now;
    const room = episodes.every(({ leastRemaining }) => leastRemaining[costs.indexOf(each)] >= 2 * (now - less));
    lowered ||= room && less < now;
    return room ? less : now;
  });
  return lowered ? next : margins;
}

export async function calibrateFromLogs(
  given: Margins,
  fitter: BackupFitter | undefined,
  logs: Logs,
  rate: number,
): Promise<Omit<Calibration, 'rows'>> {
  const { costs, own } = logs;
  const findings: string[] = [];
  const outcomes: Calibration['outcomes'] = {};
  let margins = own ? given : cautious(given, logs);
  const over = own?.filter((each) => each.overBudget) ?? [];
  const count = own?.length ?? 0;

  if (margins.cost) {
    const shown = upperRate(over.length, count, LEVEL) <= rate;
    outcomes.cost = shown ? 'kept' : 'unverified';
    const tooMany = over.length > rate * count;
    const raised = tooMany ? withMoreReserve(margins, costs, over) : undefined;
    if (tooMany && !raised) outcomes.cost = 'notKept';
    if (tooMany)
      findings.push(
        `${over.length} of ${count} episodes were over budget, ${raised ? 'so the reserve is raised' : 'with all of it in reserve. Give a safer backup, or raise the budget'}.`,
      );
    margins = raised ?? (own && count >= FEWEST_EPISODES && !tooMany ? withLessReserve(margins, costs, own) : margins);
    // Another fit would be another system, of which the logs say nothing. So it waits until this one has failed.
    if (fitter && (!own || raised)) {
      try {
        const names = budgeted(costs).map(({ name }) => name);
        margins = { ...margins, backup: await fitter.fit(await logs.data(), names) };
      } catch (error) {
        findings.push(notFitted(error));
      }
    }
  }
  if (margins.explores && margins.conservative) {
    const { eta } = margins.conservative;
    const loss = own && loggedLoss(margins, own);
    const spent = own?.some(({ deficit }) => deficit > eta / 2);
    outcomes.conservative = loss && loss.high <= eta ? 'kept' : 'unverified';
    if (loss && loss.estimate > eta) margins = withLessExploration(margins);
    else if (loss && loss.high <= eta / 2 && spent) margins = withDepartures(margins, 2);
    if (!margins.explores) {
      outcomes.conservative = 'notKept';
      findings.push(
        'Exploration is switched off: a single departure lost more than eta. Raise eta, or explore more gently.',
      );
    }
  }
  for (const shield in outcomes) if (margins !== given && outcomes[shield] === 'kept') outcomes[shield] = 'unverified';
  if (Object.values(outcomes).includes('unverified')) {
    const state = !own
      ? 'These margins are a cautious start'
      : margins !== given
        ? 'A margin has moved one step'
        : `No margin has moved, on ${count} episodes of this launch`;
    findings.push(
      `${state}. Run the new launch, then calibrate it with its logs as well: ${FEWEST_EPISODES} episodes can loosen a reserve, and ${trialsFor(rate, LEVEL)} within budget verify it.`,
    );
  }
  return { margins, outcomes, findings };
}
