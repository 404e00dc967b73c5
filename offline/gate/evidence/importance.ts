/** Per-decision weighted importance sampling, and the same with a critic as its control variate. */
import { randomExponential } from 'd3-random';
import { mean } from '../../../policies/estimators/statistics.js';
import { transitionAt } from '../../fit/transitions.js';
import type { Episode } from '../../types.js';
import { type Context, once, type Subject } from '../context.js';
import { differences, spreadInterval, sum } from '../intervals.js';
import { type Critic, criticsOf } from '../models/critic.js';
import { actsAlone, aloneNote } from '../models/shielding.js';
import { replayOf } from '../replay.js';
import { shown } from '../report.js';
import { both, byChannel, type Evidence } from './evidence.js';

const REPLICATES = 40;
/** Effective episodes below which there is no estimate, and below which it is only advice. */
const LEAST_EPISODES = { used: 10, binding: 30 };
/** The weights average 1 only if the logs could have taken every action that the policy takes. */
const MEAN_WEIGHT = { least: 0.8, most: 1.25 };

/** By step. `weights` are products of the ratios so far. After its last step an episode keeps its weight and pays 0. */
export interface WeightedEpisode {
  weights: ArrayLike<number>;
  /** What was paid, less the critic's Q of the logged action if there is one. */
  paid: ArrayLike<number>;
  /** The critic's V. */
  values?: ArrayLike<number>;
}

/** `counts` are the episodes' weights in a bootstrap. */
export function weightedValue(episodes: readonly WeightedEpisode[], discount: number, counts?: ArrayLike<number>) {
  const steps = episodes.reduce((most, { paid }) => Math.max(most, paid.length), 0);
  const [totals, paidSums, valueSums] = [0, 1, 2].map(() => new Float64Array(steps + 1));
  for (const [i, { weights, paid, values }] of episodes.entries()) {
    const count = counts?.[i] ?? 1;
    let weight = count;
    totals[0] += count;
    for (let step = 0; step < steps; step++) {
      if (step < paid.length) {
        if (values && weight > 0) valueSums[step] += weight * values[step];
        weight = count * weights[step];
        if (weight > 0) paidSums[step] += weight * paid[step];
      }
      totals[step + 1] += weight;
    }
  }
  const terms = paidSums.subarray(0, steps).map((paid, t) => paid / totals[t + 1] + valueSums[t] / totals[t]);
  return sum(terms, discount);
}

/** Leaving out single episodes for a missing probability would select by what happened, so whole deployments go. */
const weighable = once(({ data, horizon, startsAnywhere }: Context): Set<Episode> | string => {
  if (startsAnywhere) return 'It needs whole episodes that start where the policy will.';
  const whole = data.episodes.filter((each) => each.whole && (each.terminated || each.steps >= horizon));
  if (whole.length === 0) return 'No episode is whole.';
  const lacks = ({ recorded }: Episode) => !recorded || recorded.probabilityKinds.includes(0);
  const spoilt = new Set(whole.filter(lacks).map(({ recorded }) => recorded?.deployment));
  const kept = whole.filter(({ recorded }) => !spoilt.has(recorded?.deployment));
  return kept.length > 0 ? new Set(kept) : 'The data does not have the probability of every executed action.';
});

const weightsOf = once((subject: Subject) => {
  const usable = weighable(subject.context);
  if (typeof usable === 'string') return usable;
  const episodes = replayOf(subject)
    .filter(({ episode }) => usable.has(episode))
    .map(({ episode, ratios }) => {
      const weights = ratios.slice(0, subject.context.horizon);
      for (let step = 1; step < weights.length; step++) weights[step] *= weights[step - 1];
      return { episode, weights };
    });
  const last = episodes.map(({ weights }) => weights[weights.length - 1]);
  if (last.some(Number.isNaN)) return 'A policy does not give the probabilities of its actions.';
  const effective = sum(last) ** 2 / sum(last.map((weight) => weight ** 2)) || 0;
  if (effective < LEAST_EPISODES.used) {
    return `Reweighted, the ${last.length} episodes have an effective sample size of ${shown(effective)}: a policy is too unlike the logs.`;
  }
  const meanWeight = mean(last);
  const sound =
    effective >= LEAST_EPISODES.binding && meanWeight >= MEAN_WEIGHT.least && meanWeight <= MEAN_WEIGHT.most;
  return { episodes, effective, meanWeight, sound };
});

function estimates(subject: Subject, criticsFor?: (subject: Subject) => Critic[] | string) {
  const found = weightsOf(subject);
  if (typeof found === 'string') return found;
  const critics = criticsFor?.(subject);
  if (typeof critics === 'string') return critics;
  const { context } = subject;
  const channels = context.channels.map(({ of, discount }, c) => {
    const critic = critics?.[c];
    const episodes = found.episodes.map(({ episode, weights }): WeightedEpisode => {
      const paid = Float64Array.from(of(episode).subarray(0, weights.length));
      const values = critic && new Float64Array(paid.length);
      for (let row = 0; critic && values && row < paid.length && (row === 0 || weights[row - 1] > 0); row++) {
        const { observation, action } = transitionAt(episode, row);
        paid[row] -= critic.q(observation, action, row);
        values[row] = critic.v(observation, row);
      }
      return { weights, paid, values };
    });
    const draw = randomExponential.source(context.random(24))(1);
    const resampled = () =>
      weightedValue(
        episodes,
        discount,
        Float64Array.from(episodes, () => draw()),
      );
    return {
      value: weightedValue(episodes, discount),
      replicates: Float64Array.from({ length: REPLICATES }, resampled),
    };
  });
  return { ...found, channels };
}

function reweighting(name: string, criticsFor?: typeof criticsOf): Evidence {
  const estimatesOf = once((subject: Subject) => estimates(subject, criticsFor));
  return {
    name,
    examine(question) {
      const found = both(question, estimatesOf);
      if (typeof found === 'string') return found;
      const { context } = question;
      const [{ channels: mine, effective, meanWeight }, { channels: theirs }] = found;
      const level = context.settings.confidence;
      const { intervals, words } = byChannel(context, (c) =>
        c
          ? spreadInterval(mine[c].replicates, level, mine[c].value)
          : spreadInterval(
              differences(mine[0].replicates, theirs[0].replicates),
              level,
              mine[0].value - theirs[0].value,
            ),
      );
      const binding = actsAlone(context) && found.every(({ sound }) => sound);
      return {
        intervals,
        binding,
        incumbentReturn: binding ? theirs[0].value : undefined,
        figures: { return: mine[0].value, effectiveEpisodes: effective, meanWeight },
        sentence: `From ${shown(effective)} effective episodes${aloneNote(context)}: ${words}.`,
      };
    },
  };
}

export const importanceSampling = reweighting('importanceSampling');
export const doublyRobust = reweighting('doublyRobust', criticsOf);
