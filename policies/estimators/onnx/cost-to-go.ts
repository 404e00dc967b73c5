import { z } from 'zod';
import { kind } from '../kind.js';
import { maximum } from '../statistics.js';
import type { CostToGo } from '../types.js';
import { criticSchema, loadCritic } from './critic.js';

export const criticCost = kind(
  z.strictObject({
    type: z
      .literal('critics')
      .describe("Cost critics. A trainer's are usually discounted, and so too low: run belay fit --cost-to-go keep"),
    q: criticSchema.describe('Cost critics; the highest member counts'),
    scale: z.number().positive().default(1).describe("Multiplies the critic, to undo a trainer's scale or discount"),
    margin: z.number().min(0).default(0).describe('Added after scaling, in units of cost'),
  }),
  async ({ q, scale, margin }, context, field): Promise<CostToGo> => {
    const critic = await loadCritic(q, 'q', context, `${field}.q`);
    return {
      upper: (observation, action, step) =>
        scale * Math.max(0, maximum(critic.evaluate(observation, action, step))) + margin,
    };
  },
);
