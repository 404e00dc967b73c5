import { CholeskyDecomposition, Matrix } from 'ml-matrix';
import { dot } from '../../../policies/estimators/fitted/encoder.js';
import { allFeatures, drawFeatures, fitEncoder } from '../../fit/basis.js';
import { episodeGroups, NormalEquations } from '../../fit/least-squares.js';
import type { Transition } from '../../fit/transitions.js';
import type { Context } from '../context.js';

export const MEMBERS = 8;
const STEPS_A_WAVE = 40;
/** The linear part is all but free, so that it is what carries on beyond the data. */
const RIDGE = { linear: 1e-4, waves: 0.03 };

/**
 * Ridge regression on the observation, the action and random features of them, once for each bootstrap over episodes.
 * `at` answers for whatever `features` last computed.
 */
export function regress(
  context: Context,
  steps: Transition[],
  targetOf: (step: Transition) => ArrayLike<number>,
  { stream, mostWaves }: { stream: number; mostWaves: number },
) {
  const { spaces } = context;
  const random = context.random(stream);
  const waves = Math.min(mostWaves, Math.ceil(steps.length / STEPS_A_WAVE));
  const features = drawFeatures(fitEncoder(steps, allFeatures(spaces), spaces), waves, spaces, random);
  const { vector } = features;
  const grouping = episodeGroups(vector.length, targetOf(steps[0]).length);
  for (const step of steps) {
    features.compute(step.observation, step.action);
    grouping.of(step.episode).add(vector, targetOf(step));
  }
  const ridge = Matrix.diag(Array.from(vector, (_, i) => (i < vector.length - waves ? RIDGE.linear : RIDGE.waves)));
  const members = Array.from({ length: MEMBERS }, () => {
    const { gram, cross } = NormalEquations.bootstrap(grouping.groups, random).matrices();
    return Float64Array.from(new CholeskyDecomposition(gram.add(ridge)).solve(cross).transpose().to1DArray());
  });
  return { features, at: (member: number, output: number) => dot(members[member], output * vector.length, vector) };
}
