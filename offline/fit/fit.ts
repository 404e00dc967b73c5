/** `belay fit`: fit on three fifths of the episodes, calibrate on one fifth, report on the last, then write. */
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { type ConfigFile, MAX_CONFIG_BYTES, validate } from '../../input/config-file.js';
import { InputError } from '../../input/errors.js';
import { readTextFile } from '../../input/text-file.js';
import { layOutAction } from '../../policies/action-mapping.js';
import { bundleSchema, loadBundle, openBundle } from '../../policies/bundle.js';
import { hashBundle, listBundleFiles, readManifest } from '../../policies/bundle-files.js';
import { estimatorsSchema } from '../../policies/estimators/index.js';
import type { Estimators } from '../../policies/estimators/types.js';
import type { Fail } from '../../policies/fields.js';
import { seededRandom } from '../../policies/random.js';
import type { Spaces } from '../../policies/types.js';
import { readEpisodes } from '../datasets/read-episodes.js';
import type { Episode } from '../types.js';
import { Job } from './job.js';
import { canCalibrate, JUDGES } from './judges.js';
import { MAKERS } from './makers.js';
import { type FitOptions, type FitSettings, fitOptionsSchema, flagOf, referenceOf } from './options.js';
import { fieldOf, type Plan, pathOf, planSlots, slotsOf, unnamedFiles } from './plan.js';
import { checkOut, editManifest, publish } from './publish.js';
import { type FitReport, warningsOf } from './report.js';
import { sampleEpisodes } from './sample.js';
import { stepsOf } from './transitions.js';

export type FitProgress = (text: string) => void;

/** Loads the planned estimators as a run would, from files in a scratch folder, and hands them to `use`. */
async function withEstimators(job: Job, manifest: ConfigFile, plans: Plan[], use: (loaded: Estimators) => void) {
  const scratch = mkdtempSync(join(tmpdir(), 'belay-fit-'));
  try {
    const files = new Map(listBundleFiles(referenceOf(job.settings), manifest));
    for (const [name, text] of job.files) {
      files.set(name, join(scratch, name));
      writeFileSync(join(scratch, name), text);
    }
    const sections: Record<string, object> = {};
    for (const { role, cost, section } of plans) {
      sections[role] = cost === undefined ? section : { ...sections[role], [cost]: section };
    }
    const fail: Fail = (path, problem, fix) => manifest.error(path, problem, fix);
    const estimators = validate(estimatorsSchema, sections, (path, ...rest) => fail(['estimators', ...path], ...rest));
    const config = { ...manifest.parse(bundleSchema), name: job.bundle.name, estimators };
    const bundle = await openBundle({ config, files, fail });
    try {
      use(bundle.estimators);
    } finally {
      bundle.close();
    }
  } finally {
    rmSync(scratch, { recursive: true, force: true });
  }
}

/** A dataset file does not say that its actions are discrete, so only the numbers can. */
async function* checkChoices(episodes: AsyncIterable<Episode> | Iterable<Episode>, { actionChoices: choices }: Spaces) {
  for await (const episode of episodes) {
    const stray =
      choices && episode.actions.find((a, i) => !(Number.isInteger(a) && a >= 0 && a < choices[i % choices.length]));
    if (stray !== undefined) {
      throw new InputError(`the data has the action ${stray}, but the bundle's are whole numbers below ${choices}`, {
        fix: "Give data whose actions are the policy's own indices, counted from 0",
      });
    }
    yield episode;
  }
}

export function clipOf(manifest: ConfigFile) {
  const { action } = manifest.parse(bundleSchema);
  if (!action.clip) return undefined;
  const { low, high } = layOutAction(action, (path, ...rest) => manifest.error(['action', ...path], ...rest)).clip;
  const finite = (limit: number) => Math.min(Number.MAX_VALUE, Math.max(-Number.MAX_VALUE, limit));
  return { low: Array.from(low, finite), high: Array.from(high, finite) };
}

