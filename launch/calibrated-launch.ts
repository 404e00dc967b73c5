/** The two files that `belay calibrate` writes. */
import { realpathSync, writeFileSync } from 'node:fs';
import { basename, dirname, join, relative } from 'node:path';
import { stringify } from 'yaml';
import { type Calibration, type Margins, specWith } from '../offline/calibrate/margins.js';
import { type CalibrateSettings, LEVEL } from '../offline/calibrate/options.js';
import { CALIBRATION_REPORT_VERSION, type CalibrationReport } from '../offline/calibrate/report.js';
import type { Bundle } from '../policies/types.js';
import type { PredictiveCalibration } from './calibrate-predictive.js';
import { Launch } from './launch-file.js';
import { merge } from './layers.js';

const HEADING = '# Written by belay calibrate. calibration.json has its report.\n';

function shieldsOf({ cost, conservative }: Margins): CalibrationReport['shields'] {
  const spending = cost?.latch ? { latch: true } : { latch: false, pace: cost?.pace, handBackS: cost?.handBackS };
  const { maxDepartures, scale, spread } = conservative ?? {};
  return {
    ...(cost && { cost: { reserve: cost.reserve, ...spending } }),
    ...(conservative && { conservative: { maxDepartures, scale, ...(spread && { spread }) } }),
  };
}

function predictiveKeys({ shield, delays }: PredictiveCalibration) {
  const { horizon, policyHorizon, recoveryTicks, maxModelError, bounds, terminalBounds } = shield;
  const { stepMs } = shield.dynamics as { stepMs?: number };
  const keys = {
    horizon,
    policyHorizon,
    recoveryTicks,
    delayMs: delays.shield,
    maxModelError,
    bounds,
    terminalBounds,
    dynamics: stepMs && { stepMs },
  };
  return {
    predictive: JSON.parse(JSON.stringify(keys)) as Record<string, unknown>,
    simulator: delays.simulator !== undefined && { delayMs: delays.simulator },
  };
}

/** What the figures show that the outcomes do not. */
function remarksOn({ rows, outcomes }: Calibration, launch: Launch): string[] {
  const [calibrated, backup] = ['calibrated', 'backup alone'].map((name) => rows.find((row) => row.name === name));
  const others = Object.keys(launch.controllerSpec.shields).filter((name) => !(name in outcomes));
  const remarks = others.map((name) => `The ${name} shield was not calibrated.`);
  if (calibrated && backup && calibrated.return.low <= backup.return.high)
    remarks.unshift('The shielded policy was not shown to earn more than the backup alone.');
  if (calibrated?.failed)
    remarks.unshift(`${calibrated.failed} of ${calibrated.episodes} episodes ended in a termination or a fault.`);
  return remarks;
}

export async function writeCalibration(
  launch: Launch,
  { out, seed, overBudget, falls }: CalibrateSettings,
  result: Calibration,
  {
    main,
    backupFolder,
    evidence,
    predictive,
  }: { main: Bundle; backupFolder?: string; predictive?: PredictiveCalibration } & Pick<CalibrationReport, 'evidence'>,
): Promise<CalibrationReport> {
  const { margins, rows, findings } = result;
  const outcomes = { ...result.outcomes, ...(predictive && { predictive: predictive.outcome }) };
  const keys = predictive && predictiveKeys(predictive);
  const { file: base, changes } = launch.beforeCalibration;
  const shields = { ...shieldsOf(margins), ...(keys && { predictive: keys.predictive }) };
  const epsilon = specWith(launch.controllerSpec, margins).exploration?.epsilon;
  const set = {
    ...(keys?.simulator && { simulator: keys.simulator }),
    ...(backupFolder && { backup: { bundle: basename(backupFolder) } }),
    ...(launch.config.exploration && { exploration: epsilon !== undefined && { epsilon } }),
    shields,
  };
  const from = join(relative(realpathSync(out), realpathSync(dirname(base))), basename(base));
  const content = { version: 1, extends: from, ...(merge(changes, set) as object) };
  const file = join(out, 'launch.yaml');
  const settings = (await Launch.load(file, { content })).settingsHash;
  const calibration = { policy: main.hash, backup: margins.backup?.hash, settings, shields: outcomes };
  const report: CalibrationReport = {
    version: CALIBRATION_REPORT_VERSION,
    evidence,
    launch: file,
    seed,
    promises: {
      overBudget: margins.cost && overBudget,
      eta: margins.conservative?.eta,
      falls: predictive && falls,
      confidence: LEVEL,
    },
    outcomes,
    shields,
    epsilon,
    rows,
    predictive: predictive?.report,
    findings: [...findings, ...(predictive?.findings ?? []), ...remarksOn({ ...result, outcomes }, launch)],
  };
  writeFileSync(join(out, 'calibration.json'), `${JSON.stringify(report, null, 2)}\n`);
  writeFileSync(file, HEADING + stringify({ ...content, calibration }));
  return report;
}
