/** `belay calibrate`: chooses between the simulator and the logs, and writes the folder. */
import { existsSync, mkdirSync, readdirSync, rmSync } from 'node:fs';
import { basename, join } from 'node:path';
import { validate } from '../input/config-file.js';
import { InputError, messageOf } from '../input/errors.js';
import { BackupFitter } from '../offline/calibrate/fit-backup.js';
import { calibrateFromLogs, loggedLoss } from '../offline/calibrate/from-logs.js';
import { calibrateInSimulator } from '../offline/calibrate/in-simulator.js';
import { readLoggedEpisodes } from '../offline/calibrate/logged-episodes.js';
import { type Calibration, marginsOf } from '../offline/calibrate/margins.js';
import { type CalibrateSettings, calibrateOptionsSchema } from '../offline/calibrate/options.js';
import { type CalibrationReport, rowOf } from '../offline/calibrate/report.js';
import { Runner } from '../offline/calibrate/runner.js';
import { readEpisodes } from '../offline/datasets/read-episodes.js';
import { flagOf } from '../offline/fit/options.js';
import type { Episode } from '../offline/types.js';
import { loadBundle } from '../policies/bundle.js';
import { copyBundle } from '../policies/bundle-files.js';
import type { BundleReference, World } from '../policies/types.js';
import { assemble, type Bundles } from '../runtime/controller/assemble.js';
import { worldOf } from '../runtime/world.js';
import { Memory } from '../shields/memory.js';
import { calibratePredictive } from './calibrate-predictive.js';
import { writeCalibration } from './calibrated-launch.js';
import type { ConnectOptions } from './connect.js';
import type { Launch } from './launch-file.js';
import { hasSimulator, openTrials } from './open-trials.js';
import { Cleanup } from './rig.js';

export type CalibrateOptions = Pick<CalibrateSettings, 'out'> &
  Partial<CalibrateSettings> &
  ConnectOptions & { progress?(text: string): void };

/** Makes the folder, and returns what empties or removes it again. */
function claim(out: string): () => void {
  const existed = existsSync(out);
  try {
    mkdirSync(out, { recursive: true });
  } catch (error) {
    throw new InputError(`cannot be made a folder: ${messageOf(error)}`, { file: out, fix: 'Give another --out' });
  }
  if (readdirSync(out).length > 0) throw new InputError('is not empty', { file: out, fix: 'Give --out a new folder' });
  return () => {
    const paths = existed ? readdirSync(out).map((name) => join(out, name)) : [out];
    for (const path of paths) rmSync(path, { recursive: true, force: true });
  };
}

/** The hash that runs of this launch have in their logs. Undefined unless it is as `belay calibrate` left it. */
async function calibratedHash(launch: Launch, bundles: Bundles, world: World): Promise<string | undefined> {
  const { policy, backup, settings } = launch.config.calibration || {};
  if (policy !== bundles.main.hash || backup !== bundles.backup?.hash || !launch.hasSettings(settings)) return;
  const assembly = await assemble(launch.controllerSpec, bundles, launch.parts, world, new Memory());
  assembly.close();
  return assembly.deployment.hash;
}

async function run(launch: Launch, settings: CalibrateSettings, options: CalibrateOptions, cleanup: Cleanup) {
  const { out, data, seed } = settings;
  const { progress = () => {}, log } = options;
  if (data.length > 0) progress('Reading the logs');
  const logs = data.length > 0 ? await readLoggedEpisodes(data) : undefined;
  // With logs and no simulator, the adapter is not even opened.
  const trials = logs && !hasSimulator(launch) ? undefined : await openTrials(launch, options);
  if (trials) cleanup.add(trials);
  const { robot } = (trials ?? (logs as { world: World })).world;
  await launch.fitLimits(robot);
  const world = trials?.world ?? worldOf(robot, launch.sessionSettings(robot.simulated));
  const spec = launch.controllerSpec;
  const load = async (reference: BundleReference) => cleanup.add(await loadBundle(reference, spec.inference));
  const bundles = { main: await load(spec.policy), backup: spec.backup && (await load(spec.backup)) };
  const { main, backup } = bundles;
  const given = marginsOf(spec, main, backup, world.costs);
  const hasBudgets = Boolean(given.cost || (given.conservative && given.explores));
  // Its ruined policies are made by arithmetic on actions.
  const predicts = spec.shields.predictive !== undefined && !robot.action.discrete;
  if (!hasBudgets && !predicts) {
    const fix = 'Give a cost a budget, set exploration and shields.conservative.eta, or add shields.predictive';
    throw new InputError('has nothing to calibrate', { file: launch.file, fix });
  }
  const evidence = trials ? 'simulator' : 'logs';
  const predictive = predicts ? await calibratePredictive(launch, bundles, trials, settings, progress) : undefined;
  // The other shields are calibrated behind it.
  if (predictive && trials) trials.parts.spec.shields = { ...trials.parts.spec.shields, predictive: predictive.shield };
  const fitter = backup && new BackupFitter(spec, backup, join(out, basename(spec.backup?.bundle ?? '')), seed);
  if (fitter) cleanup.add(fitter);
  const episodes = async () => {
    const all: Episode[] = [];
    for await (const each of readEpisodes(data, { spaces: backup?.spaces, onWarning: log?.warn })) all.push(each);
    return all;
  };
  const hash = logs && (await calibratedHash(launch, bundles, logs.world));
  const own = hash === undefined ? undefined : logs?.episodes.filter(({ deployment }) => deployment.hash === hash);

  let result: Calibration;
  if (!hasBudgets) {
    result = { margins: given, outcomes: {}, rows: [], findings: [] };
  } else if (trials) {
    const logged = logs && backup?.spaces.digest === main.spaces.digest ? await episodes() : [];
    result = await calibrateInSimulator(new Runner(trials, main, seed, progress), given, fitter, logged, settings);
  } else {
    const logged = { costs: world.costs, own, data: episodes };
    result = { ...(await calibrateFromLogs(given, fitter, logged, settings.overBudget)), rows: [] };
  }
  if (own && own.length > 1)
    result.rows.push({ ...rowOf('logs of the given launch', own), loss: loggedLoss(given, own) });
  else if (logs && logs.episodes.length > 1) result.rows.push(rowOf('logs of other launches', logs.episodes));
  if (result.margins.backup !== fitter?.fitted) fitter?.discard();
  // An earlier calibration's folder can then be deleted.
  const carried = launch.config.calibration && fitter && !fitter.fitted && spec.backup;
  if (carried) copyBundle(carried, fitter.folder);
  const backupFolder = carried || fitter?.fitted ? fitter?.folder : undefined;
  return writeCalibration(launch, settings, result, { main, backupFolder, evidence, predictive });
}

/** Sets the shields' margins, and writes a launch file that has them. It never moves a real robot. */
export async function calibrate(launch: Launch, options: CalibrateOptions): Promise<CalibrationReport> {
  const { out, data, overBudget, falls, overrides, episodes, seed } = options;
  const settings = validate(
    calibrateOptionsSchema,
    { out, data, overBudget, falls, overrides, episodes, seed },
    ([key], problem, fix) => new InputError(`${flagOf(String(key))}: ${problem}`, { fix }),
  );
  const undo = claim(settings.out);
  const cleanup = new Cleanup();
  try {
    return await run(launch, settings, options, cleanup);
  } catch (error) {
    undo();
    throw launch.locate(error);
  } finally {
    await cleanup.close();
  }
}
