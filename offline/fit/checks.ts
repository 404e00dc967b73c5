/** Holds loaded estimators against episodes that they were not fitted on: to calibrate them, and to report on them. */
import type { Baseline } from '../../policies/estimators/baseline.js';
import { maximum, mean, quantile, standardDeviation } from '../../policies/estimators/statistics.js';
import type { CostToGo, Support, TransitionModel, ValueBounds } from '../../policies/estimators/types.js';
import type { Random } from '../../policies/random.js';
import type { Episode } from '../types.js';
import { columnRanges, type Transition, transitionsOf } from './transitions.js';

/** The share that `passes`; null of nothing. */
function share<Item>(items: readonly Item[], passes: (item: Item) => boolean): number | null {
  return items.length > 0 ? items.filter(passes).length / items.length : null;
}

const meanOf = (values: number[]) => (values.length > 0 ? mean(values) : null);
const answered = (value: number) => (Number.isNaN(value) ? Number.POSITIVE_INFINITY : value);

export function checkSupport(support: Support, episodes: readonly Episode[], discrete: boolean, random: Random) {
  const transitions = [...transitionsOf(episodes)];
  const novelties = transitions.map(({ observation, action }) => answered(support.novelty(observation, action)));
  const { low, high } = columnRanges(transitions.map(({ action }) => action));
  const anyAction = () =>
    low.map((least, i) => {
      const drawn = least + random() * (high[i] - least + (discrete ? 1 : 0));
      return discrete ? Math.floor(drawn) : drawn;
    });
  const { threshold, cumulative } = support;
  const windows: number[] = [];
  for (let i = 0, sum = 0; cumulative && i < novelties.length; i++) {
    const { row } = transitions[i];
    sum = (row === 0 ? 0 : sum) + Math.max(0, novelties[i]);
    if (row >= cumulative.steps) sum -= Math.max(0, novelties[i - cumulative.steps]);
    windows.push(answered(sum));
  }
  return {
    threshold: (level: number) => quantile(Float64Array.from(novelties), level),
    windowLimit: (level: number) => quantile(Float64Array.from(windows), level),
    figures: {
      steps: transitions.length,
      covered: share(novelties, (novelty) => novelty <= threshold),
      // A scorer that admits everything covers all the data too. This tells the two apart.
      randomActionsCovered: share(
        transitions,
        ({ observation }) => support.novelty(observation, anyAction()) <= threshold,
      ),
      windowsCovered: cumulative ? share(windows, (sum) => sum <= cumulative.limit) : undefined,
    },
  };
}

export interface CostCheck {
  cost: string;
  horizon: number;
  continuing: boolean;
  policy: Baseline;
  /** Whether the logged action was the policy's own. */
  follows(transition: Transition): boolean;
}

/**
 * For each step, the bound and the cost that came. That is `observed` only if the policy acted from the next step to
 * the end. Otherwise it is the cost until another actor took over or the data stopped, plus, in an episode, the
 * estimator's own figure from there on.
 */
function costsToCome(estimator: CostToGo, margin: number, episode: Episode, check: CostCheck) {
  const { horizon, continuing, policy } = check;
  const costs = episode.costs[check.cost];
  const transitions = [...transitionsOf([episode])].filter(({ step }) => continuing || step < horizon);
  const before = [0];
  for (const cost of costs) before.push(before[before.length - 1] + cost);
  let [stop, closed, rest] = [0, false, 0];
  return transitions.reverse().map((transition, i) => {
    const { observation, action, next, row, step, ends } = transition;
    if (i === 0 || !check.follows(transitions[i - 1])) {
      [stop, closed, rest] = [row + 1, ends || (!continuing && step + 1 === horizon), 0];
      if (!closed && !continuing) {
        policy(next, step + 1, (own, weight) => {
          rest += weight * (estimator.upper(next, own, step + 1) - margin);
        });
        if (!Number.isFinite(rest)) rest = 0;
      }
    }
    const until = continuing ? Math.min(stop, row + horizon) : stop;
    return {
      bound: answered(estimator.upper(observation, action, step)),
      came: before[until] - before[row] + rest,
      observed: closed || (continuing && until === row + horizon),
    };
  });
}

