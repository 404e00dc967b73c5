/**
 * The lower bound of "Model-based Offline Reinforcement Learning with Local Misspecification", equation 4. Its
 * statistical term is most of the range of values at any real size of data, so it is left out, and the rest only ranks.
 */
import { maximum, mean } from '../../../policies/estimators/statistics.js';
import { stepsLeft } from '../../../policies/estimators/tabular/solve.js';
import { moments } from '../../fit/basis.js';
import { type Context, once, type Subject } from '../context.js';
import { sum } from '../intervals.js';
import { MEMBERS } from '../models/regression.js';
import { type WorldModel, worldModelOf } from '../models/world-model.js';
import { shown } from '../report.js';
import { concentrability, occupancyRatiosOf } from './coverage.js';
import { both, type Evidence } from './evidence.js';

/** The paper's zeta. */
const MOST_RATIO = 50;

export interface BoundInputs {
  /** The policy's value in the model, with rewards shifted to start at 0. */
  value: number;
  /** By cell. What `occupancy` lacks of 1 lies outside the data. */
  occupancy: ArrayLike<number>;
  density: ArrayLike<number>;
  /** By cell and test function, the mean over the data of the function after the model's step less after the real one. */
  errors: readonly ArrayLike<number>[];
  mostRatio: number;
  mostValue: number;
  /** 1 / (1 - discount), or its like for a finite horizon. */
  steps: number;
}

export function lowerBound({ value, occupancy, density, errors, mostRatio, mostValue, steps }: BoundInputs): number {
  const { ratios } = concentrability(occupancy, density);
  // A ratio that is too large becomes 0; clipping it, as the paper's appendix does, would void the bound.
  const kept = Array.from(occupancy, (share, cell) => (ratios[cell] <= mostRatio ? share : 0));
  const losses = Array.from(errors[0], (_, test) => Math.abs(sum(kept.map((share, at) => share * errors[at][test]))));
  return value - steps * (maximum(losses) + mostValue * (1 - sum(kept)));
}

/** The test functions are a sigmoid of each element of the observation, from 0 to 1. */
const cellErrorsOf = once((context: Context) => {
  const { members, territory } = worldModelOf(context) as WorldModel;
  const { checks, density } = territory;
  const { mean: centre, scale } = moments(checks.map(({ next }) => next));
  const test = (value: number, i: number) => 1 / (1 + Math.exp((centre[i] - value) / scale[i]));
  const errors = Array.from(density, () => new Float64Array(centre.length));
  const counts = new Float64Array(density.length);
  const random = context.random(26);
  for (const [n, { observation, action, next, cell }] of checks.entries()) {
    const imagined = members[n % MEMBERS](observation, action, random).next;
    counts[cell]++;
    for (let i = 0; i < next.length; i++) errors[cell][i] += test(imagined[i], i) - test(next[i], i);
  }
  return errors.map((sums, cell) => sums.map((each) => each / Math.max(1, counts[cell])));
});

const scoreOf = once((subject: Subject) => {
  const found = occupancyRatiosOf(subject);
  if (typeof found === 'string') return found;
  const { context } = subject;
  const { low, high, discount } = context.channels[0];
  const steps = stepsLeft({ horizon: context.horizon, discount }, 0);
  const mostValue = (high - low) * steps;
  const bound = lowerBound({
    value: mean(found.rollouts.map(({ sums }) => sums[0])) - low * steps,
    occupancy: found.occupancy,
    density: found.territory.density,
    errors: cellErrorsOf(context).map((errors) => errors.map((error) => error * mostValue)),
    mostRatio: MOST_RATIO,
    mostValue,
    steps,
  });
  return bound + low * steps;
});

export const misspecification: Evidence = {
  name: 'misspecification',
  examine(question) {
    const found = both(question, scoreOf);
    if (typeof found === 'string') return found;
    const [candidate, incumbent] = found;
    const rank = candidate === incumbent ? 'level with' : candidate > incumbent ? 'above' : 'below';
    return {
      figures: { candidate, incumbent },
      sentence: `With the model's errors charged where each policy goes, it ranks ${rank} the incumbent (${shown(candidate)} against ${shown(incumbent)}).`,
    };
  },
};
