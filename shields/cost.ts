import { z } from 'zod';
import { InputError } from '../adapters/types.js';
import { ADMITTED, type ShieldDefinition, type Verdict } from './types.js';

const schema = z.strictObject({
  reserve: z
    .record(z.string(), z.number().min(0))
    .default({})
    .describe("By cost: kept back on top of the backup's estimated cost to come, or in its place if there is none"),
});

/**
 * Admits a bold action only while the budget still covers it and all that the backup would pay afterwards.
 * The backup itself is always admitted: it is the plan that the budget was kept for.
 */
export const cost: ShieldDefinition<typeof schema> = {
  name: 'cost',
  schema,
  create({ reserve }, { world, costs, backup }) {
    for (const name of Object.keys(reserve)) {
      if (world.costs.some((each) => each.name === name)) continue;
      throw new InputError('task.costs has no such cost', { field: `shields.cost.reserve.${name}` });
    }
    const guarded = world.costs.flatMap(({ name, limit }, index) => {
      if (limit === Infinity) return [];
      const critic = backup?.bundle.estimators.costToGo?.[name];
      if (!critic && reserve[name] === undefined) {
        throw new InputError('nothing says what stopping would still cost', {
          field: `task.costs.${name}.budget`,
          fix: `Give the backup bundle an estimators.costToGo.${name} (see belay fit), or set shields.cost.reserve.${name}`,
        });
      }
      if (critic?.problem) throw new InputError(critic.problem, { field: 'backup' });
      const refusal: Verdict = { kind: 'refused', reason: `budget "${name}" is needed for the backup` };
      return [{ index, critic, refusal, reserve: reserve[name] ?? 0, maxPerStep: costs[index].maxPerStep }];
    });
    const action = new Float64Array(backup?.bundle.spaces.actionNames.length ?? 0);

    return {
      judge({ source, command }, { input }) {
        if (source === 'backup') return ADMITTED;
        backup?.policy.toAction(command, action);
        for (const { index, critic, refusal, reserve, maxPerStep } of guarded) {
          const toCome = backup && critic ? critic.upper(backup.policy.observation, action, input.step) : 0;
          // The floor holds whatever the critic says: an admitted step cannot by itself overdraw the budget.
          if (!(Math.max(toCome, maxPerStep) + reserve <= input.remaining[index])) return refusal;
        }
        return ADMITTED;
      },
    };
  },
};
