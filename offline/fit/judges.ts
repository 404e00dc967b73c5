/** For each role, the check of a loaded estimator on some episodes, and the settings that would make it pass. */
import type { Baseline } from '../../policies/estimators/baseline.js';
import type { CostToGo, Estimators, Support, TransitionModel, ValueBounds } from '../../policies/estimators/types.js';
import type { Episode } from '../types.js';
import { checkBounds, checkCost, checkModel, checkSupport } from './checks.js';
import type { Job } from './job.js';
import { type Section, safeEpisodes } from './makers.js';
import type { Role } from './options.js';
import { fittedReference, tabularReference } from './references.js';
import { someTransitions } from './transitions.js';

/** One estimator of the bundle. */
export interface Slot {
  role: Role;
  cost?: string;
  section: Section;
}

export type Figures = Record<string, number | null | undefined>;
type Judge = (
  job: Job,
  slot: Slot,
  loaded: Estimators,
  episodes: Episode[],
) => { figures: Figures; calibrated?: Section };

const MOST_CHECKED_STEPS = 10_000;

/** To four digits, on the side on which what passed still passes. */
function rounded(value: number, side: -1 | 1): number {
  const near = Number(value.toPrecision(4));
  if (side * (near - value) >= -1e-12 * Math.abs(value)) return near;
  return Number((near + side * 10 ** (Math.floor(Math.log10(Math.abs(value))) - 3)).toPrecision(4));
}

const marginOf = ({ margin }: Section) => (typeof margin === 'number' ? margin : 0);
const isOnnx = ({ file }: Section) => file === undefined;

export const JUDGES: Record<Role, Judge> = {
  valueBounds(job, { section }, loaded, episodes) {
    const policy = job.policy as Baseline;
    const { settings } = job;
    // Trainers' critics are discounted and do not know the step, unless the user says otherwise.
    const discounted = isOnnx(section) && settings.horizon === undefined;
    const timing = discounted ? { discount: Math.min(0.999, settings.discount ?? 0.99) } : job.valueTiming;
    const departures = someTransitions(episodes, MOST_CHECKED_STEPS, job.random('steps')).filter(
      (t) => !job.follows(t),
    );
    const refer = job.tabular ? tabularReference : fittedReference;
    const reference = departures.length > 0 ? refer(job, policy, episodes, timing) : () => ({ gap: 0, error: 0 });
    const check = checkBounds(loaded.valueBounds as ValueBounds, marginOf(section), departures, reference);
    return { figures: check.figures, calibrated: { margin: rounded(check.margin(settings.level), 1) } };
  },

  costToGo(job, { section, cost = '' }, loaded, episodes) {
    const check = checkCost(loaded.costToGo?.[cost] as CostToGo, marginOf(section), episodes, {
      cost,
      ...job.costTiming,
      policy: job.policy as Baseline,
      follows: (transition) => job.follows(transition),
    });
    return { figures: check.figures, calibrated: { margin: rounded(check.margin(job.settings.level), 1) } };
  },

  support(job, { section }, loaded, episodes) {
    const support = loaded.support as Support;
    const judged = section.type === 'classifier' ? safeEpisodes(job, episodes) : episodes;
    const { figures, ...check } = checkSupport(support, judged, !!job.spaces.actionChoices, job.random('actions'));
    const threshold = check.threshold(job.settings.supportLevel);
    if (section.type === 'counts' || section.type === 'hashed') {
      // However much of the held-out data is new, what was never seen must not count as covered.
      return { figures, calibrated: { leastCount: rounded(Math.max(1, threshold ** -2), -1) } };
    }
    const calibrated: Section = Number.isFinite(threshold) ? { threshold: rounded(threshold, 1) } : {};
    const certainty = Math.exp(-check.windowLimit(job.settings.supportLevel));
    if (support.cumulative && certainty > 0 && certainty < 1) {
      calibrated.cumulative = { certainty: rounded(certainty, -1), steps: support.cumulative.steps };
    }
    return { figures, calibrated };
  },

  model(job, _, loaded, episodes) {
    const random = job.random('model');
    return { figures: checkModel(loaded.model as TransitionModel, someTransitions(episodes, 2000, random), random) };
  },
};

/** Models have nothing to set, and tabular value bounds get their width from the counts. */
export function canCalibrate({ role, section }: Slot): boolean {
  return role !== 'model' && section.type !== 'posterior' && section.type !== 'bonus';
}
