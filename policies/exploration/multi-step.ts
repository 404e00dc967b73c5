/** The planning explorer. It rolls out in the bundle's model, or in a model of the robot's signals. */
import { z } from 'zod';
import { InputError } from '../../input/errors.js';
import { ImaginedInput } from '../dynamics/imagined-input.js';
import { dynamicsModels } from '../dynamics/registry.js';
import type { Dynamics } from '../dynamics/types.js';
import { oneOf, partFor } from '../parts.js';
import { compileRule } from '../rule.js';
import { Edge } from './edge.js';
import { Planner, plannerShape } from './planner.js';
import { bundleRollouts, type Rollouts } from './rollouts.js';
import { type ExplorerContext, type ExplorerDefinition, scheduleShape } from './types.js';

const FIELD = 'exploration.dynamics';

const schema = z.strictObject({
  type: z
    .literal('multiStep')
    .describe(
      'The first action of the best of some random plans. It needs support unless bonus is 0, valueBounds unless terminalValue is false, and a model or dynamics. It logs no probability',
    ),
  dynamics: oneOf(dynamicsModels).optional().describe("A model of the robot's signals, in place of the bundle's model"),
  constant: z.array(z.string()).default([]).describe('Signals of task.reward that `dynamics` lacks and may hold still'),
  ...plannerShape,
  ...scheduleShape,
});

/** A twin of the policy observes the model's signals, so history and recurrent state carry on into the future. */
function dynamicsRollouts(model: Dynamics, constant: string[], context: ExplorerContext, edge: Edge): Rollouts {
  const { world, policy, envelope } = context;
  if (context.reward === undefined) {
    throw new InputError('planning in a model of signals needs a rule for the reward', {
      field: FIELD,
      fix: 'Set task.reward',
    });
  }
  const reward = compileRule(context.reward, world, 'task.reward');
  const lacking = reward.signals.find((name) => !model.predicts.includes(name) && !constant.includes(name));
  if (lacking) {
    throw new InputError(`does not predict "${lacking}", which task.reward reads`, {
      field: FIELD,
      fix: 'Add it to the model, or list it under exploration.constant',
    });
  }
  const twin = policy.fork();
  const future = Object.assign(new ImaginedInput(world), { rampTicks: 0 });
  const command = future.previousCommand.slice();
  const outcome = { reward: 0, terminated: false };
  return {
    start({ input }) {
      future.startFrom(input);
      future.rampTicks = input.rampTicks;
      model.start(future.values);
      twin.copyFrom(policy);
    },
    observation: () => twin.observation,
    baseline: (random) => twin.act(random),
    limited: (action) => edge.limited(action, future, twin),
    step(action) {
      twin.toCommand(action, command);
      const sound = model.step(command, future.values);
      future.previousCommand.set(command);
      future.step++;
      outcome.reward = sound && envelope.holds(future) ? reward(future) : Number.NaN;
      twin.observe(future);
      return outcome;
    },
  };
}

export const multiStep: ExplorerDefinition<typeof schema> = {
  schema,
  async create(config, context) {
    const edge = new Edge(context);
    const { dynamics } = config;
    if (!dynamics) return new Planner(config, context, edge, bundleRollouts(context, edge));
    const model = await partFor(dynamicsModels, dynamics).create(dynamics, { ...context, main: context, field: FIELD });
    try {
      const planner = new Planner(config, context, edge, dynamicsRollouts(model, config.constant, context, edge));
      return Object.assign(planner, { hash: model.hash, signals: model.predicts, close: () => model.close() });
    } catch (error) {
      model.close();
      throw error;
    }
  },
};
