import { z } from 'zod';
import { InputError } from '../../input/errors.js';
import { UNKNOWN } from '../heads/head.js';
import { Edge } from './edge.js';
import { Prior, priorShape } from './prior.js';
import { type ExplorerDefinition, scheduleShape } from './types.js';

const schema = z.strictObject({
  type: z
    .literal('guided')
    .describe(
      "Of a few actions near the policy's, the one with the highest mean Q. It needs valueBounds of type ensemble, critics or fitted, which may be discounted. It logs no probability",
    ),
  ...priorShape,
  candidates: z.int().min(1).max(4096).default(4).describe('How many actions are drawn. More trusts the critics more'),
  ...scheduleShape,
});

/**
 * Of a few actions drawn around the baseline's, the one that the critics value most. An offline trainer keeps its policy
 * near the data, so these are the actions that it had reason to try and no data for.
 */
export const guided: ExplorerDefinition<typeof schema> = {
  schema,
  create(config, context) {
    const { name, spaces, estimators } = context.bundle;
    const q = estimators.valueBounds?.q;
    if (!q) {
      throw new InputError(estimators.valueBounds?.problem ?? `needs Q critics, which bundle "${name}" lacks`, {
        field: 'exploration.type',
        fix: 'Add ONNX critics under estimators.valueBounds, or make them with belay fit --value-bounds fitted',
      });
    }
    const edge = new Edge(context);
    const prior = new Prior(config, spaces);
    const candidate = new Float64Array(spaces.actionNames.length);
    const best = { action: candidate.slice(), distribution: UNKNOWN };
    return {
      propose(turn) {
        const { baseline, input, observation, random } = turn;
        let highest = Number.NEGATIVE_INFINITY;
        for (let i = 0; i < config.candidates; i++) {
          prior.draw(baseline, random, candidate);
          const limited = edge.limited(candidate, input);
          if (!limited || Number.isNaN(edge.uncertainty(observation, limited))) continue;
          const value = q(observation, limited, input.step);
          if (!(Number.isFinite(value) && value > highest)) continue;
          highest = value;
          best.action.set(candidate);
        }
        return Number.isFinite(highest) ? best : edge.fallBack(turn, false);
      },
    };
  },
};
