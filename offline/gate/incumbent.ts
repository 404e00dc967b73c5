/** Finds and loads the policy that a candidate is compared with, and the backup that both run with. */
import { InputError } from '../../input/errors.js';
import { hashBundle } from '../../policies/bundle-files.js';
import type { BundleReference } from '../../policies/types.js';
import type { Contender, ContenderPool } from './contender.js';
import { type LoggedDeployment, lastDeployed, readDeployments } from './deployments.js';
import { costShieldOf, deployedLaunch, type LoggedLaunch, shieldsOf } from './logged-launch.js';
import { ifPossible } from './makers.js';
import type { GateReport, GateRole } from './report.js';

export const NAME_IT = 'Name the bundle to compare with, as --incumbent';

export interface IncumbentOptions {
  /** Default: the policy that the logs last deployed, or for that role its backup. */
  incumbent?: BundleReference;
  /** Whom the shields hand over to. Default: the incumbent's backup in the logs. */
  backup?: BundleReference;
  /** Logs, dataset files, or folders of them. A run may still be being written. */
  data: readonly string[];
  role?: GateRole;
}

export interface Incumbent {
  policy: Contender;
  backup?: Contender;
  launch?: LoggedLaunch;
  /** All that the logs hold. */
  deployments: LoggedDeployment[];
  /** For the report. */
  label: GateReport['incumbent'];
  /** The logged path, if the policy was loaded from there and its files have changed since. */
  changedAt?: string;
}

function referenceOf(deployed: LoggedDeployment | undefined, role: GateRole): BundleReference {
  const reference = role === 'backup' ? deployed?.backup : deployed?.policy;
  if (reference) return reference;
  const problem = deployed
    ? `the logs name no ${role === 'backup' ? role : 'policy'}`
    : 'the data does not say which policy is running';
  throw new InputError(problem, { fix: NAME_IT });
}

/** The policy that last held `role` in the logs. */
export async function loggedIncumbent(data: readonly string[], role: GateRole): Promise<BundleReference> {
  return referenceOf(lastDeployed(await readDeployments(data))?.deployed, role);
}

/** `shielded` says whether the policies are to be judged behind the logged shields, which need the backup. */
export async function loadIncumbent(options: IncumbentOptions, shielded: boolean, pool: ContenderPool) {
  const { role = 'performer', incumbent: named } = options;
  const deployments = await readDeployments(options.data);
  const last = lastDeployed(deployments, named && hashBundle(named));
  const launch = last && deployedLaunch(last.deployed);
  const loadLogged = (reference: BundleReference, as: GateRole, flag: string) =>
    pool.load(reference, as, launch).catch((error) => {
      if (!(error instanceof InputError)) throw error;
      const fix = `Say where it is with ${flag}`;
      throw new InputError(`${error.problem} (it is named in the logs)`, { ...error.blame, fix });
    });
  async function loadBackup() {
    if (options.backup) return pool.load(options.backup, 'backup', launch);
    if (role === 'backup' || !shielded || !launch?.backup || shieldsOf(launch).length === 0) return undefined;
    const loading = loadLogged(launch.backup, 'backup', '--behind');
    // Only a simulator runs the other shields, and the logs can do without it.
    return costShieldOf(launch) ? loading : ifPossible(() => loading);
  }

  const reference = named ?? referenceOf(last?.deployed, role);
  const policy = await (named ? pool.load(named, role, launch) : loadLogged(reference, role, '--incumbent'));
  const { name, hash } = policy.bundle;
  const found: Incumbent = { policy, backup: await loadBackup(), launch, deployments, label: { name, hash } };
  const { label } = found;
  const deployment = last?.deployed.deployment;
  const asLogged = hash === deployment?.[role === 'backup' ? 'backup' : 'bundle'];
  if (!named && !asLogged) found.changedAt = reference.model ?? reference.bundle;
  if (!deployment) label.why = 'It was named.';
  else if (named && !asLogged) label.why = `It was named. The logs last deployed ${deployment.name}.`;
  else label.why = role === 'backup' ? `It is the backup of ${deployment.name}, the deployed policy.` : last.why;
  // A stored copy of a bundle that has no name goes by its hash.
  if (asLogged && role === 'performer') label.name = deployment.name;
  return found;
}
