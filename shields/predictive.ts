import { z } from 'zod';
import { InputError } from '../input/errors.js';
import { ImaginedInput } from '../policies/dynamics/imagined-input.js';
import { dynamicsModels } from '../policies/dynamics/registry.js';
import type { Dynamics } from '../policies/dynamics/types.js';
import { oneOf, partFor } from '../policies/parts.js';
import { seededRandom } from '../policies/random.js';
import { stepsSinceReset } from '../policies/steps.js';
import type { Policy, World } from '../policies/types.js';
import { LookAhead, type Rollout, type Visit } from './look-ahead.js';
import { ModelError } from './model-error.js';
import { StateBounds, stateBoundsSchema } from './state-bounds.js';
import { ADMITTED, type ShieldContext, type ShieldDefinition, type Verdict } from './types.js';

const FIELD = 'shields.predictive';
/**
 * A prediction of the policy that time cuts short goes on after the next tick, and may do that so many times. The last
 * one that passed stands in meanwhile. Only a whole one passes: the bounds are too wide for a shorter one.
 */
const STANDS_FOR = 2;

const schema = z.strictObject({
  dynamics: oneOf(dynamicsModels),
  horizon: z.int().min(1).max(1000).default(20).describe("Ticks to look ahead, the proposed action's included"),
  policyHorizon: z
    .int()
    .min(0)
    .max(1000)
    .default(0)
    .describe('Ticks for which the policy itself must keep the bounds, predicted between ticks'),
  delayMs: z
    .number()
    .min(0)
    .max(1000)
    .optional()
    .describe('How late commands reach the actuators. Default: simulator.delayMs'),
  maxModelError: z
    .number()
    .positive()
    .optional()
    .describe("Warn above this error in the next frame. Default: 0.06 in an MJCF model's joints"),
  bounds: stateBoundsSchema
    .default({})
    .describe("Tighter bounds than limits.state, as a margin for the model's errors"),
  terminalBounds: z
    .union([z.literal(false), stateBoundsSchema])
    .optional()
    .describe(
      "States that the backup recovers from. The prediction of the policy's action ends within them. false keeps the whole horizon",
    ),
  recoveryTicks: z
    .int()
    .min(0)
    .default(0)
    .describe('After refusing the policy, leave the backup in charge for this many ticks'),
  budgetMs: z.number().positive().optional().describe('Refuse once the tick has taken this long. Default: 0.6 periods'),
  constant: z
    .array(z.string())
    .default([])
    .describe('Signals that the model lacks and that may be taken as unchanging'),
});

export type PredictiveConfig = z.output<typeof schema>;

const refusal = (reason: string): Verdict => ({ kind: 'refused', reason });
const OUT_OF_TIME = refusal('out of time to look ahead');
const POLICY_OUT_OF_TIME = refusal('out of time to predict the policy');
const BROKE_DOWN = refusal('the prediction broke down');
const MISMATCH =
  "the predictive shield's model no longer matches the robot: check its payload, motors, sensors and delay";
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

/** The shield's model. Throws an `InputError` unless it predicts all that the bounds and the policies in it read. */
export async function openModel(
  config: PredictiveConfig,
  context: ShieldContext,
  bounded: string[],
): Promise<Dynamics> {
  const { world, main, backup } = context;
  if (config.policyHorizon > 0 && main.bundle.chunks)
    throw new InputError('cannot predict a policy that acts in chunks', {
      field: `${FIELD}.policyHorizon`,
      fix: 'Set it to 0',
    });
  const field = `${FIELD}.dynamics`;
  const model = await partFor(dynamicsModels, config.dynamics).create(config.dynamics, { ...context, field });
  const policies = [backup, config.policyHorizon > 0 && main].flatMap((each) => (each ? each.policy.fork() : []));
  const needed = [...bounded, ...policies.flatMap((twin) => signalsReadBy(twin, world))];
  const lacking = needed.find((name) => !model.predicts.includes(name) && !config.constant.includes(name));
  if (!lacking) return model;
  model.close();
  throw new InputError(`does not predict "${lacking}", which a policy or a bound reads`, {
    field,
    fix: `Add it to the model, or list it under ${FIELD}.constant`,
  });
}

/**
 * Admits an action only if, in the model, the backup can keep the state within bounds after it, and the policy would
 * have kept it there by itself, as predicted from the tick before.
 */
