/** What a run among the data was launched with. The incumbent's is where the gate's defaults come from. */
import { z } from 'zod';
import { InputError } from '../../input/errors.js';
import type { World } from '../../policies/types.js';
import type { RunHeader } from '../../runtime/recorder/types.js';
import { cost } from '../../shields/cost.js';
import { costSchema, tightestLimit } from '../../shields/cost-account.js';
import { shieldAsLogged } from '../log/logged-shields.js';
import type { LoggedDeployment } from './deployments.js';

const reference = z.object({
  bundle: z.string(),
  model: z.string().optional(),
  skipSamples: z.boolean().optional(),
  commands: z.record(z.string(), z.array(z.number())).optional(),
});
export type LoggedReference = z.output<typeof reference>;
export const referenceIn = (logged: unknown) => reference.safeParse(logged).data;

const off = z.literal(false).transform(() => undefined);
const commandLimit = z.union([z.number(), z.record(z.string(), z.number())]).optional();

/** Only what the gate reads, so that a log with keys that this Belay does not know still serves. */
const launchSchema = z.object({
  policy: reference.optional(),
  backup: z.union([off, reference]).optional(),
  task: z
    .object({
      reward: z.string().default('reward'),
      terminateWhen: z.string().optional(),
      maxSteps: z.number().optional(),
      costs: z.record(z.string(), costSchema.loose()).default({}),
    })
    .prefault({}),
  limits: z.object({ low: commandLimit, high: commandLimit, maxRatePerS: commandLimit }).prefault({}),
  shields: z.looseObject({ cost: z.union([z.literal(false), cost.schema.loose()]).prefault({}) }).prefault({}),
  exploration: z.union([off, z.looseObject({ type: z.string() })]).optional(),
  unshielded: z.boolean().default(false),
});

export type LoggedLaunch = z.output<typeof launchSchema> & {
  header: RunHeader;
  world: World;
  /** The hash of its backup. */
  backupHash?: string;
};

export function launchOf(header: RunHeader, backupHash?: string): LoggedLaunch {
  const parsed = launchSchema.safeParse(header.launch ?? {});
  if (parsed.success) {
    const asLogged = Object.keys(parsed.data.shields).map((name) => [name, shieldAsLogged(header, name) ?? false]);
    return { ...parsed.data, shields: Object.fromEntries(asLogged), header, world: header.world, backupHash };
  }
  const field = parsed.error.issues[0].path.join('.');
  throw new InputError(`the launch of run ${header.runId} has a ${field} that this Belay cannot read`, {
    fix: 'Upgrade Belay, or export the log and gate on the dataset',
  });
}

/** The launch with the bundles that it had at one time, which a swap may have changed. */
export function deployedLaunch({ header, deployment, policy, backup }: LoggedDeployment): LoggedLaunch {
  return { ...launchOf(header, deployment.backup), policy, backup };
}

/** The settings of the cost shield, if the run had it on. */
export function costShieldOf({ task, shields, unshielded }: LoggedLaunch) {
  const budgeted = Object.values(task.costs).some((each) => tightestLimit(each) < Number.POSITIVE_INFINITY);
  return (budgeted && !unshielded && shields.cost) || undefined;
}

/** The names of the shields that were on. */
export function shieldsOf(launch: LoggedLaunch): string[] {
  const isOn = (name: string) => (name === 'cost' ? costShieldOf(launch) : !launch.unshielded && launch.shields[name]);
  return Object.keys(launch.shields).filter(isOn);
}

const audited = z.object({ eta: z.number(), audit: z.literal(true), windowSteps: z.number().optional() });

/** The audit of exploration, if the run had one. It keeps the explorer out of some episodes. */
export function auditOf({ shields, exploration, unshielded }: LoggedLaunch) {
  const { data } = audited.safeParse(shields.conservative);
  return data && exploration && !unshielded ? { eta: data.eta, audit: { windowSteps: data.windowSteps } } : undefined;
}
