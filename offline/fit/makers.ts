/** How each type of estimator is made from data: its files go to the job, and its section of `policy.yaml` is returned. */
import { InputError } from '../../input/errors.js';
import type { Baseline } from '../../policies/estimators/baseline.js';
import { storedClassifier } from '../../policies/estimators/fitted/classifier.js';
import { storedCostNetwork } from '../../policies/estimators/fitted/cost-network.js';
import { storedHashes } from '../../policies/estimators/fitted/hashed.js';
import { storedMixture } from '../../policies/estimators/fitted/mixture.js';
import { storedDynamics } from '../../policies/estimators/fitted/transition-model.js';
import { storedLinearQ } from '../../policies/estimators/fitted/values.js';
import { countsData, storedCounts } from '../../policies/estimators/tabular/kinds.js';
import type { Episode } from '../types.js';
import { fitClassifier } from './classifier.js';
import { fitCostNetwork } from './cost-network.js';
import { fitDynamics } from './dynamics.js';
import { fitHashes } from './hashes.js';
import type { Job } from './job.js';
import { fitMixture } from './mixture.js';
import type { Role } from './options.js';
import { someTransitions } from './transitions.js';

/** Keys of one estimator's section. An undefined one is removed. */
export type Section = Record<string, unknown>;

/** The episodes that stayed within every cost's limit. */
export function safeEpisodes({ settings }: Job, episodes: readonly Episode[]): Episode[] {
  const safe = episodes.filter(({ costs, recorded }) =>
    Object.entries(costs).every(
      ([name, paid]) =>
        paid.reduce((sum, each) => sum + each, 0) <= (settings.safeCost ?? recorded?.costLimits[name] ?? 0),
    ),
  );
  if (safe.length > 0) return safe;
  throw new InputError(`none of ${episodes.length} episodes in one part of the data is within its cost limit`, {
    fix: 'Raise --safe-cost, record more safe episodes, or choose another --support',
  });
}

const counted = (job: Job) => job.store(storedCounts, countsData(job.counts));

/** At most `most` of the fit's transitions, and what every fit on them takes. */
function inputs(job: Job, purpose: string, most: number) {
  const { spaces, features } = job;
  const random = job.random(purpose);
  return { transitions: someTransitions(job.sample.fit, most, random), spaces, features, random };
}

export const MAKERS: Record<Role, Record<string, (job: Job, cost?: string) => Section>> = {
  valueBounds: {
    posterior: (job) => ({ file: counted(job), ...job.valueTiming, quantile: job.settings.level }),
    bonus: (job) => ({ file: counted(job), ...job.valueTiming }),
    fitted: (job) => ({
      file: job.store(storedLinearQ, job.evaluation.solve(job.valueTiming).data),
      quantile: job.settings.level,
    }),
  },
  costToGo: {
    tabular: (job) => ({ file: counted(job), ...job.costTiming }),
    fitted: (job, cost) => ({ file: job.store(storedLinearQ, job.evaluation.solve({ cost, ...job.costTiming }).data) }),
    network(job, cost = '') {
      const { spaces, features, clip } = job;
      const given = { cost, spaces, features, clip, policy: job.policy as Baseline, random: job.random('network') };
      const data = fitCostNetwork(job.sample.fit, { ...given, follows: (transition) => job.follows(transition) });
      return { file: job.store(storedCostNetwork, data) };
    },
  },
  support: {
    counts: (job) => ({ file: counted(job) }),
    hashed(job) {
      const { transitions, ...rest } = inputs(job, 'hashed', 50_000);
      const heldOut = someTransitions(job.sample.calibrate, 10_000, rest.random);
      const data = fitHashes(transitions, heldOut, { ...rest, level: job.settings.supportLevel });
      return { file: job.store(storedHashes, data) };
    },
    mixture(job) {
      const size = job.features.length + job.spaces.actionNames.length;
      const { transitions, ...rest } = inputs(job, 'mixture', Math.min(30_000, Math.max(4000, 4e7 / size ** 2)));
      const data = fitMixture(transitions, { ...rest, components: job.settings.components });
      return { file: job.store(storedMixture, data), threshold: data.typical };
    },
    classifier(job) {
      const safe = new Set(safeEpisodes(job, job.sample.fit));
      const { transitions, ...rest } = inputs(job, 'classifier', 15_000);
      const data = fitClassifier(transitions, ({ episode }) => safe.has(episode), rest);
      return { file: job.store(storedClassifier, data), threshold: 1 };
    },
  },
  model: {
    tabular: (job) => ({ file: counted(job) }),
    fitted(job) {
      const { transitions, ...rest } = inputs(job, 'dynamics', 60_000);
      return { file: job.store(storedDynamics, fitDynamics(transitions, { ...rest, costs: job.sample.costs })) };
    },
  },
};

/** What `auto` means for tabular data, and for any other. */
export const DEFAULT_TYPES: Record<Role, [tabular: string, continuous: string]> = {
  valueBounds: ['posterior', 'fitted'],
  costToGo: ['tabular', 'fitted'],
  support: ['counts', 'mixture'],
  model: ['tabular', 'fitted'],
};