export const predictive: ShieldDefinition<typeof schema> = {
  name: 'predictive',
  schema,
  async create(config, context) {
    const { world, main, backup, limits, memory } = context;
    const margins = new StateBounds(config.bounds, world, `${FIELD}.bounds`);
    if (margins.count + limits.state.count === 0) {
      const fix = `Run belay calibrate, or set limits.state or ${FIELD}.bounds`;
      throw new InputError('has no bounds to keep', { field: FIELD, fix });
    }
    const terminal = new StateBounds(config.terminalBounds || {}, world, `${FIELD}.terminalBounds`);
    const model = await openModel(config, context, [...margins.signals, ...terminal.signals, ...limits.state.signals]);
    const lookAhead = new LookAhead(model, world, limits, config.delayMs ?? 0);
    const policyAhead = new LookAhead(model, world, limits, config.delayMs ?? 0, lookAhead.inFlight);
    const modelError = new ModelError(model.error.places, world.rateHz);
    const [backupTwin, policyTwin] = [backup?.policy.fork(), main.policy.fork()];
    const budgetMs = config.budgetMs ?? 600 / world.rateHz;
    const maxError = config.maxModelError ?? model.error.max;
    const ticksToRecover = memory.block('predictive', 1);
    /** Counts the decisions that were used, since the memory of a late one is dropped. */
    const used = memory.block('predictive.decisions', 1);
    let decided = 0;
    const brokenIn = (future: ImaginedInput) => margins.broken(future) ?? limits.state.broken(future);
    const lastInput = Object.assign(new ImaginedInput(world), { rampTicks: 0 });
    let foresawHarm = false;
    /** What follows the last decision, until it has been predicted. */
    let pending: (Rollout & { ticks: number; warmUp: boolean | undefined }) | undefined;
    let policyVerdict: Verdict | undefined;
    /** For how many more ticks the last prediction that the policy passed can stand in. */
    let covered = STANDS_FOR;

    /** How often in a row the prediction in `policyAhead` has been cut short. 0 if none is under way. */
    let cuts = 0;

    function predictPolicy(timeIsUp = () => false): void {
      if (!pending) return;
      const { ticks, warmUp } = pending;
      const expectNext: Visit = (future, tick) => {
        if (tick === 1 - lookAhead.inFlight.wholeTicks) modelError.expect(future.values);
        return false;
      };
      let cut = false;
      const visit: Visit = (future, tick) => {
        expectNext(future, tick);
        const broken = tick > 0 ? brokenIn(future) : undefined;
        if (broken !== undefined) policyVerdict = refusal(`the policy would not keep "${broken}" in bounds`);
        // A robot often lies or hangs out of bounds at launch, and the prediction must get up to speed all the same.
        if (tick === ticks || (broken !== undefined && !warmUp)) return false;
        cut = timeIsUp();
        return !cut;
      };
      if (ticks === 0 || cuts > 0) lookAhead.roll(pending, expectNext);
      const sound = ticks === 0 || (cuts > 0 ? policyAhead.resume(visit) : policyAhead.roll(pending, visit));
      pending = undefined;
      cuts = cut && cuts < STANDS_FOR ? cuts + 1 : 0;
      if (ticks === 0) return;
      if (!sound) policyVerdict = BROKE_DOWN;
      if (!cut) covered = policyVerdict ? 0 : STANDS_FOR;
      else if (covered > 0) covered--;
      else policyVerdict = POLICY_OUT_OF_TIME;
    }

    return {
      signals: model.predicts,
      costly: true,
      hash: model.hash,
      doubts: model.doubts,
      gaugeLimit: maxError === undefined ? undefined : { max: maxError, meaning: MISMATCH },
      begin({ input }) {
        predictPolicy();
        // What was predicted from a command that was never sent does not count.
        if (used[0] !== decided) {
          [policyVerdict, covered, cuts] = [undefined, 0, 0];
          modelError.expect(undefined);
        }
        const follows = lookAhead.inFlight.follow(input);
        if (!follows) cuts = 0;
        modelError.compare(follows ? input.values : undefined);
        if (input.restart) [policyVerdict, covered] = [undefined, STANDS_FOR];
        if (stepsSinceReset(input) === 0) ticksToRecover[0] = 0;
        foresawHarm = policyVerdict !== undefined && policyVerdict !== POLICY_OUT_OF_TIME;
      },
      judge({ source, command }, { input, random, elapsedMs }) {
        if (source === 'backup') return ADMITTED;
        if (ticksToRecover[0] > 0) return RECOVERING;
        if (policyVerdict) return policyVerdict;
        if (elapsedMs() > budgetMs) return OUT_OF_TIME;
        if (backup) backupTwin?.copyFrom(backup.policy);
        // An explorer's action is in no prediction of the policy, and in no trial of a calibration.
        const mayEndEarly = source === 'baseline' && terminal.count > 0;
        let verdict: Verdict | undefined;
        lookAhead.roll({ input, command, gains: main.policy.gains, follower: backupTwin, random }, (future, tick) => {
          const broken = tick > 0 ? brokenIn(future) : undefined;
          if (broken !== undefined) {
            if (source === 'baseline') foresawHarm = true;
            verdict = refusal(`the backup could not keep "${broken}" in bounds`);
          } else if (tick === config.horizon) verdict = ADMITTED;
          else if (mayEndEarly && tick > 0 && terminal.broken(future) === undefined) verdict = ADMITTED;
          else if (elapsedMs() > budgetMs) verdict = OUT_OF_TIME;
          return verdict === undefined;
        });
        return verdict ?? BROKE_DOWN;
      },
      commit({ source, command }, { input, refused, warmUp }) {
        ticksToRecover[0] = refused && foresawHarm ? config.recoveryTicks : Math.max(0, ticksToRecover[0] - 1);
        policyVerdict = undefined;
        decided = ++used[0];
        // While the backup recovers, only the next frame is predicted, for the model's error.
        const ticks = ticksToRecover[0] > 0 && !warmUp ? 0 : config.policyHorizon;
        const begins = ticks > 0 && cuts === 0;
        if (begins) policyTwin.copyFrom(main.policy);
        const gains = (source === 'backup' && backup?.policy.gains) || main.policy.gains;
        const random = seededRandom(input.episode, input.step);
        if (begins) lastInput.copyFrom(input);
        else lastInput.startFrom(input);
        lastInput.rampTicks = input.rampTicks;
        pending = { input: lastInput, command: command.slice(), gains, follower: policyTwin, random, ticks, warmUp };
      },
      betweenTicks: predictPolicy,
      gauge: () => modelError.value,
      close: () => model.close(),
    };
  },
};
