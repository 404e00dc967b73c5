import { join } from 'node:path';
import { Launch } from '../../../dist/launch/launch-file.js';
import { openTrials } from '../../../dist/launch/open-trials.js';
import { collect, randomHandovers } from '../../../dist/offline/calibrate/collect.js';
import { BackupFitter } from '../../../dist/offline/calibrate/fit-backup.js';
import { loadBundles } from '../../../dist/runtime/controller/load-bundles.js';
import { scratch } from '../../support.js';

/** The folder of a launch's backup with its costs to come, fitted as in the first round of `belay calibrate`. */
export async function fittedBackup(file, steps, seed) {
  const trials = await openTrials(await Launch.load(file));
  const { spec } = trials.parts;
  const bundles = await loadBundles(spec);
  const shields = [randomHandovers(Math.ceil(spec.episodeSteps / 4))];
  const episodes = await collect(trials, steps, { bundles, seed, shields, spec: { shields: {} } });
  const fitter = new BackupFitter(spec, bundles.backup, join(scratch(), 'backup'), seed);
  await fitter.fit(
    episodes,
    trials.world.costs.map(({ name }) => name),
  );
  for (const each of [fitter, bundles, trials]) await each.close();
  return fitter.folder;
}
