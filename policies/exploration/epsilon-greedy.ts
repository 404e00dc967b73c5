import { z } from 'zod';
import { InputError } from '../../input/errors.js';
import type { Random } from '../random.js';
import type { Proposal } from '../types.js';
import { Edge, requireSupport } from './edge.js';
import { Lottery } from './lottery.js';
import { listActions } from './prior.js';
import { type ExplorerContext, type ExplorerDefinition, scheduleShape } from './types.js';

const schema = z.strictObject({
  type: z
    .literal('epsilonGreedy')
    .describe(
      "Any action within the bundle's clip and the limits, which must be finite. It logs a probability unless weighted and continuous",
    ),
  weighted: z.boolean().default(false).describe('Draw in proportion to uncertainty, within the support threshold'),
  candidates: z.int().min(1).max(4096).default(16).describe('If weighted, for continuous actions: how many are drawn'),
  ...scheduleShape,
});

/** Beyond any clip. Infinity itself would come through the clip as NaN. */
const FAR = 1e30;

/** The uniform density on the actions that the bundle's clip and the limits' range leave as they are. */
function uniformBox({ bundle, policy, envelope }: ExplorerContext) {
  const size = bundle.spaces.actionNames.length;
  const [low, high] = [new Float64Array(size), new Float64Array(size)];
  const command = envelope.low.slice();
  const findEnd = (end: Float64Array, far: number) => {
    policy.toCommand(end.fill(far), command);
    for (let i = 0; i < command.length; i++)
      command[i] = Math.min(Math.max(command[i], envelope.low[i]), envelope.high[i]);
    policy.toAction(command, end);
  };
  return {
    low,
    high,
    /** Once a step, since an action may be relative to the frame. */
    update() {
      findEnd(low, -FAR);
      findEnd(high, FAR);
    },
    kind: 'density' as const,
    sample: (random: Random) => low.map((from, i) => from + (high[i] - from) * random()),
    logDensity: (action: ArrayLike<number>) =>
      low.reduce(
        (sum, from, i) => (action[i] < from || action[i] > high[i] ? -Infinity : sum - Math.log(high[i] - from)),
        0,
      ),
  };
}

/** Any action, whatever the baseline prefers: the usual yardstick for exploration. */
export const epsilonGreedy: ExplorerDefinition<typeof schema> = {
  schema,
  create({ weighted, candidates }, context) {
    if (weighted) requireSupport(context);
    const { actionChoices, actionNames } = context.bundle.spaces;
    const edge = new Edge(context);
    const lottery = new Lottery(actionNames.length);
    const actions = actionChoices && listActions(actionChoices);
    const box = uniformBox(context);
    box.update();
    const open = actionNames.filter((_, i) => box.high[i] - box.low[i] > FAR / 2);
    if (!actions && open.length > 0) {
      throw new InputError(`cannot draw uniformly from the endless range of ${open.join(', ')}`, {
        field: 'exploration.type',
        fix: 'Give the bundle an action.clip, or set limits.low and limits.high',
      });
    }
    return {
      propose(turn): Proposal {
        if (!actions) box.update();
        if (!actions && !weighted) return { action: box.sample(turn.random), distribution: box };
        lottery.clear();
        for (let i = 0; i < (actions?.length ?? candidates); i++) {
          const action = actions?.[i] ?? box.sample(turn.random);
          lottery.add(action, weighted ? Math.log(edge.score(action, turn)) : 0);
        }
        return lottery.draw(turn.random, !!actions) ?? edge.fallBack(turn, !!actions);
      },
    };
  },
};
