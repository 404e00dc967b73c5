import { z } from 'zod';
import { baselineOf, clipped } from '../baseline.js';
import { kind } from '../kind.js';
import { maximum, mean, minimum, quantile } from '../statistics.js';
import type { EstimatorContext, ValueBounds } from '../types.js';
import { type Critic, criticSchema, loadCritic } from './critic.js';

const margin = z.number().min(0).default(0).describe('Added to every deficit, in units of reward');

/** Each member's V. That of a Q critic is its mean under the bundle's policy. */
function stateValues(critic: Critic, context: EstimatorContext, field: string) {
  const values = new Float64Array(critic.members);
  const actor = critic.needsAction ? context.actor() : undefined;
  if (actor?.recurrent) {
    throw context.error(
      field,
      'cannot get V from Q under a recurrent policy',
      'Give a critic of the observation alone',
    );
  }
  const baseline = actor && clipped(baselineOf(actor), context.actionClip);
  return (observation: ArrayLike<number>, step: number): Float64Array => {
    if (!baseline) return critic.evaluate(observation, undefined, step);
    values.fill(0);
    baseline(observation, step, (action, weight) => {
      const q = critic.evaluate(observation, action, step);
      for (let i = 0; i < q.length; i++) values[i] += weight * q[i];
    });
    return values;
  };
}

/** V-upper minus Q-lower: "Uniformly Conservative Exploration in Reinforcement Learning", equation 4. */
function extremes(v: ReturnType<typeof stateValues>, q: Critic, margin: number): ValueBounds {
  return {
    deficit: (observation, action, step) =>
      Math.max(0, maximum(v(observation, step)) - minimum(q.evaluate(observation, action, step))) + margin,
    value: (observation, step) => mean(v(observation, step)),
    q: (observation, action, step) => mean(q.evaluate(observation, action, step)),
  };
}

export const criticBounds = kind(
  z.strictObject({
    type: z.literal('critics').describe('The highest upperValue less the lowest lowerQ'),
    upperValue: criticSchema.describe("An optimistic critic of the policy's V; of several members the highest counts"),
    lowerQ: criticSchema.describe("A pessimistic critic of the policy's Q; of several members the lowest counts"),
    margin,
  }),
  async (config, context, field) => {
    const upper = await loadCritic(config.upperValue, 'value', context, `${field}.upperValue`);
    const lower = await loadCritic(config.lowerQ, 'q', context, `${field}.lowerQ`);
    return extremes(stateValues(upper, context, `${field}.upperValue`), lower, config.margin);
  },
);

export const ensembleBounds = kind(
  z.strictObject({
    type: z
      .literal('ensemble')
      .describe("V - Q over an ensemble of critics. Under the quantile rule each member's offset cancels"),
    q: criticSchema.describe("Critics of the policy's Q"),
    value: criticSchema.optional().describe("The same members' V; by default each Q at the policy's own action"),
    rule: z
      .enum(['quantile', 'extremes'])
      .default('quantile')
      .describe("A high quantile of each member's own V - Q, or the highest V minus the lowest Q"),
    quantile: z.number().min(0.5).max(1).default(0.95).describe('The level of the `quantile` rule'),
    margin,
  }),
  async (config, context, field): Promise<ValueBounds> => {
    const q = await loadCritic(config.q, 'q', context, `${field}.q`);
    const valueField = `${field}.${config.value ? 'value' : 'q'}`;
    const critic = config.value ? await loadCritic(config.value, 'value', context, valueField) : q;
    const v = stateValues(critic, context, valueField);
    if (config.rule === 'extremes') return extremes(v, q, config.margin);
    if (critic.members !== q.members) {
      const problem = `has ${critic.members} members and q has ${q.members}`;
      throw context.error(valueField, problem, 'Give one V for each Q, or use `rule: extremes`');
    }
    const gaps = new Float64Array(q.members);
    return {
      deficit(observation, action, step) {
        gaps.set(v(observation, step));
        const values = q.evaluate(observation, action, step);
        for (let i = 0; i < gaps.length; i++) gaps[i] -= values[i];
        return Math.max(0, quantile(gaps, config.quantile)) + config.margin;
      },
      value: (observation, step) => mean(v(observation, step)),
      q: (observation, action, step) => mean(q.evaluate(observation, action, step)),
    };
  },
);
