/** What the newest run among the data was launched with. It is where the gate's defaults come from. */
import { z } from 'zod';
import { InputError } from '../../input/errors.js';
import type { World } from '../../policies/types.js';
import type { RunHeader } from '../../runtime/recorder/types.js';
import type { Deployment } from '../../runtime/tick.js';
import { cost } from '../../shields/cost.js';
import { costSchema, tightestLimit } from '../../shields/cost-account.js';
import { readLog, UnreadableLog } from '../log/read-log.js';
import { filesUnder, groupRuns, type RunFiles } from '../log/runs.js';

const reference = z.object({
  bundle: z.string(),
  model: z.string().optional(),
  skipSamples: z.boolean().optional(),
  commands: z.record(z.string(), z.array(z.number())).optional(),
});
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
  shields: z.object({ cost: z.union([z.literal(false), cost.schema.loose()]).prefault({}) }).prefault({}),
  unshielded: z.boolean().default(false),
});

export type LoggedLaunch = z.output<typeof launchSchema> & {
  world: World;
  /** The hash of the backup that the run began with. */
  backupHash?: string;
};

export function launchOf(header: RunHeader, backupHash?: string): LoggedLaunch {
  const parsed = launchSchema.safeParse(header.launch ?? {});
  if (parsed.success) return { ...parsed.data, world: header.world, backupHash };
  const field = parsed.error.issues[0].path.join('.');
  throw new InputError(`the launch of run ${header.runId} has a ${field} that this Belay cannot read`, {
    fix: 'Upgrade Belay, or export the log and gate on the dataset',
  });
}

/** The settings of the cost shield, if the run had it on. */
export function costShieldOf({ task, shields, unshielded }: LoggedLaunch) {
  const budgeted = Object.values(task.costs).some((each) => tightestLimit(each) < Number.POSITIVE_INFINITY);
  return (budgeted && !unshielded && shields.cost) || undefined;
}

interface Beginning {
  header: RunHeader;
  /** A run that was killed at once has none, and no data either. */
  deployment?: Deployment;
}

async function beginningOf(run: RunFiles): Promise<Beginning | undefined> {
  let header: RunHeader | undefined;
  try {
    for await (const record of readLog(run)) {
      if (record.type === 'header') header = record.header;
      if (record.type === 'deployment' && header) return { header, deployment: record.deployment };
    }
  } catch (error) {
    // Reading the episodes reports it.
    if (!(error instanceof UnreadableLog)) throw error;
  }
  return header && { header };
}

/** Undefined if the data holds no log. */
export async function readLoggedLaunch(data: readonly string[]): Promise<LoggedLaunch | undefined> {
  const beginnings: Beginning[] = [];
  for (const run of groupRuns(filesUnder(data).filter(({ file }) => /\.mcap$/i.test(file)))) {
    const beginning = await beginningOf(run);
    if (beginning) beginnings.push(beginning);
  }
  beginnings.sort((a, b) => a.header.startedMs - b.header.startedMs);
  const newest = beginnings.findLast(({ deployment }) => deployment) ?? beginnings.at(-1);
  return newest && launchOf(newest.header, newest.deployment?.backup);
}
