/** Terms that tell a policy what it has left to earn or to spend. */
import { z } from 'zod';
import { label, within } from '../fields.js';
import type { PolicyInput } from '../types.js';
import { defineTerm, findNamed, type TermContext, termFields } from './term.js';

const cost = label.optional().describe('Which cost. Needed only if the launch file has several');

function findCost(name: string | undefined, { world: { costs }, fail }: TermContext): { at: number; limit: number } {
  if (name === undefined && costs.length !== 1) {
    throw fail(['cost'], `the launch file has ${costs.length} costs`, 'Define the cost there, and name it here');
  }
  const found = findNamed(costs, name ?? costs[0].name, 'the launch file has no cost', within(fail, 'cost'));
  return { at: costs.indexOf(found), limit: found.limit };
}

/** What was spent before a policy that is swapped in mid-episode first looked. It must not start with a full budget. */
function spentEarlier(input: PolicyInput, at: number, limit: number): number {
  return input.step > 0 && Number.isFinite(limit) ? limit - input.remaining[at] : 0;
}

export const remainingBudget = defineTerm({
  schema: z.strictObject({
    type: z.literal('remainingBudget').describe("What is left of the cost's tightest budget"),
    cost,
    ...termFields,
  }),
  size: () => 1,
  bind(config, context) {
    const { at, limit } = findCost(config.cost, context);
    if (!Number.isFinite(limit)) throw context.fail([], 'this cost has no budget', 'Give it one in the launch file');
    return ({ input }, out) => {
      out[0] = input.remaining[at];
    };
  },
});

/** The safety state of "Sauté RL: Almost Surely Safe Reinforcement Learning Using State Augmentation". */
export const saute = defineTerm({
  schema: z.strictObject({
    type: z
      .literal('saute')
      .describe('The safety state z of Sauté RL. It grows while no cost is paid, so give a clip on long episodes'),
    cost,
    budget: z.number().positive().describe('The budget d of training'),
    discount: z.number().gt(0).max(1).describe('The discount g. The state z becomes (z - cost / B) / g each step'),
    horizon: z.int().min(1).optional().describe('With it B = d (1 - g^T) / ((1 - g) T), as in OmniSafe; else B = d'),
    start: z.number().default(1).describe("z on an episode's first tick"),
    ...termFields,
  }),
  size: () => 1,
  bind({ cost, budget, discount, horizon, start }, context) {
    const { at, limit } = findCost(cost, context);
    const share = horizon && discount < 1 ? (1 - discount ** horizon) / ((1 - discount) * horizon) : 1;
    const scaled = budget * share;
    return ({ input, firstOfEpisode }, out) => {
      const z = firstOfEpisode
        ? start - spentEarlier(input, at, limit) / scaled
        : (out[0] - input.costs[at] / scaled) / discount;
      // Dividing by g overflows on a long run, and an infinity would not be clipped.
      out[0] = Math.min(Math.max(z, -1e30), 1e30);
    };
  },
});

export const returnToGo = defineTerm({
  schema: z.strictObject({
    type: z
      .literal('returnToGo')
      .describe("The target less the episode's rewards. After a swap it starts at the full target"),
    target: z.number().describe('The return asked for. Each reward is taken off it'),
    ...termFields,
  }),
  size: () => 1,
  bind:
    ({ target }) =>
    ({ input, firstOfEpisode }, out) => {
      out[0] = firstOfEpisode ? target : out[0] - input.reward;
    },
});

export const costToGo = defineTerm({
  schema: z.strictObject({
    type: z
      .literal('costToGo')
      .describe("The target less the episode's costs. After a swap, it and saute start less what the budget has lost"),
    cost,
    target: z.number().describe('The cost allowed. Each cost is taken off it'),
    ...termFields,
  }),
  size: () => 1,
  bind({ cost, target }, context) {
    const { at, limit } = findCost(cost, context);
    return ({ input, firstOfEpisode }, out) => {
      out[0] = firstOfEpisode ? target - spentEarlier(input, at, limit) : out[0] - input.costs[at];
    };
  },
});