/** `margin` is what the estimator already adds. */
export function checkCost(estimator: CostToGo, margin: number, episodes: readonly Episode[], check: CostCheck) {
  const byEpisode = episodes
    .map((episode) => costsToCome(estimator, margin, episode, check))
    .filter((steps) => steps.length > 0);
  const steps = byEpisode.flat();
  const holds = ({ bound, came }: (typeof steps)[number]) => came <= bound + 1e-6 * (1 + came);
  const observed = steps.filter((step) => step.observed);
  const bounded = steps.filter(({ bound }) => Number.isFinite(bound));
  return {
    /**
     * Split conformal prediction over episodes: with this margin, the bound holds at every step of a new episode with
     * probability `level`, given enough episodes for that rank to exist.
     */
    margin(level: number): number {
      const worst = Float64Array.from(byEpisode, (each) => maximum(each.map(({ bound, came }) => came - bound)));
      return worst.length > 0
        ? Math.max(0, margin + quantile(worst, (level * (worst.length + 1)) / worst.length))
        : margin;
    },
    figures: {
      episodes: byEpisode.length,
      steps: steps.length,
      holdsThroughout: share(byEpisode, (each) => each.every(holds)),
      holds: share(steps, holds),
      observedSteps: observed.length,
      holdsWhereObserved: share(observed, holds),
      answers: share(steps, ({ bound }) => Number.isFinite(bound)),
      meanBound: meanOf(bounded.map(({ bound }) => bound)),
      meanCost: meanOf(bounded.map(({ came }) => came)),
    },
  };
}

/** An estimate of V - Q with its standard error, made from other episodes than the bounds were. */
export type Reference = (transition: Transition) => { gap: number; error: number };

/** The one-sided 95% point of a normal distribution. */
const SURE = 1.645;

/** No log shows V - Q itself, so the bounds are held against a second estimate, at the steps that left the policy. */
export function checkBounds(bounds: ValueBounds, margin: number, departures: Transition[], reference: Reference) {
  const steps = departures.map((transition) => {
    const { observation, action, step } = transition;
    return { bound: answered(bounds.deficit(observation, action, step)), ...reference(transition) };
  });
  const compared = steps.filter(({ bound, gap, error }) => Number.isFinite(bound + gap + error));
  const excess = ({ bound, gap, error }: (typeof steps)[number]) => gap - SURE * error - bound;
  return {
    margin: (level: number) =>
      compared.length > 0 ? Math.max(0, margin + quantile(Float64Array.from(compared, excess), level)) : margin,
    figures: {
      steps: compared.length,
      holds: share(compared, ({ bound, gap }) => gap <= bound + 1e-9),
      holdsWithinError: share(compared, (step) => excess(step) <= 1e-9),
      answers: share(steps, ({ bound }) => Number.isFinite(bound)),
      meanBound: meanOf(compared.map(({ bound }) => bound)),
      meanDeficit: meanOf(compared.map(({ gap }) => Math.max(0, gap))),
    },
  };
}

const MODEL_DRAWS = 8;

/** The squared error of the model's mean, less what having only a few draws of it adds. */
const squaredError = (draws: number[], truth: number) =>
  (mean(draws) - truth) ** 2 - standardDeviation(draws) ** 2 / draws.length;

/** Root mean square errors of the model's mean, beside those of guessing no change and the mean reward. */
export function checkModel(model: TransitionModel, transitions: readonly Transition[], random: Random) {
  const meanReward = mean(transitions.map(({ episode, row }) => episode.rewards[row]));
  const squares = { observation: 0, unchanged: 0, reward: 0, meanReward: 0 };
  for (const { episode, row, observation, action, next, ends } of transitions) {
    const draws = Array.from({ length: MODEL_DRAWS }, () => {
      const drawn = new Float32Array(next.length);
      return { drawn, reward: model.step(observation, action, drawn, random).reward };
    });
    for (let i = 0; i < next.length && !ends; i++) {
      squares.observation +=
        squaredError(
          draws.map(({ drawn }) => drawn[i]),
          next[i],
        ) / next.length;
      squares.unchanged += (observation[i] - next[i]) ** 2 / next.length;
    }
    squares.reward += squaredError(
      draws.map(({ reward }) => reward),
      episode.rewards[row],
    );
    squares.meanReward += (meanReward - episode.rewards[row]) ** 2;
  }
  const root = (square: number) => Math.sqrt(Math.max(0, square) / transitions.length);
  return {
    steps: transitions.length,
    observationError: root(squares.observation),
    observationChange: root(squares.unchanged),
    rewardError: root(squares.reward),
    rewardSpread: root(squares.meanReward),
  };
}
