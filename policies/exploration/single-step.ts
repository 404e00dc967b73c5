import { z } from 'zod';
import { Edge, requireSupport } from './edge.js';
import { Lottery } from './lottery.js';
import { Prior, priorShape } from './prior.js';
import { type ExplorerDefinition, scheduleShape } from './types.js';

const schema = z.strictObject({
  type: z
    .literal('singleStep')
    .describe(
      'Draws in proportion to pi(a|s) exp(u(s, a) / beta), where u is the uncertainty. It needs the support estimator, and logs a probability for discrete actions',
    ),
  beta: z.number().min(1e-6).default(0.1).describe('Lower seeks uncertainty harder; higher stays nearer the policy'),
  ...priorShape,
  candidates: z.int().min(1).max(4096).default(16).describe('Continuous actions: how many are drawn and weighed'),
  ...scheduleShape,
});

/**
 * pi(a|s) exp(u(s, a) / beta), within the edge of the data: "Exploration for the Efficient Deployment of Reinforcement
 * Learning Agents", equation 4. Continuous actions are resampled from candidates, which approaches it as they grow.
 */
export const singleStep: ExplorerDefinition<typeof schema> = {
  schema,
  create(config, context) {
    requireSupport(context);
    const { spaces } = context.bundle;
    const size = spaces.actionNames.length;
    const edge = new Edge(context);
    const prior = new Prior(config, spaces);
    const lottery = new Lottery(size);
    const { actions } = prior;
    const candidates = Array.from({ length: actions ? 0 : config.candidates }, () => new Float64Array(size));
    return {
      propose(turn) {
        const { baseline, random } = turn;
        lottery.clear();
        if (actions) {
          const weights = prior.weights(baseline);
          for (let i = 0; i < actions.length; i++) {
            if (weights[i] > 0)
              lottery.add(actions[i], Math.log(weights[i]) + edge.score(actions[i], turn) / config.beta);
          }
        }
        for (const candidate of candidates) {
          prior.draw(baseline, random, candidate);
          lottery.add(candidate, edge.score(candidate, turn) / config.beta);
        }
        const exact = actions !== undefined && baseline.distribution.kind === 'finite';
        return lottery.draw(random, exact) ?? edge.fallBack(turn, exact);
      },
    };
  },
};
