/** Fitted Q evaluation of any policy from logged episodes, linear in random features, bootstrapped over episodes. */
import { Matrix } from 'ml-matrix';
import { RunError } from '../../input/errors.js';
import { type Baseline, clipped } from '../../policies/estimators/baseline.js';
import { dot } from '../../policies/estimators/fitted/encoder.js';
import { ValueFeatures } from '../../policies/estimators/fitted/features.js';
import { probesOf } from '../../policies/estimators/fitted/probes.js';
import { LinearQ } from '../../policies/estimators/fitted/values.js';
import { stepsLeft, type Timing } from '../../policies/estimators/tabular/solve.js';
import type { Random } from '../../policies/random.js';
import type { Spaces } from '../../policies/types.js';
import type { Episode } from '../types.js';
import { allFeatures, drawFeatures, fitEncoder, normals, stored } from './basis.js';
import { episodeGroups, NormalEquations, ridged } from './least-squares.js';
import { someTransitions } from './transitions.js';

export interface QEvaluationOptions {
  spaces: Spaces;
  /** The policy to evaluate; see `baselineOf`. */
  policy: Baseline;
  random: Random;
  /** The finite limits that the bundle puts on its policy's actions. */
  clip?: { low: number[]; high: number[] };
  /** The costs that `solve` may be asked for. */
  costs?: string[];
  /** Indices into the observation; by default all. */
  features?: number[];
  /** How many random features; by default one for each 100 steps, from 30 to 240. */
  waves?: number;
  members?: number;
  maxSteps?: number;
}

export interface QTarget extends Timing {
  /** By default the reward. */
  cost?: string;
  /** Sum over the next `horizon` steps, whatever the step. */
  continuing?: boolean;
}

interface Member {
  equations: NormalEquations;
  ridge: number;
  /** One backup is `weights = paid[channel] + discount * carry * (the weights of V)`. */
  carry: Float64Array;
  paid: Float64Array[];
  gram: Float64Array;
  /** The part of a random function that the data does not pin down. */
  free: number[];
}

/** How widely members disagree where there is no data, in standard deviations of Q over the data. */
const PRIOR_SCALE = 3;
const KNOT_RATIO = 1.4;

/** 1, 2, 3, 5, 7... up to `last`. */
function knotsUpTo(last: number): number[] {
  const knots = [1];
  for (let knot = 1; knot < last; knots.push(knot)) knot = Math.min(last, Math.ceil(knot * KNOT_RATIO));
  return knots;
}

/** Reads the episodes once. `solve` is then cheap, for the reward or any cost and for any horizon. */
export class QEvaluation {
  readonly #options: QEvaluationOptions;
  readonly #features: ValueFeatures;
  readonly #members: Member[];
  readonly #probes: { observation: number[]; action: number[] }[];
  /** By channel, the largest size of one step's pay. */
  readonly #largest: number[];

