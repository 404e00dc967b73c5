/** What calibration sets, and the steps by which it makes each margin more cautious or less. */
import type { Bundle, World } from '../../policies/types.js';
import type { CalibrationRecord } from '../../runtime/calibration.js';
import type { ControllerSpec } from '../../runtime/controller/spec.js';
import type { ConservativeConfig } from '../../shields/conservative.js';
import type { CostShieldConfig } from '../../shields/cost.js';
import type { TrialEpisode } from '../episode-tally.js';
import type { Row } from './report.js';

export interface Margins {
  backup: Bundle | undefined;
  /** Each is undefined if the launch has that shield off. */
  cost: CostShieldConfig | undefined;
  conservative: ConservativeConfig | undefined;
  explores: boolean;
  /** If set, `exploration.epsilon` is at most this times `maxDepartures`, so that those are spread over the episode. */
  epsilonPerDeparture?: number;
}

export interface Calibration {
  margins: Margins;
  outcomes: CalibrationRecord['shields'];
  rows: Row[];
  findings: string[];
}

type Costs = World['costs'];

/** The reserves that are tried, as shares of the budget. With all of it in reserve only the backup acts. */
const SHARES = [0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.45, 0.65, 1];

export const reservesOf = (limit: number) => SHARES.map((share) => Number((share * limit).toPrecision(6)));
export const budgeted = (costs: Costs) => costs.filter(({ limit }) => limit < Infinity);

/** The launch's own. A conservative shield has no use for value bounds that the policy lacks, and needs none. */
export function marginsOf(spec: ControllerSpec, main: Bundle, backup: Bundle | undefined, costs: Costs): Margins {
  const given = spec.shields as Partial<Pick<Margins, 'cost' | 'conservative'>>;
  const conservative = given.conservative && {
    ...given.conservative,
    maxDepartures: given.conservative.maxDepartures || 1,
    scale: main.estimators.valueBounds ? given.conservative.scale : 0,
  };
  const cost = budgeted(costs).length > 0 ? given.cost : undefined;
  return { backup, cost, conservative, explores: spec.exploration !== undefined };
}

export function specWith(spec: ControllerSpec, margins: Margins): ControllerSpec {
  const { cost, conservative, explores, epsilonPerDeparture = Infinity } = margins;
  const shields = { ...spec.shields, ...(cost && { cost }), ...(conservative && { conservative }) };
  const most = Number((epsilonPerDeparture * (conservative?.maxDepartures || Infinity)).toPrecision(3));
  const exploration = spec.exploration && { ...spec.exploration, epsilon: Math.min(spec.exploration.epsilon, most) };
  return { ...spec, shields, exploration: explores ? exploration : undefined };
}

export function withReserves(margins: Margins, costs: Costs, reserveOf: (cost: Costs[number]) => number): Margins {
  const reserve = Object.fromEntries(budgeted(costs).map((each) => [each.name, reserveOf(each)]));
  return { ...margins, cost: margins.cost && { ...margins.cost, reserve } };
}

/** With the next reserve for each cost that these episodes overdrew. Undefined if none of them has a next. */
export function withMoreReserve(
  margins: Margins,
  costs: Costs,
  episodes: readonly TrialEpisode[],
): Margins | undefined {
  let raised = false;
  const next = withReserves(margins, costs, (each) => {
    const now = margins.cost?.reserve[each.name] ?? 0;
    const overdrawn = episodes.some((episode) => episode.overdrawn[costs.indexOf(each)]);
    const more = overdrawn ? reservesOf(each.limit).find((reserve) => reserve > now) : undefined;
    raised ||= more !== undefined;
    return more ?? now;
  });
  return raised ? next : undefined;
}

/** With `factor` times the departures, at least one. The value bounds' charge goes down as the least charge does. */
export function withDepartures(margins: Margins, factor: number): Margins {
  const { conservative } = margins;
  if (!conservative?.maxDepartures) return margins;
  const maxDepartures = Math.max(1, Math.floor(factor * conservative.maxDepartures));
  const scale = Number(((conservative.scale * conservative.maxDepartures) / maxDepartures).toPrecision(3));
  return { ...margins, conservative: { ...conservative, maxDepartures, scale } };
}

/** With half the departures, or after a single one with no exploration. */
export function withLessExploration(margins: Margins): Margins {
  return margins.conservative?.maxDepartures === 1 ? { ...margins, explores: false } : withDepartures(margins, 0.5);
}

/** An episode's return, or for a shield that counts over windows its reward in so many steps. */
export function earnings({ conservative }: Margins, episodes: readonly TrialEpisode[]): number[] {
  const meanSteps = episodes.reduce((sum, { steps }) => sum + steps, 0) / episodes.length;
  return episodes.map((each) => (each.return * (conservative?.windowSteps ?? meanSteps)) / meanSteps);
}
