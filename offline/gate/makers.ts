/** The policies that made the logs, loaded again so that a model can be run with them. */
import { InputError } from '../../input/errors.js';
import type { Deployment } from '../../runtime/tick.js';
import { stepsOf } from '../fit/transitions.js';
import type { Contender, ContenderPool } from './contender.js';
import type { Context } from './context.js';
import { type LoggedDeployment, ranBackupAlone } from './deployments.js';
import { costShieldOf, deployedLaunch, type LoggedLaunch } from './logged-launch.js';
import { incumbentEpisodes } from './replay.js';

/** Each costs a run of the model. */
const MOST_MAKERS = 3;

/** One deployment, over all the runs that had it on the same robot and task as the incumbent. */
export interface Maker {
  deployment: Deployment;
  launch: LoggedLaunch;
  /** The seed of each of those runs, by its id. */
  seeds: Map<string, number>;
  policy: Contender;
  backup?: Contender;
  /** False for a backup that was run alone: that a model reproduces it says too little about a policy. */
  suffices: boolean;
}

export const madeBy = ({ deployment, seeds }: Maker, source?: { runId: string; deployment: string }) =>
  source?.deployment === deployment.hash && seeds.has(source.runId);

/** Runs that differ in this have other returns under the same policy. Budgets matter only to the cost shield. */
function setUpOf({ header, world, task, limits, unshielded }: LoggedLaunch, withBudgets: boolean): string {
  const { simulator, commands } = header.launch as Record<string, unknown>;
  const costs = Object.entries(task.costs).map(([name, cost]) => [name, withBudgets ? cost : cost.rule]);
  const robot = [world.robot.name, world.rateHz, world.robot.simulated && [simulator]];
  return JSON.stringify([robot, commands, { ...task, costs }, limits, unshielded]);
}

/** For what only an old log names, and may be gone or unreadable: undefined in place of an `InputError`. */
export async function ifPossible<Value>(attempt: () => Value | Promise<Value>): Promise<Value | undefined> {
  try {
    return await attempt();
  } catch (error) {
    if (error instanceof InputError) return undefined;
    throw error;
  }
}

/** The incumbent's deployments first, then the others by their steps. One whose bundles are gone is left out. */
export async function loadMakers(context: Context, all: readonly LoggedDeployment[], pool: ContenderPool) {
  const { launch: judged, data, role, incumbent } = context;
  const groups = new Map<string, { logged: LoggedDeployment; launch: LoggedLaunch; seeds: Map<string, number> }>();
  for (const logged of all) {
    const launch = await ifPossible(() => deployedLaunch(logged));
    const guarded = launch !== undefined && costShieldOf(launch) !== undefined;
    if (!launch?.header.launch || !judged?.header.launch) continue;
    if (setUpOf(launch, guarded) !== setUpOf(judged, guarded)) continue;
    const seeds = groups.get(logged.deployment.hash)?.seeds ?? new Map<string, number>();
    groups.set(logged.deployment.hash, { logged, launch, seeds: seeds.set(logged.header.runId, logged.header.seed) });
  }
  const own = new Set(
    role === 'performer' ? incumbentEpisodes(context).map(({ recorded }) => recorded?.deployment) : [],
  );
  const ranked = [...groups].map(([hash, group]) => ({
    ...group,
    isOwn: own.has(hash),
    steps: stepsOf(data.episodes.filter(({ recorded }) => recorded?.deployment === hash)),
  }));
  ranked.sort((a, b) => Number(b.isOwn) - Number(a.isOwn) || b.steps - a.steps);

  const makers: Maker[] = [];
  for (const { logged, launch, seeds, isOwn, steps } of ranked) {
    if (steps === 0 || makers.length === MOST_MAKERS) continue;
    const { deployment } = logged;
    const load = async (key: 'policy' | 'backup', hash: string | undefined) => {
      const [reference, as] = [logged[key], key === 'policy' ? 'performer' : 'backup'] as const;
      const loaded = pool.find(hash, as) ?? (reference && (await ifPossible(() => pool.load(reference, as, launch))));
      return loaded?.bundle.hash === hash ? loaded : undefined;
    };
    const policy = (await load('policy', deployment.bundle)) ?? (isOwn ? incumbent : undefined);
    const backup = await load('backup', deployment.backup);
    const needsBackup = deployment.backup !== undefined && deployment.shields.length > 1;
    if (!policy || (needsBackup && !backup)) continue;
    const suffices = isOwn || role === 'backup' || !ranBackupAlone(logged, all);
    makers.push({ deployment, launch, seeds, policy, backup, suffices });
  }
  return makers;
}
