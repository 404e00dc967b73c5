/** How much of what the candidate does the data has seen. */
import { GaussianMixture } from '../../../policies/estimators/fitted/mixture.js';
import { mean, normaliseLogs } from '../../../policies/estimators/statistics.js';
import { SOURCES } from '../../../runtime/tick.js';
import { allFeatures } from '../../fit/basis.js';
import { fitMixture } from '../../fit/mixture.js';
import { columnRanges, rowsOf, someTransitions, transitionAt } from '../../fit/transitions.js';
import type { Episode } from '../../types.js';
import { type Context, once, type Subject } from '../context.js';
import { sum } from '../intervals.js';
import { occupancyOf, rolloutsOf } from '../models/rollouts.js';
import { tableOf } from '../models/table.js';
import { territoryOf } from '../models/territory.js';
import { modelIsSound } from '../models/trust.js';
import { actionAt, replayOf } from '../replay.js';
import { percent, shown } from '../report.js';
import { both, type Evidence } from './evidence.js';

const PROBES = 600;
const MIXTURE_STEPS = 1500;
const [EXPLORER, BASELINE] = [SOURCES.indexOf('explorer'), SOURCES.indexOf('baseline')];

function isPolicyStep({ recorded, interventions }: Episode, row: number): boolean {
  if (!recorded) return !interventions?.[row];
  return recorded.sources[row] === EXPLORER || recorded.sources[row] === BASELINE;
}

/**
 * Logged states with this policy's action there. A performer is not asked where a shield or an operator had taken
 * over: it would not have acted there either, and no log can hold what was refused.
 */
export const probesOf = once((subject: Subject) => {
  const all = replayOf(subject).flatMap((replay) => Array.from(replay.ratios, (_, row) => ({ replay, row })));
  const ofPolicy = all.filter(({ replay, row }) => isPolicyStep(replay.episode, row));
  const from = subject.context.role === 'performer' && ofPolicy.length > 0 ? ofPolicy : all;
  const random = subject.context.random(20);
  return from
    .filter(() => random() * from.length < PROBES)
    .map(({ replay, row }) => ({ ...transitionAt(replay.episode, row), action: actionAt(replay, row) }));
});

/** The diagnostic of "Provably Good Batch Reinforcement Learning Without Great Exploration". */
export const supportedFraction: Evidence = {
  name: 'supportedFraction',
  examine({ context, candidate }) {
    const territory = territoryOf(context);
    if (typeof territory === 'string') return territory;
    const known = probesOf(candidate).map(
      ({ observation, action }) => territory.locate(observation, action).doubt === 0,
    );
    const logged = mean(known.map(Number));
    const sentence = `The data supports ${percent(logged)} of its actions in logged states`;
    // Logged states miss a drift into new ones, which only a model can show.
    const rollouts = modelIsSound(context) ? rolloutsOf(candidate) : '';
    if (typeof rollouts === 'string') return { supported: logged, figures: { logged }, sentence: `${sentence}.` };
    // A backup that takes most steps must not hide that the policy's own have no data.
    const own = rollouts.map((each) => ({ ...each, visits: each.visits.filter((visit) => visit.own) }));
    const outside = [rollouts, own].map((some) => occupancyOf(context, some, territory.density.length).outside || 0);
    const modelled = 1 - Math.max(...outside);
    return {
      supported: Math.min(logged, modelled),
      figures: { logged, modelled },
      sentence: `${sentence}, and ${percent(modelled)} of its steps in the model.`,
    };
  },
};

/** C2 of "Importance Weighted Actor-Critic for Optimal Conservative Offline Reinforcement Learning". */
export function concentrability(occupancy: ArrayLike<number>, density: ArrayLike<number>) {
  const ratios = Float64Array.from(occupancy, (share, cell) => share && share / density[cell]);
  return { ratios, l2: Math.sqrt(sum(ratios.map((ratio, cell) => ratio * occupancy[cell]))) };
}