async function run(job: Job, manifest: ConfigFile, progress: FitProgress): Promise<Plan[]> {
  const plans = planSlots(job, slotsOf(manifest));
  for (const plan of plans.filter(({ action }) => action === 'fitted')) {
    progress(`Fitting ${fieldOf(plan)}`);
    Object.assign(plan.section, MAKERS[plan.role][plan.section.type as string](job, plan.cost));
  }
  const calibrating = plans.filter((plan) => plan.action !== 'checked' && canCalibrate(plan));
  await withEstimators(job, manifest, calibrating, (loaded) => {
    for (const plan of calibrating) {
      progress(`Calibrating ${fieldOf(plan)}`);
      const { problem } = (plan.role === 'valueBounds' ? loaded.valueBounds : loaded.costToGo?.[plan.cost ?? '']) ?? {};
      if (problem) throw new InputError(problem, { file: manifest.file });
      Object.assign(plan.section, JUDGES[plan.role](job, plan, loaded, job.sample.calibrate).calibrated);
    }
  });
  await withEstimators(job, manifest, plans, (loaded) => {
    for (const plan of plans) {
      progress(`Checking ${fieldOf(plan)}`);
      plan.figures = JUDGES[plan.role](job, plan, loaded, job.sample.test).figures;
    }
  });
  return plans;
}

type Read = (spaces: Spaces, settings: FitSettings, notes: string[]) => AsyncIterable<Episode> | Iterable<Episode>;

/** As `fitBundle`, for episodes from anywhere. They must be finite and in the bundle's spaces. */
export async function fitEpisodes(
  read: Read,
  options: FitOptions,
  progress: FitProgress = () => {},
): Promise<FitReport> {
  const settings = validate(
    fitOptionsSchema,
    options,
    ([key], problem, fix) => new InputError(`${flagOf(String(key))}: ${problem}`, { fix }),
  );
  const reference = referenceOf(settings);
  const manifest = readManifest(reference);
  const original = readFileSync(manifest.file);
  const text = readTextFile(manifest.file, MAX_CONFIG_BYTES);
  if (settings.out) checkOut(settings.out);
  const bundle = await loadBundle(reference, { estimators: false });
  try {
    const notes: string[] = [];
    const episodes = checkChoices(read(bundle.spaces, settings, notes), bundle.spaces);
    const sample = await sampleEpisodes(episodes, settings.maxSteps, seededRandom(settings.seed));
    const job = new Job(bundle, clipOf(manifest), sample, settings);
    const plans = await run(job, manifest, progress);

    const edits = plans.filter(({ action }) => action !== 'checked').map((plan) => ({ ...plan, path: pathOf(plan) }));
    const edited = editManifest(text, edits);
    const files = listBundleFiles(reference, manifest);
    publish({
      ...settings,
      files,
      original,
      manifest: edited,
      added: job.files,
      removed: unnamedFiles(manifest, files, edited),
    });

    const folder = settings.out ?? settings.bundle;
    const size = (part: Episode[]) => ({ episodes: part.length, steps: stepsOf(part) });
    const estimators = plans.map((plan) => {
      const { role, cost, action, section, figures = {} } = plan;
      return { field: fieldOf(plan), role, cost, action, settings: section, heldOut: figures };
    });
    return {
      version: 1,
      bundle: folder,
      hash: hashBundle(settings.out ? { bundle: settings.out } : reference),
      seed: settings.seed,
      data: { read: sample.read, fit: size(sample.fit), calibrate: size(sample.calibrate), test: size(sample.test) },
      values: job.valueTiming,
      costs: job.costTiming,
      estimators,
      warnings: [...notes, ...sample.notes, ...warningsOf(estimators, settings, sample)],
    };
  } finally {
    bundle.close();
  }
}

/** Makes estimators from logs or dataset files, writes them into a bundle, and says how they do on held-out episodes. */
export function fitBundle(data: string | readonly string[], options: FitOptions, progress?: FitProgress) {
  const read: Read = (spaces, { cost }, notes) =>
    readEpisodes(data, {
      spaces,
      cost,
      onWarning: (message) => notes.push(message),
      onProgress: ({ share, steps }) => progress?.(`Reading: ${Math.round(100 * share)}%, ${steps} steps`),
    });
  return fitEpisodes(read, options, progress);
}