  constructor(episodes: readonly Episode[], options: QEvaluationOptions) {
    const { spaces, random, costs = [], members = 16, maxSteps = 60_000 } = options;
    const policy = clipped(options.policy, options.clip);
    const transitions = someTransitions(episodes, maxSteps, random);
    const encoder = fitEncoder(transitions, options.features ?? allFeatures(spaces), spaces);
    const waves = options.waves ?? Math.min(240, Math.max(30, Math.round(transitions.length / 100)));
    const features = new ValueFeatures(drawFeatures(encoder, waves, spaces, random));
    const size = features.own.length;
    const target = new Float64Array(size + 1 + costs.length);
    const largest = ['reward', ...costs].map(() => 0);
    const grouping = episodeGroups(features.vector.length, target.length);
    for (const { episode, row, step, observation, action, next, ends } of transitions) {
      target.fill(0);
      if (!ends) target.set(features.compute(policy, next, step + 1).subarray(0, size));
      for (let channel = 0; channel < largest.length; channel++) {
        target[size + channel] = (channel === 0 ? episode.rewards : episode.costs[costs[channel - 1]])[row];
        largest[channel] = Math.max(largest[channel], Math.abs(target[size + channel]));
      }
      features.compute(policy, observation, step, action);
      if (Number.isNaN(target[0] + features.vector[0]))
        throw new RunError('the policy gives NaN in a state of the data');
      grouping.of(episode).add(features.vector, target);
    }
    this.#options = options;
    this.#features = features;
    this.#largest = largest;
    this.#members = Array.from({ length: members }, () => {
      const equations = NormalEquations.bootstrap(grouping.groups, random);
      return this.#member(equations, 0.1 + 1e-6 * equations.count);
    });
    this.#probes = probesOf(policy, transitions);
  }

  #member(equations: NormalEquations, ridge: number): Member {
    const size = equations.inputs;
    const own = this.#features.own.length;
    const { gram, cross } = equations.matrices();
    const factor = ridged(gram, ridge);
    const solved = factor.solve(cross);
    const prior = normals(size, (PRIOR_SCALE * ridge) / Math.sqrt(size), this.#options.random).fill(0, 0, 1);
    return {
      equations,
      ridge,
      carry: Float64Array.from(solved.subMatrix(0, size - 1, 0, own - 1).to1DArray()),
      paid: this.#largest.map((_, channel) => Float64Array.from(solved.getColumn(own + channel))),
      gram: Float64Array.from(gram.div(equations.count).to1DArray()),
      free: factor.solve(Matrix.columnVector(prior)).to1DArray(),
    };
  }

  /** The weights at each knot, or undefined if the values leave what the rewards allow. */
  #iterate(member: Member, channel: number, discount: number, knots: number[]): number[][] | undefined {
    const { carry, paid, gram, free } = member;
    const size = free.length;
    let weights = new Float64Array(size);
    const found: number[][] = [];
    for (let left = 1; found.length < knots.length; left++) {
      const before = weights.subarray(0, this.#features.own.length);
      weights = paid[channel].map((now, i) => now + discount * dot(carry, i * before.length, before));
      if (left < knots[found.length]) continue;
      const square = weights.reduce((sum, weight, i) => sum + weight * dot(gram, i * size, weights), 0);
      const possible = this.#largest[channel] * stepsLeft({ horizon: left, discount }, 0);
      if (!(square <= (1.1 * possible) ** 2)) return undefined;
      // Members that all shrink to 0 where there is no data would agree there. Each gets a guess of its own instead.
      const spread = Math.sqrt(Math.max(0, square - dot(gram, 0, weights) ** 2));
      found.push(stored(weights.map((weight, i) => weight + spread * free[i])));
    }
    return found;
  }

  /** Each member's Q. Off-policy iteration can diverge; a member that does is solved again with a larger ridge. */
  solve({ cost, horizon, discount = 1, continuing = false }: QTarget): LinearQ {
    const { spaces, costs = [], clip } = this.#options;
    if (cost !== undefined && !costs.includes(cost)) throw new RangeError(`the cost "${cost}" was not gathered`);
    if (horizon === undefined && !(discount < 1)) throw new RangeError('give a horizon, or a discount below 1');
    const channel = cost === undefined ? 0 : costs.indexOf(cost) + 1;
    const last = horizon ?? Math.max(1, Math.ceil(Math.log(1e-3) / Math.log(discount)));
    const byStep = horizon !== undefined && !continuing;
    const knots = byStep || cost !== undefined ? knotsUpTo(last) : [last];
    const solved = this.#members.map((first) => {
      for (let member = first; member.ridge < 1e3 * member.equations.count; ) {
        const weights = this.#iterate(member, channel, discount, knots);
        if (weights) return weights;
        member = this.#member(member.equations, member.ridge * 10);
      }
      throw new RunError('fitted Q evaluation diverges: the data does not cover what this policy does');
    });
    return new LinearQ(
      {
        features: this.#features.base.data,
        cost,
        horizon: byStep ? horizon : undefined,
        members: solved.length,
        knots: knots.map((left, k) => ({ stepsLeft: left, weights: solved.flatMap((member) => member[k]) })),
        clip,
        probes: this.#probes,
      },
      spaces,
    );
  }
}
