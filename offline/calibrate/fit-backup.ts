import { readFileSync, rmSync } from 'node:fs';
import { MAX_CONFIG_BYTES } from '../../input/config-file.js';
import { InputError } from '../../input/errors.js';
import { readTextFile } from '../../input/text-file.js';
import { loadBundle } from '../../policies/bundle.js';
import { listBundleFiles, readManifest } from '../../policies/bundle-files.js';
import { seededRandom } from '../../policies/random.js';
import type { Bundle } from '../../policies/types.js';
import type { ControllerSpec } from '../../runtime/controller/spec.js';
import { clipOf } from '../fit/fit.js';
import { Job } from '../fit/job.js';
import { MAKERS } from '../fit/makers.js';
import { fitOptionsSchema } from '../fit/options.js';
import { unnamedFiles } from '../fit/plan.js';
import { editManifest, publish } from '../fit/publish.js';
import { sampleEpisodes } from '../fit/sample.js';
import type { Episode } from '../types.js';

/** Fits a launch's backup with a network for each cost, in a copy. The original is never written to. */
export class BackupFitter {
  /** The last copy. */
  fitted: Bundle | undefined;

  constructor(
    private readonly spec: ControllerSpec,
    private readonly backup: Bundle,
    readonly folder: string,
    private readonly seed: number,
  ) {}

  /** Uses all the data and adds no margin: the reserve is the margin. An `InputError` says why it cannot be done. */
  async fit(episodes: Episode[], costs: string[]): Promise<Bundle> {
    const { bundle = '', model, skipSamples } = this.spec.backup ?? {};
    const manifest = readManifest({ bundle });
    const settings = fitOptionsSchema.parse({ bundle, seed: this.seed });
    const sample = await sampleEpisodes(episodes, settings.maxSteps, seededRandom(this.seed));
    sample.fit.push(...sample.calibrate.splice(0), ...sample.test.splice(0));
    const job = new Job(this.backup, clipOf(manifest), sample, settings);
    if (!job.policy) throw new InputError('it is recurrent, so its costs are no function of its observation');
    const edits = costs.map((cost) => ({
      path: ['estimators', 'costToGo', cost],
      section: { type: 'network', ...MAKERS.costToGo.network(job, cost) },
    }));
    const edited = editManifest(readTextFile(manifest.file, MAX_CONFIG_BYTES), edits);
    const files = listBundleFiles({ bundle, model }, manifest);
    const changes = { manifest: edited, added: job.files, removed: unnamedFiles(manifest, files, edited) };
    this.discard();
    publish({ bundle, out: this.folder, files, original: readFileSync(manifest.file), ...changes });
    this.fitted = await loadBundle({ bundle: this.folder, skipSamples }, this.spec.inference);
    return this.fitted;
  }

  close(): void {
    this.fitted?.close();
    this.fitted = undefined;
  }

  discard(): void {
    this.close();
    rmSync(this.folder, { recursive: true, force: true });
  }
}

/** The finding for an error from `fit`. Any other error is thrown again. */
export function notFitted(error: unknown): string {
  if (!(error instanceof InputError)) throw error;
  return `The backup's cost-to-go was not fitted, so only a reserve is kept: ${error.problem}.`;
}
