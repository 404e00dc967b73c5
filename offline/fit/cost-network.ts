/**
 * Fits a policy's cost-to-go. The target of a step is what was really paid for as long as the policy itself acted
 * after it, and the network's own figure from where someone else took over.
 */
import { RunError } from '../../input/errors.js';
import type { Baseline } from '../../policies/estimators/baseline.js';
import type { CostNetworkData } from '../../policies/estimators/fitted/cost-network.js';
import { probesOf } from '../../policies/estimators/fitted/probes.js';
import type { Random } from '../../policies/random.js';
import type { Spaces } from '../../policies/types.js';
import type { Episode } from '../types.js';
import { encodeAll, fitEncoder, stored } from './basis.js';
import { PoissonRegression } from './poisson-regression.js';
import { type Transition, transitionsOf } from './transitions.js';

export interface CostNetworkOptions {
  cost: string;
  spaces: Spaces;
  features: number[];
  policy: Baseline;
  clip: CostNetworkData['clip'];
  /** Whether the logged action was the policy's. */
  follows(transition: Transition): boolean;
  random: Random;
}

const HIDDEN = [48, 32];
const [BATCH, FIRST_RATE] = [64, 0.005];
/** The targets are worked out afresh for each round. A round draws as many examples as there are, within these limits. */
const [ROUNDS, FEWEST_DRAWS, MOST_DRAWS] = [20, 4000, 40_000];
/** On the network's own figure, so that an error in it cannot grow from round to round. */
const DISCOUNT = 0.98;
/** A policy that never stops paying has no finite cost-to-go, so no target sums more steps than this. */
const LOOKAHEAD_STEPS = 200;

export function fitCostNetwork(episodes: readonly Episode[], options: CostNetworkOptions): CostNetworkData {
  const { cost, spaces, features, policy, clip, random } = options;
  const transitions = [...transitionsOf(episodes)];
  const encoder = fitEncoder(transitions, features, spaces);
  const inputs = encodeAll(encoder, transitions);
  const paid = transitions.map(({ episode, row }) => episode.costs[cost][row]);
  const costly = paid.filter((each) => each > 0);
  const [unit] = stored([costly.length > 0 ? costly.reduce((sum, each) => sum + each) / costly.length : 1e-3]);

  // Where the policy did not take the next step: what it would have done there.
  const handovers = transitions.map(({ episode, row, step, next, ends }, i) => {
    if (row + 1 < episode.steps && options.follows(transitions[i + 1])) return undefined;
    const own: { input: Float64Array; weight: number }[] = [];
    if (ends) return own;
    policy(next, step + 1, (action, weight) => {
      if (!encoder.encode(next, action)) throw new RunError('the policy gives NaN in a state of the data');
      own.push({ input: encoder.vector.slice(), weight });
    });
    return own;
  });

  const regression = new PoissonRegression(encoder.vector.length, HIDDEN, random);
  const targets = new Float64Array(transitions.length);
  const batches = Math.ceil(Math.min(MOST_DRAWS, Math.max(FEWEST_DRAWS, inputs.length)) / BATCH);
  for (let round = 0; round < ROUNDS; round++) {
    for (let i = targets.length - 1, followed = 0; i >= 0; i--) {
      const own = handovers[i];
      const guess = round === 0 ? 0 : own?.reduce((sum, each) => sum + each.weight * regression.predict(each.input), 0);
      followed = own ? 0 : followed + 1;
      targets[i] = paid[i] / unit + (own ? DISCOUNT * (guess ?? 0) : targets[i + 1]);
      if (followed >= LOOKAHEAD_STEPS) targets[i] = Math.max(0, targets[i] - paid[i + LOOKAHEAD_STEPS] / unit);
    }
    for (let batch = 0; batch < batches; batch++) {
      for (let k = 0; k < BATCH; k++) {
        const i = Math.floor(random() * inputs.length);
        regression.add(inputs[i], targets[i]);
      }
      regression.update(FIRST_RATE * (1 - (round + batch / batches) / ROUNDS));
    }
  }
  return { cost, encoder: encoder.data, layers: regression.layers, unit, clip, probes: probesOf(policy, transitions) };
}
