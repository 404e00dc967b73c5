import { dot } from '../../policies/estimators/fitted/encoder.js';
import { EXTRA_OUTPUTS } from '../../policies/estimators/fitted/transition-model.js';
import type { Random } from '../../policies/random.js';
import type { Spaces } from '../../policies/types.js';
import { drawFeatures, fitEncoder, stored } from './basis.js';
import { episodeGroups, NormalEquations, ridged } from './least-squares.js';
import { columnRanges, type Transition } from './transitions.js';

const WAVES = 120;
const MEMBERS = 5;
/** How far beyond the data's range a predicted observation may go, as a share of that range. */
const LEEWAY = 0.25;

/** Ridge regression of the change in the observation, the reward, the summed costs and the episode's end. */
export function fitDynamics(
  transitions: readonly Transition[],
  { spaces, features: chosen, costs, random }: { spaces: Spaces; features: number[]; costs: string[]; random: Random },
) {
  const size = spaces.observationSize;
  const features = drawFeatures(fitEncoder(transitions, chosen, spaces), WAVES, spaces, random);
  const { vector } = features;
  const extras = ({ episode, row, ends }: Transition) => [
    episode.rewards[row],
    costs.reduce((sum, name) => sum + episode.costs[name][row], 0),
    ends ? 1 : 0,
  ];
  const grouping = episodeGroups(vector.length, size + EXTRA_OUTPUTS);
  const target = new Float64Array(size + EXTRA_OUTPUTS);
  for (const transition of transitions) {
    const { observation, action, next } = transition;
    for (let i = 0; i < size; i++) target[i] = next[i] - observation[i];
    target.set(extras(transition), size);
    features.compute(observation, action);
    grouping.of(transition.episode).add(vector, target);
  }
  const members = Array.from({ length: MEMBERS }, () => {
    const { gram, cross } = NormalEquations.bootstrap(grouping.groups, random).matrices();
    return stored(ridged(gram, 0.1).solve(cross).transpose().to1DArray());
  });

  const weights = members.map((member) => Float64Array.from(member));
  const squares = new Float64Array(size);
  for (const [n, { observation, action, next }] of transitions.entries()) {
    features.compute(observation, action);
    for (let i = 0; i < size; i++) {
      squares[i] += (next[i] - observation[i] - dot(weights[n % MEMBERS], i * vector.length, vector)) ** 2;
    }
  }
  const seen = columnRanges(transitions.flatMap(({ observation, next }) => [observation, next]));
  const paid = columnRanges(transitions.map(extras));
  const leeway = (i: number) => LEEWAY * (seen.high[i] - seen.low[i]);
  return {
    features: features.data,
    members,
    noise: stored(squares.map((square) => Math.sqrt(square / transitions.length))),
    low: [...seen.low.map((low, i) => low - leeway(i)), ...paid.low],
    high: [...seen.high.map((high, i) => high + leeway(i)), ...paid.high],
  };
}
