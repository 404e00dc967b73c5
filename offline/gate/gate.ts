/** Decides from logged data whether a policy may replace another. */

import { fieldName, validate } from '../../input/config-file.js';
import { InputError } from '../../input/errors.js';
import type { BundleReference } from '../../policies/types.js';
import { readEpisodes } from '../datasets/read-episodes.js';
import { type Contender, loadContender } from './contender.js';
import { createContext } from './context.js';
import { gatherData } from './data.js';
import { checkIncumbent, judge } from './judge.js';
import { costShieldOf, type LoggedLaunch, readLoggedLaunch } from './logged-launch.js';
import { incumbentEpisodes } from './replay.js';
import { type GateReport, type GateRole, percent } from './report.js';
import { type GateSettingsInput, gateSchema } from './settings.js';

export type { GateReport } from './report.js';

export interface GateOptions {
  candidate: BundleReference;
  /** Default: the policy, or for that role the backup, that the newest log was launched with. */
  incumbent?: BundleReference;
  /** Whom the cost shield hands over to. Default: the newest log's. */
  backup?: BundleReference;
  /** Logs, dataset files, or folders of them. A run may still be being written. */
  data: readonly string[];
  role?: GateRole;
  settings?: GateSettingsInput;
  onProgress?(text: string): void;
}

/** The policy that held `role` when the newest log began. */
export function loggedIncumbent(launch: LoggedLaunch | undefined, role: GateRole): BundleReference {
  const reference = role === 'backup' ? launch?.backup : launch?.policy;
  if (reference) return reference;
  const problem = launch
    ? `the logs name no ${role === 'backup' ? role : 'policy'}`
    : 'a dataset does not say which policy is running';
  throw new InputError(problem, { fix: 'Name the bundle to compare with, as --incumbent' });
}

/** Takes seconds and holds its thread meanwhile, so a process that drives a robot must run it in another. */
export async function gate(options: GateOptions): Promise<GateReport> {
  const { role = 'performer', onProgress } = options;
  const blame = (path: readonly PropertyKey[], problem: string, fix?: string) =>
    new InputError(problem, { field: fieldName(path), fix });
  const settings = validate(gateSchema, options.settings ?? {}, blame);
  if (options.data.length === 0) throw new InputError('the gate needs data', { fix: 'Give a log or a dataset' });
  const launch = await readLoggedLaunch(options.data);
  const loaded: Contender[] = [];
  const load = async (reference: BundleReference, as: GateRole, flag?: string) => {
    try {
      loaded.push(await loadContender(reference, as, launch));
      return loaded[loaded.length - 1];
    } catch (error) {
      if (!flag || !(error instanceof InputError)) throw error;
      throw new InputError(`${error.problem} (it is named in the logs)`, { ...error.blame, fix: flag });
    }
  };
  try {
    const candidate = await load(options.candidate, role);
    const reference = options.incumbent ?? loggedIncumbent(launch, role);
    const incumbent = await load(reference, role, options.incumbent ? undefined : 'Say where it is with --incumbent');
    const { spaces } = incumbent.bundle;
    if (candidate.bundle.spaces.digest !== spaces.digest) {
      throw new InputError("its observation or action differs from the incumbent's, so the logs cannot judge it", {
        file: options.candidate.bundle,
        fix: 'Try it in a simulator or in shadow mode',
      });
    }
    const shielded = role === 'performer' && settings.shielded && launch && costShieldOf(launch);
    const behind = shielded ? (options.backup ?? launch.backup) : undefined;
    const backup =
      behind && (await load(behind, 'backup', options.backup ? undefined : 'Say where it is with --behind'));

    const warnings: string[] = [];
    const episodes = readEpisodes(options.data, {
      spaces,
      onProgress: ({ share }) => onProgress?.(`Reading the data: ${percent(share)}`),
      onWarning: (message) => warnings.push(`${message[0].toUpperCase()}${message.slice(1)}.`),
    });
    const data = await gatherData(episodes, settings);
    data.notes.push(...warnings.slice(0, 5));
    if (warnings.length > 5) data.notes.push(`There are ${warnings.length - 5} more such warnings about the data.`);
    const context = createContext({ data, settings, role, incumbent, backup, launch });
    checkIncumbent(context);
    // After training in place, the logged path holds the candidate, which would be compared with itself.
    if (!options.incumbent && data.episodes.length > 0 && incumbentEpisodes(context).length === 0) {
      throw new InputError('is no longer the policy that made the logs', {
        file: reference.model ?? reference.bundle,
        fix: 'Name the bundle to compare with, as --incumbent',
      });
    }
    return judge(context, candidate, onProgress);
  } finally {
    for (const { bundle } of loaded) bundle.close();
  }
}
