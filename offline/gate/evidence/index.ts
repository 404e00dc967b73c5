import { relativeAdvantage } from './advantage.js';
import { agreement } from './agreement.js';
import { contrastive } from './contrastive.js';
import { effectiveSampleSize, supportDeficit, supportedFraction } from './coverage.js';
import type { Evidence } from './evidence.js';
import { fittedQ } from './fitted-q.js';
import { doublyRobust, importanceSampling } from './importance.js';
import { misspecification } from './misspecification.js';
import { modelAudit } from './model-audit.js';
import { modelCheck } from './model-check.js';
import { plausibilitySets } from './plausibility.js';
import { posterior } from './posterior.js';
import { pairedRollouts } from './rollouts.js';
import { criticSanity, rewardSanity, saturation } from './sanity.js';
import { worstCase } from './shift.js';
import { simulator, simulatorCheck } from './simulator.js';

/** In order of trust: of those that are binding, the first with an interval for a criterion settles it. */
export const EVIDENCE: Evidence[] = [
  agreement,
  simulatorCheck,
  simulator,
  supportedFraction,
  effectiveSampleSize,
  supportDeficit,
  saturation,
  criticSanity,
  rewardSanity,
  modelAudit,
  modelCheck,
  posterior,
  pairedRollouts,
  doublyRobust,
  importanceSampling,
  fittedQ,
  plausibilitySets,
  worstCase,
  relativeAdvantage,
  misspecification,
  contrastive,
];
