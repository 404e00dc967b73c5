/** Calibration in closed loop: fit and tune, test, and report, each on its own seeds. */
import { z } from 'zod';
import { ADMITTED, type ShieldDefinition } from '../../shields/types.js';
import { differences, meanInterval } from '../gate/intervals.js';
import type { Episode } from '../types.js';
import type { BackupFitter } from './fit-backup.js';
import { type Calibration, earnings, type Margins } from './margins.js';
import type { CalibrateSettings } from './options.js';
import { rowOf, TWO_SIDED } from './report.js';
import type { Runner } from './runner.js';
import { testMargins } from './test-margins.js';
import { tuneCost } from './tune-cost.js';
import { tuneExploration } from './tune-exploration.js';

const backupAlone: ShieldDefinition = {
  name: 'backupAlone',
  schema: z.unknown(),
  create: () => ({
    judge: ({ source }) => (source === 'backup' ? ADMITTED : { kind: 'refused', reason: 'the backup is tried alone' }),
  }),
};

/** `data` are logged episodes in the backup's spaces, to fit on as well. */
export async function calibrateInSimulator(
  runner: Runner,
  given: Margins,
  fitter: BackupFitter | undefined,
  data: Episode[],
  { overBudget, episodes }: CalibrateSettings,
): Promise<Calibration> {
  const alone = (purpose: 'tune' | 'report', label: string, count: number, shields: ShieldDefinition[] = []) => {
    const request = runner.request(given, { purpose, label, episodes: count });
    const on = Object.fromEntries(shields.map(({ name }) => [name, {}]));
    return runner.trials.run({ ...request, shields, spec: { shields: on, exploration: undefined } });
  };
  const findings: string[] = [];
  let tuned = given;
  if (given.cost) {
    const unshielded = await alone('tune', 'Running the policy without shields', 10);
    tuned = await tuneCost(runner, given, fitter, { data, findings, unshielded });
  }
  if (tuned.explores && tuned.conservative) tuned = await tuneExploration(runner, tuned, tuned.conservative);
  const { margins, outcomes, findings: failures } = await testMargins(runner, tuned, overBudget);

  const fresh = (each: Margins) => runner.run(each, { purpose: 'report', label: 'Measuring the result', episodes });
  const calibrated = await fresh(margins);
  const rows = [rowOf('calibrated', calibrated)];
  if (margins.explores) {
    const plain = await fresh({ ...margins, explores: false });
    rows[0].loss = meanInterval(differences(earnings(margins, plain), earnings(margins, calibrated)), TWO_SIDED);
    rows.push(rowOf('without exploration', plain));
  }
  const fewer = Math.max(2, Math.ceil(episodes / 3));
  const name = given.backup ? 'backup alone' : 'safe action alone';
  rows.push(rowOf(name, await alone('report', `Running the ${name}`, fewer, [backupAlone])));
  rows.push(rowOf('policy unshielded', await alone('report', 'Running the policy without shields', fewer)));
  return { margins, outcomes, rows, findings: [...failures, ...findings] };
}
