import { z } from 'zod';
import { InputError } from '../input/errors.js';
import { ADMITTED, type ShieldDefinition, type Situation, type Verdict } from './types.js';

const schema = z.strictObject({
  reserve: z
    .record(z.string(), z.number().min(0))
    .default({})
    .describe("By cost: kept back on top of the backup's estimated cost to come, or in its place if there is none"),
  latch: z
    .boolean()
    .default(true)
    .describe('Once the baseline is refused, keep the backup until the episode ends or a window gives budget back'),
});

const HANDED_OVER: Verdict = { kind: 'refused', reason: 'the backup has taken over until there is budget again' };

/**
 * Admits a bold action only while the budget still covers it and all that the backup would pay afterwards.
 * The backup itself is always admitted: it is the plan that the budget was kept for.
 */
export const cost: ShieldDefinition<typeof schema> = {
  name: 'cost',
  schema,
  create({ reserve, latch }, { world, costs, backup, memory }) {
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
    // While latched: 1 more than the index of the cost that ran short, and what was left of it.
    const handover = memory.block('handover', 2);

    /** The first cost whose budget does not cover `command` and the backup after it. */
    const shortOf = (command: Float64Array, { input }: Situation) => {
      backup?.policy.toAction(command, action);
      for (const each of guarded) {
        const toCome = backup && each.critic ? each.critic.upper(backup.policy.observation, action, input.step) : 0;
        // The floor holds whatever the critic says: an admitted step cannot by itself overdraw the budget.
        if (!(Math.max(toCome, each.maxPerStep) + each.reserve <= input.remaining[each.index])) return each;
      }
      return undefined;
    };

    return {
      begin({ input }) {
        if (input.step === 0 || input.remaining[handover[0] - 1] > handover[1]) handover[0] = 0;
      },
      judge({ source, command }, situation) {
        if (source === 'backup') return ADMITTED;
        return handover[0] ? HANDED_OVER : (shortOf(command, situation)?.refusal ?? ADMITTED);
      },
      commit(_executed, situation) {
        // Two policies that take turns every few steps do worse than either, and shake the robot.
        const short = latch && !handover[0] && situation.refused && shortOf(situation.refused.command, situation);
        if (!short) return;
        handover[0] = short.index + 1;
        handover[1] = situation.input.remaining[short.index];
      },
    };
  },
};
