/** Decides from logged data, and from a simulator that reproduces it, whether a policy may replace another. */

import { fieldName, validate } from '../../input/config-file.js';
import { InputError } from '../../input/errors.js';
import type { BundleReference } from '../../policies/types.js';
import { readEpisodes } from '../datasets/read-episodes.js';
import { ContenderPool } from './contender.js';
import { type Context, createContext } from './context.js';
import { gatherData } from './data.js';
import { type Incumbent, type IncumbentOptions, loadIncumbent, NAME_IT } from './incumbent.js';
import { checkIncumbent, judge } from './judge.js';
import { loadMakers } from './makers.js';
import { incumbentEpisodes } from './replay.js';
import { type GateReport, percent } from './report.js';
import { type GateSettings, type GateSettingsInput, gateSchema } from './settings.js';
import { type OpenSimulator, simulationOf } from './simulation.js';

const MOST_WARNINGS = 5;
const ITSELF = 'The candidate is the incumbent itself. To compare it with another policy, name that with --incumbent.';

export interface GateOptions extends IncumbentOptions {
  candidate: BundleReference;
  settings?: GateSettingsInput;
  onProgress?(text: string): void;
}

/** Reads the data, which then serves any number of candidates. */
export async function readContext(
  { data: paths, role = 'performer', onProgress }: Omit<GateOptions, 'candidate' | 'settings'>,
  settings: GateSettings,
  { policy, backup, launch, deployments, changedAt }: Incumbent,
  pool: ContenderPool,
): Promise<Context> {
  const warnings: string[] = [];
  const episodes = readEpisodes(paths, {
    spaces: policy.bundle.spaces,
    onProgress: ({ share }) => onProgress?.(`Reading the data: ${percent(share)}`),
    onWarning: (message) => warnings.push(`${message[0].toUpperCase()}${message.slice(1)}.`),
  });
  const data = await gatherData(episodes, settings);
  data.notes.push(...warnings.splice(0, MOST_WARNINGS));
  if (warnings.length > 0) data.notes.push(`There are ${warnings.length} more such warnings about the data.`);
  const context = createContext({ data, settings, role, incumbent: policy, backup, launch });
  checkIncumbent(context);
  // After training in place, the logged path holds the candidate, which would be compared with itself.
  if (changedAt && data.episodes.length > 0 && incumbentEpisodes(context).length === 0)
    throw new InputError('is no longer the policy that made the logs', { file: changedAt, fix: NAME_IT });
  context.makers.push(...(await loadMakers(context, deployments, pool)));
  return context;
}

/** Takes seconds and holds its thread meanwhile, so a process that drives a robot must run it in another. */
export async function runGate(options: GateOptions, openSimulator: OpenSimulator): Promise<GateReport> {
  const { role = 'performer', onProgress } = options;
  const blame = (path: readonly PropertyKey[], problem: string, fix?: string) =>
    new InputError(problem, { field: fieldName(path), fix });
  const settings = validate(gateSchema, options.settings ?? {}, blame);
  if (options.data.length === 0) throw new InputError('the gate needs data', { fix: 'Give a log or a dataset' });
  const pool = new ContenderPool();
  try {
    const incumbent = await loadIncumbent(options, settings.shielded, pool);
    const candidate = await pool.load(options.candidate, role, incumbent.launch);
    if (candidate.bundle.spaces.digest !== incumbent.policy.bundle.spaces.digest) {
      throw new InputError("its observation or action differs from the incumbent's, so the logs cannot judge it", {
        file: options.candidate.bundle,
        fix: 'Try it in a simulator or in shadow mode',
      });
    }
    const context = await readContext(options, settings, incumbent, pool);
    const simulation = simulationOf(context, openSimulator);
    const report = await judge(context, candidate, { simulation, onProgress }).finally(simulation.close);
    // As after a trial run of the candidate that was logged beside the deployment's.
    if (candidate.bundle.hash === incumbent.label.hash && !options.incumbent) report.notes.push(ITSELF);
    return { ...report, incumbent: incumbent.label };
  } finally {
    pool.close();
  }
}
