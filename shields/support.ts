import { z } from 'zod';
import { InputError } from '../input/errors.js';
import { RollingSum } from './rolling-sum.js';
import { ADMITTED, type Candidate, type ShieldDefinition, type Verdict } from './types.js';

const schema = z.strictObject({
  guards: z
    .array(z.enum(['explorer', 'baseline']))
    .min(1)
    .default(['explorer', 'baseline'])
    .describe('Whose actions must be covered by the data'),
  threshold: z.number().optional().describe("The highest novelty to admit, in place of the bundle's calibrated one"),
});

const UNCOVERED: Verdict = { kind: 'refused', reason: 'the data does not cover this state and action' };
const DRIFTED: Verdict = { kind: 'refused', reason: 'recent steps have together strayed too far from the data' };

/** Refuses what the data does not cover, jointly in state and action. */
export const support: ShieldDefinition<typeof schema> = {
  name: 'support',
  schema,
  create(config, { main, memory }) {
    const scorer = main.bundle.estimators.support;
    if (!scorer) {
      throw new InputError(`bundle "${main.bundle.name}" has no estimators.support`, {
        field: 'shields.support',
        fix: 'Make one from logs with belay fit',
      });
    }
    const threshold = config.threshold ?? scorer.threshold;
    const { cumulative } = scorer;
    const recent = cumulative && new RollingSum(memory.block('support.window', RollingSum.SIZE), cumulative.steps);
    const guarded = ({ source }: Candidate) => (config.guards as string[]).includes(source);
    let executedNovelty = Number.NaN;

    return {
      judge(candidate, { observation }) {
        if (!guarded(candidate)) return ADMITTED;
        const novelty = scorer.novelty(observation, candidate.action);
        if (!(novelty <= threshold)) return UNCOVERED;
        // "Offline Model-Based Reinforcement Learning with Anti-Exploration" cuts off on a product of certainties.
        // That only ever shrinks, so here it is a sum of novelty over a window.
        return recent && recent.total + novelty > cumulative.limit ? DRIFTED : ADMITTED;
      },
      commit(executed, { observation }) {
        executedNovelty = scorer.novelty(observation, executed.action);
        recent?.push(guarded(executed) ? Math.max(executedNovelty, 0) : 0);
      },
      gauge: () => executedNovelty,
    };
  },
};
