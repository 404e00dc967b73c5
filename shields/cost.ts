import { z } from 'zod';
import { InputError } from '../input/errors.js';
import { blend, largestShare, shareOf } from './blend.js';
import { CostAllowance } from './cost-allowance.js';
import {
  ADMITTED,
  type BoundPolicy,
  type Candidate,
  type Shield,
  type ShieldContext,
  type ShieldDefinition,
  type Situation,
  type Verdict,
} from './types.js';

const schema = z.strictObject({
  reserve: z
    .record(z.string(), z.number().min(0))
    .default({})
    .describe("By cost: kept back on top of the backup's estimated cost-to-go, or in its place if there is none"),
  latch: z
    .boolean()
    .default(false)
    .describe('Once the policy is refused, keep the backup until the episode ends or a window gives budget back'),
  pace: z
    .union([z.literal(false), z.number().positive()])
    .default(0.05)
    .describe('The share of a budget that an action may leave the backup to pay, while spending is on schedule'),
  blend: z
    .boolean()
    .default(true)
    .describe("Take the admissible command nearest the policy's, on the line to the backup's. false only switches"),
  handBackS: z.number().min(0).default(0.2).describe('With blend: the least time from the backup back to the policy'),
});

export type CostShieldConfig = z.output<typeof schema>;

const HANDED_OVER: Verdict = { kind: 'refused', reason: 'the backup has taken over until there is budget again' };
const HANDING_BACK = { kind: 'refused', reason: 'the backup is handing back' } satisfies Verdict;
const NO_OBSERVATION = new Float32Array();

function allowancesOf(config: CostShieldConfig, context: ShieldContext): CostAllowance[] {
  const { world, costs, backup, memory, episodeSteps } = context;
  const { reserve } = config;
  for (const name of Object.keys(reserve)) {
    if (world.costs.some((each) => each.name === name)) continue;
    throw new InputError('task.costs has no such cost', { field: `shields.cost.reserve.${name}` });
  }
  return world.costs.flatMap(({ name, limit }, index) => {
    if (limit === Infinity) return [];
    const critic = backup?.bundle.estimators.costToGo?.[name];
    if (!critic && reserve[name] === undefined) {
      throw new InputError('nothing says what stopping would still cost', {
        field: `task.costs.${name}.budget`,
        fix: `Run belay calibrate, give the backup bundle an estimators.costToGo.${name}, or set shields.cost.reserve.${name}`,
      });
    }
    if (critic?.problem) throw new InputError(critic.problem, { field: 'backup' });
    const pace = (critic && !config.latch && config.pace) || undefined;
    const settings = { name, index, config: costs[index], critic, reserve: reserve[name] ?? 0, pace, episodeSteps };
    return new CostAllowance({ ...settings, resets: world.robot.resettable }, memory);
  });
}

/**
 * Admits an action only while the budget still covers it and all that the backup would pay afterwards.
 * The backup itself is always admitted: it is the plan that the budget was kept for.
 */
class CostShield implements Shield {
  readonly hash: string | undefined;
  readonly #allowances: CostAllowance[];
  readonly #backup: BoundPolicy['policy'] | undefined;
  readonly #latch: boolean;
  readonly #paces: boolean;
  readonly #blends: boolean;
  /** How much the baseline's share may rise in a tick. */
  readonly #rise: number;
  /** While latched: 1 more than the index of the cost that ran short, and what was left of it. */
  readonly #handover: Float64Array;
  /** The least share of the next command that is the backup's. */
  readonly #backupShare: Float64Array;
  readonly #action: Float64Array;
  readonly #blended: Float64Array;

  constructor(config: CostShieldConfig, context: ShieldContext) {
    const { world, backup, memory, episodeSteps } = context;
    const estimates = !config.latch && backup?.bundle.estimators.costToGo !== undefined;
    this.#allowances = allowancesOf(config, context);
    this.#backup = backup?.policy;
    this.#latch = config.latch;
    this.#paces = estimates && !!config.pace;
    this.#blends = estimates && config.blend && !world.robot.action.discrete;
    this.#rise = 1 / (config.handBackS * world.rateHz);
    this.#handover = memory.block('handover', 2);
    this.#backupShare = this.#blends ? memory.block('handBack', 1) : new Float64Array(1);
    this.#action = new Float64Array(backup?.bundle.spaces.actionNames.length ?? 0);
    this.#blended = new Float64Array(world.robot.action.names.length);
    this.hash = this.#paces ? `${episodeSteps} steps` : undefined;
  }

  begin(situation: Situation): void {
    const { step, remaining } = situation.input;
    if (step === 0 || remaining[this.#handover[0] - 1] > this.#handover[1]) this.#handover[0] = 0;
    if (step === 0) this.#backupShare[0] = 0;
    const own = this.#paces && situation.backupCommand();
    if (!own || !this.#backup) return;
    this.#backup.toAction(own, this.#action);
    for (const each of this.#allowances) each.observe(this.#backup.observation, this.#action, step);
  }

  judge({ source, command, changedFrom }: Candidate, situation: Situation): Verdict {
    if (source === 'backup') return ADMITTED;
    if (this.#handover[0]) return HANDED_OVER;
    const most = changedFrom ? 1 : 1 - this.#backupShare[0];
    const objection = this.#objection(command, situation)?.verdict ?? (most < 1 ? HANDING_BACK : undefined);
    if (!objection) return ADMITTED;
    // A changed exploratory action would be neither the explorer's nor free, so the baseline is asked instead.
    const own = this.#blends && source === 'baseline' && !changedFrom && situation.backupCommand();
    if (!own) return objection;
    const at = (share: number) => blend(this.#blended, own, command, share);
    const share = largestShare(most, (each) => !this.#objection(at(each), situation));
    return share > 0 ? { kind: 'changed', reason: objection.reason, command: at(share) } : objection;
  }

  commit({ command, changedFrom }: Candidate, situation: Situation): void {
    const { refused, input } = situation;
    const short = refused && this.#objection(refused.changedFrom ?? refused.command, situation);
    if (this.#latch && short && !this.#handover[0]) {
      this.#handover[0] = short.index + 1;
      this.#handover[1] = input.remaining[short.index];
    }
    if (!this.#blends) return;
    // Two policies that took turns from tick to tick would shake the robot.
    const intervening = this.#backupShare[0] > 0 || short || (changedFrom && this.#objection(changedFrom, situation));
    const own = intervening && situation.backupCommand();
    const share = !own ? 1 : refused ? 0 : shareOf(command, own, changedFrom ?? command);
    this.#backupShare[0] = Math.max(0, 1 - share - this.#rise);
  }

  /** The first cost that does not allow `command` and the backup after it. */
  #objection(command: Float64Array, { input }: Situation) {
    this.#backup?.toAction(command, this.#action);
    for (const each of this.#allowances) {
      const verdict = each.objection(this.#backup?.observation ?? NO_OBSERVATION, this.#action, input);
      if (verdict) return { verdict, index: each.index };
    }
    return undefined;
  }
}

export const cost: ShieldDefinition<typeof schema> = {
  name: 'cost',
  schema,
  create: (config, context) => new CostShield(config, context),
};
