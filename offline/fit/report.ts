import { minimum } from '../../policies/estimators/statistics.js';
import type { Figures } from './judges.js';
import type { Section } from './makers.js';
import type { FitSettings, Role } from './options.js';
import type { Plan } from './plan.js';
import type { Sample } from './sample.js';

type Size = { episodes: number; steps: number };

export interface EstimatorReport {
  /** Its path under `estimators` in `policy.yaml`. */
  field: string;
  role: Role;
  cost?: string;
  action: Plan['action'];
  settings: Section;
  /** On the test episodes. A share of nothing is null. */
  heldOut: Figures;
}

export interface FitReport {
  version: 1;
  bundle: string;
  hash: string;
  seed: number;
  data: { read: Size; fit: Size; calibrate: Size; test: Size };
  /** What the values and the costs to come are sums over. */
  values: { horizon?: number; discount: number };
  costs: { horizon: number; continuing: boolean };
  estimators: EstimatorReport[];
  warnings: string[];
}

type Figure = Figures[string];
const percent = (share: Figure) => (typeof share === 'number' ? `${Number((100 * share).toFixed(1))}%` : 'none');
const number = (value: Figure) => (typeof value === 'number' ? String(Number(value.toPrecision(3))) : 'unknown');

/** Below `level` by more than two standard errors of a share of so many episodes. */
function misses(share: Figure, level: number, episodes: number): boolean {
  return typeof share === 'number' && share < level - Math.max(0.02, 2 * Math.sqrt((level * (1 - level)) / episodes));
}

/** What a user should know before trusting the estimators. */
export function warningsOf(estimators: EstimatorReport[], { level, supportLevel }: FitSettings, sample: Sample) {
  const episodes = sample.calibrate.length;
  return estimators.flatMap(({ field, role, cost = '', action, settings, heldOut: f }) => {
    const budget = minimum(sample.fit.map(({ recorded }) => recorded?.costLimits[cost] ?? Infinity));
    const needed = Math.ceil(level / (1 - level) - 1e-9);
    const cases: [boolean, string][] = [
      [
        Number(settings.margin) >= budget,
        `has a margin above the logged budget of ${budget}, so the shield would refuse every step. Record episodes of this policy.`,
      ],
      [
        misses(f.holdsThroughout ?? f.holdsWithinError, level, episodes),
        `holds less often than the ${percent(level)} asked for. Record more data.`,
      ],
      [
        misses(f.covered, supportLevel, episodes),
        `covers less than the ${percent(supportLevel)} asked for. Record more data, or use fewer --features.`,
      ],
      [
        role === 'valueBounds' && f.steps === 0,
        "is unchecked: the test episodes tell nothing of other actions than the policy's. Record some exploration.",
      ],
      [
        role === 'costToGo' && action !== 'checked' && episodes < needed,
        `was calibrated on ${episodes} episodes; a level of ${percent(level)} needs ${needed}, a fifth of the data.`,
      ],
      [
        role === 'costToGo' && (f.observedSteps ?? 0) < (f.steps ?? 0) / 10,
        'rests on its own estimates, since this policy seldom acted to the end of an episode. Record episodes that it finishes.',
      ],
      [
        role === 'costToGo' && f.meanCost === 0,
        'was tested on episodes without any cost, so it may know nothing of where cost arises.',
      ],
      [
        typeof f.answers === 'number' && f.answers < 0.9,
        `has an answer at only ${percent(f.answers)} of the steps; a shield refuses the rest.`,
      ],
      [
        role === 'model' && (f.observationError ?? 0) > (f.observationChange ?? 0),
        'predicts worse than assuming no change.',
      ],
    ];
    return cases.flatMap(([applies, text]) => (applies ? `${field} ${text}` : []));
  });
}

const LINES: Record<Role, (f: Figures) => string[]> = {
  valueBounds: (f) =>
    f.steps
      ? [
          `at or above a second estimate of V - Q at ${percent(f.holds)} of ${f.steps} steps that left the policy`,
          `allowing for that estimate's error, ${percent(f.holdsWithinError)}`,
          `mean bound ${number(f.meanBound)}, mean estimated deficit ${number(f.meanDeficit)}`,
        ]
      : ['no step to check it on'],
  costToGo: (f) => [
    `holds at every step of ${percent(f.holdsThroughout)} of ${f.episodes} episodes, and at ${percent(f.holds)} of steps`,
    `holds at ${percent(f.holdsWhereObserved)} of the ${f.observedSteps} steps whose cost-to-go was observed in full`,
    `mean bound ${number(f.meanBound)}, mean cost-to-go ${number(f.meanCost)}`,
  ],
  support: (f) => [
    `covers ${percent(f.covered)} of ${f.steps} steps, and ${percent(f.randomActionsCovered)} with the action drawn at random`,
    ...(f.windowsCovered === undefined ? [] : [`the cumulative cut-off passes ${percent(f.windowsCovered)} of steps`]),
  ],
  model: (f) => [
    `error in the next observation ${number(f.observationError)}, against ${number(f.observationChange)} for no change`,
    `error in the reward ${number(f.rewardError)}, against ${number(f.rewardSpread)} for its mean`,
  ],
};

export function reportText({ bundle, hash, data, values, costs, estimators }: FitReport): string {
  const size = ({ episodes, steps }: Size) => `${episodes} episodes (${steps} steps)`;
  const lines = [
    `Fitted on ${size(data.fit)}, calibrated on ${size(data.calibrate)}, tested on ${size(data.test)}.`,
    `Values: ${values.horizon ? `episodes of ${values.horizon} steps` : 'no horizon'}, discount ${values.discount}. ` +
      `Costs: ${costs.continuing ? `the next ${costs.horizon} steps` : "to the episode's end"}.`,
  ];
  for (const { field, role, action, settings, heldOut } of estimators) {
    const set = ['margin', 'threshold', 'leastCount'].flatMap((key) =>
      key in settings ? `, ${key} ${settings[key]}` : [],
    );
    const done = action === 'fitted' ? '' : ` (${action}, not fitted)`;
    lines.push(
      '',
      `${field}: ${settings.type}${set.join('')}${done}`,
      ...LINES[role](heldOut).map((line) => `  ${line}`),
    );
  }
  return [...lines, '', `Wrote ${bundle}, whose hash is now ${hash.slice(0, 12)}.`].join('\n');
}
