import { z } from 'zod';
import { InputError } from '../input/errors.js';
import { ImaginedInput } from '../policies/dynamics/imagined-input.js';
import { dynamicsModels } from '../policies/dynamics/registry.js';
import { oneOf, partFor } from '../policies/parts.js';
import { seededRandom } from '../policies/random.js';
import { stepsSinceReset } from '../policies/steps.js';
import type { Policy, World } from '../policies/types.js';
import { INVALID } from './limits.js';
import { StateBounds, stateBoundsSchema } from './state-bounds.js';
import { ADMITTED, type ShieldDefinition, type Verdict } from './types.js';

const FIELD = 'shields.predictive';

const schema = z.strictObject({
  dynamics: oneOf(dynamicsModels),
  horizon: z.int().min(1).max(1000).default(20).describe("Ticks to look ahead, the proposed action's included"),
  bounds: stateBoundsSchema
    .default({})
    .describe("Tighter bounds than limits.state, as a margin for the model's errors"),
  recoveryTicks: z.int().min(0).default(0).describe('After refusing the baseline, leave the backup in charge so long'),
  budgetMs: z.number().positive().optional().describe('Refuse once the tick has taken so long. Default: 0.6 periods'),
  constant: z
    .array(z.string())
    .default([])
    .describe('Signals that the model lacks and that may be taken as unchanging'),
});

const refusal = (reason: string): Verdict => ({ kind: 'refused', reason });
const OUT_OF_TIME = refusal('out of time to look ahead');
const BROKE_DOWN = refusal('the prediction broke down');
const RECOVERING = refusal('the backup is still recovering');

/** The robot's signals that reach a policy's observation, found by making each NaN in turn. */
function signalsReadBy(twin: Policy, world: World): string[] {
  const probe = new ImaginedInput(world);
  const random = seededRandom(0);
  const countNaN = (from: number, to: number) => {
    probe.values.fill(0.5).fill(Number.NaN, from, to);
    twin.reset(random);
    twin.observe(probe);
    return twin.observation.filter(Number.isNaN).length;
  };
  const regardless = countNaN(0, 0);
  return world.robot.signals
    .filter(({ dtype, offset, size }) => dtype === 'float64' && countNaN(offset, offset + size) > regardless)
    .map(({ name }) => name);
}

/** Admits an action only if, in the model, the backup can keep the state within bounds after it. */
export const predictive: ShieldDefinition<typeof schema> = {
  name: 'predictive',
  schema,
  async create(config, context) {
    const { world, main, backup, limits, memory } = context;
    const margins = new StateBounds(config.bounds, world, `${FIELD}.bounds`);
    if (margins.count + limits.state.count === 0) {
      throw new InputError('has no bounds to keep', { field: FIELD, fix: `Set limits.state or ${FIELD}.bounds` });
    }
    const twin = backup?.policy.fork();
    const model = await partFor(dynamicsModels, config.dynamics).create(config.dynamics, {
      ...context,
      field: `${FIELD}.dynamics`,
    });
    const needed = [...margins.signals, ...limits.state.signals, ...(twin ? signalsReadBy(twin, world) : [])];
    const lacking = needed.find((name) => !model.predicts.includes(name) && !config.constant.includes(name));
    if (lacking) {
      model.close();
      throw new InputError(`does not predict "${lacking}", which the backup or a bound reads`, {
        field: `${FIELD}.dynamics`,
        fix: `Add it to the model, or list it under ${FIELD}.constant`,
      });
    }
    const budgetMs = config.budgetMs ?? 600 / world.rateHz;
    const future = new ImaginedInput(world);
    const command = new Float64Array(world.robot.action.names.length);
    const ticksToRecover = memory.block('predictive', 1);
    let foresawHarm = false;

    return {
      signals: model.predicts,
      costly: true,
      hash: model.hash,
      begin({ input }) {
        foresawHarm = false;
        if (stepsSinceReset(input) === 0) ticksToRecover[0] = 0;
      },
      judge(candidate, { input, random, elapsedMs }) {
        if (candidate.source === 'backup') return ADMITTED;
        if (ticksToRecover[0] > 0) return RECOVERING;
        future.startFrom(input);
        model.start(future.values);
        if (backup) twin?.copyFrom(backup.policy);
        command.set(candidate.command);
        let { gains } = main.policy;
        for (let tick = 1; ; tick++) {
          if (elapsedMs() > budgetMs) return OUT_OF_TIME;
          if (!model.step(command, future.values, gains)) return BROKE_DOWN;
          future.previousCommand.set(command);
          future.step++;
          const broken = margins.broken(future) ?? limits.state.broken(future);
          if (broken !== undefined) {
            if (candidate.source === 'baseline') foresawHarm = true;
            return refusal(`the backup could not keep "${broken}" in bounds`);
          }
          if (tick === config.horizon) return ADMITTED;
          if (twin) {
            gains = twin.gains ?? gains;
            twin.observe(future);
            twin.toCommand(twin.act(random).action, command);
            if (limits.apply(command, future.previousCommand, input.rampTicks) >= INVALID) return BROKE_DOWN;
          } else {
            limits.safeCommand(command, future.previousCommand, false);
          }
        }
      },
      commit(_executed, { refused }) {
        ticksToRecover[0] = refused && foresawHarm ? config.recoveryTicks : Math.max(0, ticksToRecover[0] - 1);
      },
      close: () => model.close(),
    };
  },
};