/** The ratio of a policy's steps to the data's in each cell. */
export const occupancyRatiosOf = once((subject: Subject) => {
  const territory = territoryOf(subject.context);
  if (typeof territory === 'string') return territory;
  const rollouts = rolloutsOf(subject);
  if (typeof rollouts === 'string') return rollouts;
  const { occupancy, outside } = occupancyOf(subject.context, rollouts, territory.density.length);
  return { ...concentrability(occupancy, territory.density), occupancy, outside, territory, rollouts };
});

export const effectiveSampleSize: Evidence = {
  name: 'effectiveSampleSize',
  examine({ context, candidate }) {
    const found = occupancyRatiosOf(candidate);
    if (typeof found === 'string') return found;
    if (!modelIsSound(context)) return 'It needs to know where the candidate goes, and the model failed a check.';
    const steps = context.data.episodes.reduce((total, each) => total + each.steps, 0);
    // Of the supported part alone, scaled up to a whole policy: the rest is the supported fraction's to report.
    const l2 = found.l2 / (1 - found.outside);
    const effectiveSteps = found.l2 > 0 ? steps / l2 ** 2 : 0;
    return {
      effectiveSteps,
      figures: { effectiveSteps, concentrability: l2 },
      sentence: `For it, the ${steps} steps of data have an effective sample size of ${shown(effectiveSteps)}.`,
    };
  },
};

/** f of "Exclusively Penalized Q-learning for Offline Reinforcement Learning", from ln b(a|s) at a policy's actions. */
export function deficitOf(logDensities: readonly number[], threshold: number): number {
  return mean(logDensities.map((logDensity) => Math.min(1, Math.exp(threshold - logDensity))));
}

/** ln b(a|s), and what it would be if actions were uniform. */
const behaviourOf = once((context: Context) => {
  const { data, spaces } = context;
  const counts = tableOf(context)?.counts;
  if (counts) {
    const logDensity = (observation: Float32Array, action: Float32Array) => {
      const from = counts.stateCells.indexOf(observation) * counts.actions;
      const tried = counts.visits[counts.pairOf(observation, action)] ?? 0;
      return Math.log(tried / sum(counts.visits.subarray(from, from + counts.actions)));
    };
    return { logDensity, uniform: -Math.log(counts.actions) };
  }
  const territory = territoryOf(context);
  if (typeof territory === 'string') return territory;
  if (spaces.actionChoices) return 'Discrete actions in continuous states have neither a count nor a density.';
  const random = context.random(21);
  const features = allFeatures(spaces);
  if (features.length > MIXTURE_STEPS / 10) return 'The observation has too many elements for a density.';
  const { components } = fitMixture(someTransitions(data.fit, MIXTURE_STEPS, random), {
    features,
    components: 8,
    random,
  });
  const mixture = new GaussianMixture(
    features,
    components.map(({ weight, mean, factor }) => ({
      weight,
      mean: Float64Array.from(mean),
      factor: Float64Array.from(factor),
    })),
  );
  const unused = new Float64Array(spaces.actionNames.length);
  const ofState = (observation: Float32Array) =>
    Float64Array.from(components, ({ weight }, k) => Math.log(weight) + mixture.condition(k, observation, unused));
  const { low, high } = columnRanges(rowsOf(data.episodes, 'actions'));
  return {
    logDensity: (observation: Float32Array, action: Float32Array) =>
      mixture.logDensity(observation, action) - normaliseLogs(ofState(observation)),
    uniform: -sum(high.map((each, i) => Math.log(Math.max(1e-2, each - low[i])))),
  };
});

export const supportDeficit: Evidence = {
  name: 'supportDeficit',
  examine(question) {
    const behaviour = behaviourOf(question.context);
    if (typeof behaviour === 'string') return behaviour;
    const [candidate, incumbent] = both(question, (subject) =>
      deficitOf(
        probesOf(subject).map(({ observation, action }) => behaviour.logDensity(observation, action)),
        behaviour.uniform,
      ),
    ) as number[];
    return {
      figures: { candidate, incumbent },
      sentence: `It is ${candidate.toFixed(2)} against the incumbent's ${incumbent.toFixed(2)}; 1 means no likelier in the logs than a uniform draw.`,
    };
  },
};
