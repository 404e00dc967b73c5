/** Which policies the logs' runs deployed, and which of them is the incumbent. */
import { sameReference } from '../../runtime/controller/load-bundles.js';
import type { RunEvent, RunHeader } from '../../runtime/recorder/types.js';
import type { Deployment } from '../../runtime/tick.js';
import { type LogRecord, readLog, UnreadableLog } from '../log/read-log.js';
import { filesUnder, groupRuns } from '../log/runs.js';
import { type LoggedReference, referenceIn } from './logged-launch.js';
import { labelOf } from './report.js';

export interface LoggedDeployment {
  header: RunHeader;
  deployment: Deployment;
  policy?: LoggedReference;
  backup?: LoggedReference;
  /** How its policy came to act. */
  cause: 'launch' | 'swap' | 'rollback';
}

/** Of one run's records, in order. */
export function deploymentsIn(records: Iterable<LogRecord>): LoggedDeployment[] {
  const found: LoggedDeployment[] = [];
  let header: RunHeader | undefined;
  let swap: RunEvent | undefined;
  for (const record of records) {
    if (record.type === 'header') header = record.header;
    if (record.type === 'event' && record.event.kind === 'swap' && record.event.outcome === 'active')
      swap = record.event;
    if (record.type !== 'deployment' || !header) continue;
    const { deployment } = record;
    const before = found.at(-1);
    const launched = (header.launch ?? {}) as Record<string, unknown>;
    const changed = swap?.cause === 'rollback' ? 'rollback' : 'swap';
    found.push({
      header,
      deployment,
      policy: referenceIn(swap ? swap.reference : launched.policy),
      backup: referenceIn(swap ? swap.backup : launched.backup),
      cause: !before ? 'launch' : before.deployment.bundle === deployment.bundle ? before.cause : changed,
    });
  }
  return found;
}

/** Of all the logs among `data`, oldest first. A run that was killed at once has none. */
export async function readDeployments(data: readonly string[]): Promise<LoggedDeployment[]> {
  const found: LoggedDeployment[] = [];
  for (const run of groupRuns(filesUnder(data).filter(({ file }) => /\.mcap$/i.test(file)))) {
    const records: LogRecord[] = [];
    try {
      for await (const record of readLog(run, { ticks: false }))
        if (record.type !== 'event' || record.event.kind === 'swap') records.push(record);
    } catch (error) {
      // Reading the episodes reports it.
      if (!(error instanceof UnreadableLog)) throw error;
    }
    found.push(...deploymentsIn(records));
  }
  return found.sort((a, b) => a.header.startedMs - b.header.startedMs);
}

/** Whether a run was launched with another run's backup as its policy, as is done to test a backup or to fit to it. */
export function ranBackupAlone({ deployment, policy }: LoggedDeployment, all: readonly LoggedDeployment[]): boolean {
  if (all.some((each) => each.cause !== 'launch' && each.deployment.bundle === deployment.bundle)) return false;
  // One network is often both policy and backup, by fixed commands or by its role.
  const separate = all.filter((each) => !each.backup?.commands && each.deployment.backup !== each.deployment.bundle);
  return separate.some(
    (each) =>
      each.deployment.backup === deployment.bundle || (each.backup && policy && sameReference(each.backup, policy)),
  );
}

const ARRIVALS = {
  launch: 'It is the policy of',
  swap: 'It was swapped in during',
  rollback: 'A rollback restored it during',
};

/**
 * The last deployment that was not a backup run alone, on a real robot if any was, and why in words. The very last one
 * is taken regardless if its policy has the hash `named`.
 */
export function lastDeployed(all: readonly LoggedDeployment[], named?: string) {
  const preferring = (some: readonly LoggedDeployment[], test: (each: LoggedDeployment) => boolean) =>
    some.some(test) ? some.filter(test) : some;
  const policies = preferring(all, (each) => !ranBackupAlone(each, all));
  const real = preferring(policies, ({ header }) => !header.world.robot.simulated);
  const deployed = (all.at(-1)?.deployment.bundle === named ? all : real).at(-1);
  if (!deployed) return undefined;
  const { header, deployment, cause } = deployed;
  const later = all.slice(all.indexOf(deployed) + 1);
  const label = (each: LoggedDeployment) => labelOf({ name: each.deployment.name, hash: each.deployment.bundle });
  const labels = (some: readonly LoggedDeployment[]) =>
    [...new Set(some.filter((each) => each.deployment.bundle !== deployment.bundle).map(label))].slice(-3).join(', ');
  const alone = labels(later.filter((each) => !policies.includes(each)));
  const simulated = labels(later.filter((each) => policies.includes(each)));
  const earlier = labels(policies.filter((each) => !later.includes(each)));
  const why = [
    `${ARRIVALS[cause]} ${later.length > 0 ? 'run' : 'the newest run,'} ${header.runId}.`,
    alone && `${alone} ran later, but is a backup that was run alone.`,
    simulated && `${simulated} ran later, but only in simulation.`,
    earlier && `${earlier} ran before it.`,
  ];
  return { deployed, why: why.filter(Boolean).join(' ') };
}
