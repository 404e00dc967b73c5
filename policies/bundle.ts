import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join, resolve } from 'node:path';
import type { z } from 'zod';
import { type FieldPath, fieldPath } from '../input/config-file.js';
import { InputError, messageOf } from '../input/errors.js';
import { suggest } from '../input/suggest.js';
import { type ActorPlan, BundleActor, type CopyableActor, type MemberPlan } from './actor.js';
import {
  type BundleFiles,
  copyFiles,
  findFile,
  hashFiles,
  listBundleFiles,
  modelFiles,
  readManifest,
} from './bundle-files.js';
import { checkChunkShape, chunkingOf } from './chunk.js';
import { loadEstimators } from './estimators/index.js';
import { type Fail, readJson, within } from './fields.js';
import { fileOf, type GraphConfig } from './graph.js';
import type { InferenceOptions } from './inference.js';
import { Model } from './model.js';
import { loadMotion, type Motion } from './motion/motion.js';
import { type LoadedGraph, MAIN, type NetworkPlan } from './network.js';
import { createNormalizer } from './normalizer.js';
import { sampledValues } from './onnx-file.js';
import { seededRandom } from './random.js';
import { checkSamples } from './samples.js';
import { type BundleConfig, bundleSchema, parseManifest } from './schema.js';
import { signalUseOf } from './signal-use.js';
import { BundleSpaces } from './spaces.js';
import type { BindOptions, Bundle, BundleReference } from './types.js';

export { bundleSchema };

const WARM_UP_STEPS = 8;
/** Such a model may take a second a run. */
const CHUNK_WARM_UP_STEPS = 1;

/** A checked `policy.yaml` and the files beside it. */
export interface BundleSource {
  config: BundleConfig & { name: string };
  files: BundleFiles;
  fail: Fail;
  /** As in `BundleReference`. */
  skipSamples?: boolean;
  /** As in `LoadOptions`. */
  chunkModels?: boolean;
}

type LoadedModel = Pick<LoadedGraph, 'model' | 'sampled'>;
type LoadModel = (name: string, path: FieldPath) => Promise<LoadedModel>;

/**
 * ONNX Runtime maps external weights into memory, so exporting again over them would change, or crash, a policy that
 * is driving a robot. It gets a copy, which is unlinked at once. Listing the files also checks where they lie.
 */
async function loadPrivately(path: string, options: InferenceOptions | undefined): Promise<Model> {
  const files = modelFiles(basename(path), path);
  if (files.size === 1) return Model.load(path, options);
  const folder = mkdtempSync(join(tmpdir(), 'belay-model-'));
  try {
    copyFiles(files, folder);
    return await Model.load(join(folder, basename(path)), options);
  } catch (error) {
    const ofFile = error instanceof InputError && error.blame.file !== undefined;
    throw ofFile ? new InputError(error.problem, { ...error.blame, file: path }) : error;
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

async function planMembers(source: BundleSource, { layout }: BundleSpaces, load: LoadModel): Promise<MemberPlan[]> {
  const { config, files, fail } = source;
  const normalizerFile = (name: string) => findFile(files, name, within(fail, 'normalizer', 'file'));
  const normalizer =
    config.normalizer === 'none'
      ? undefined
      : createNormalizer(config.normalizer, layout, normalizerFile, within(fail, 'normalizer'));
  if (config.model === undefined && config.head.type !== 'table') {
    throw fail(['model'], 'is missing', 'Give the name of an ONNX file in the bundle');
  }
  const declared: Record<string, GraphConfig> = { ...(config.model && { [MAIN]: config.model }), ...config.graphs };

  const planNetwork = async (others: Record<string, string>, at: FieldPath): Promise<NetworkPlan> => {
    const stray = Object.keys(others).find((name) => !Object.hasOwn(declared, name));
    if (stray) throw fail([...at, 'files', stray], 'there is no such graph', suggest(stray, Object.keys(declared)));
    const graphs = new Map<string, LoadedGraph>();
    for (const [name, graph] of Object.entries(declared)) {
      const path = name === MAIN ? [MAIN] : ['graphs', name];
      const loaded = await (Object.hasOwn(others, name) ? load(others[name], at) : load(fileOf(graph), path));
      graphs.set(name, { ...loaded, path, inputs: typeof graph === 'string' ? undefined : graph.inputs });
    }
    return { layout, normalizer, graphs, fail };
  };

  const base: MemberPlan = { network: await planNetwork({}, []), head: config.head, headPath: ['head'] };
  const members = config.ensemble?.members ?? 1;
  if (typeof members === 'number') {
    if (members > 1 && config.head.type === 'rank') throw fail(['ensemble', 'members'], 'a rank head needs a list');
    return Array.from({ length: members }, (_, index) => ({ ...base, stacked: { index, of: members } }));
  }
  const plans: MemberPlan[] = [];
  for (const [i, member] of members.entries()) {
    const at = ['ensemble', 'members', i];
    const { files: others, head } =
      typeof member === 'string' ? { files: { [MAIN]: member }, head: undefined } : member;
    // A rank head gives its network the value `candidate`, so it cannot share one.
    const own = others || (head ?? config.head).type === 'rank';
    plans.push({
      network: own ? await planNetwork(others ?? {}, at) : base.network,
      head: head ?? config.head,
      headPath: head ? [...at, 'head'] : base.headPath,
    });
  }
  return plans;
}

async function motionOf({ config, files, fail }: BundleSource, load: LoadModel): Promise<Motion | undefined> {
  if (!config.motion) return undefined;
  if (config.rateHz === 'any') throw fail(['rateHz'], 'must be a number, since the motion advances one frame a tick');
  const path = (name: string) => findFile(files, name, within(fail, 'motion', 'file'));
  const model = async (name: string) => (await load(name, ['motion', 'file'])).model;
  return loadMotion(config.motion, config.rateHz, { path, model }, within(fail, 'motion'));
}

/** Runs every member in every role, on actors that are then dropped. */
function warmUp(plan: ActorPlan, observationSize: number, steps: number): void {
  const observation = new Float32Array(observationSize);
  const random = seededRandom(0);
  for (const role of plan.latent?.backup ? (['performer', 'backup'] as const) : (['performer'] as const)) {
    for (let member = 0; member < plan.members.length; member++) {
      const actor = new BundleActor(plan, role, member);
      try {
        for (let step = 0; step < steps; step++) actor.act(observation, random);
      } catch (error) {
        throw plan.fail(['model'], `fails on an observation of zeros (${messageOf(error).trim()})`);
      }
    }
  }
}

/** Stands in for the model in a policy that acts in chunks. It has no state: the queue is the run's. */
function queuedActor({ role, queued }: BindOptions, fail: Fail): CopyableActor {
  if (role === 'backup') {
    const problem = 'a policy that acts in chunks cannot be the backup, which must answer within the tick';
    throw fail(['chunk'], problem, 'Use a policy that gives one action a step, or no backup');
  }
  const refuse = () => {
    throw fail(['chunk'], 'only a run can execute chunks', 'Call bundle.chunks.actor() for a whole chunk');
  };
  return { recurrent: false, reset() {}, copyFrom() {}, act: queued ?? refuse };
}

export async function openBundle(source: BundleSource, options?: InferenceOptions): Promise<Bundle> {
  const { config, files, fail } = source;
  const hash = hashFiles(files);
  const models = new Map<string, LoadedModel>();
  const close = () => {
    for (const { model } of models.values()) model.close();
    models.clear();
  };
  const load: LoadModel = async (name, at) => {
    const path = findFile(files, name, within(fail, ...at));
    if (!models.has(path))
      models.set(path, { sampled: sampledValues(path), model: await loadPrivately(path, options) });
    return models.get(path) as LoadedModel;
  };
  const parsed = new Map<string, unknown>();

  try {
    const meaning = new BundleSpaces(config, fail);
    const { spaces } = meaning;
    const chunking = chunkingOf(config, fail);
    const withModels = !chunking || source.chunkModels !== false;
    const plan: ActorPlan = {
      members: withModels ? await planMembers(source, meaning, load) : [],
      draw: config.ensemble?.draw,
      latent: config.latent,
      foreignModel: source.skipSamples,
      actionSize: spaces.actionNames.length * (config.chunk?.length ?? 1),
      choices: spaces.actionChoices,
      json<Schema extends z.ZodType>(name: string, schema: Schema, here: Fail) {
        if (!parsed.has(name)) parsed.set(name, readJson(findFile(files, name, here), schema));
        return parsed.get(name) as z.output<Schema>;
      },
      fail,
    };
    const motion = await motionOf(source, load);
    if (chunking && withModels) {
      const main = plan.members[0].network.graphs.get(MAIN);
      if (main) checkChunkShape(main.model, config, fail);
      if (new BundleActor(plan).recurrent) {
        const problem = 'the model feeds state back, but would not run on every step';
        throw fail(['chunk'], problem, 'Give it its past through history');
      }
    }
    warmUp(plan, spaces.observationSize, chunking ? CHUNK_WARM_UP_STEPS : WARM_UP_STEPS);
    if (config.samples && !source.skipSamples && withModels)
      checkSamples(findFile(files, config.samples, within(fail, 'samples')), plan);
    const actor: Bundle['actor'] = ({ role, member } = {}) => {
      if (!chunking) return new BundleActor(plan, role, member);
      const problem =
        "a chunk's action does not follow from the present observation, which this use of the policy needs";
      throw fail(['chunk'], problem, 'The gate, belay fit and estimators of its value take one action a step');
    };
    const estimators = config.estimators
      ? await loadEstimators(config.estimators, {
          spaces,
          actionClip: config.action.clip && meaning.action.clip,
          file: (name, field) => findFile(files, name, within(fail, ...fieldPath(field))),
          model: async (name, field) => (await load(name, fieldPath(field))).model,
          actor,
          error: (field, problem, fix) => fail(fieldPath(field), problem, fix),
        })
      : {};
    return {
      name: config.name,
      hash,
      spaces,
      estimators,
      gains: meaning.actuation.gains,
      signalUse: signalUseOf(config),
      members: chunking ? 1 : plan.members.length,
      chunks: chunking && { ...chunking, actor: () => new BundleActor(plan) },
      actor,
      bind(world, binding = {}) {
        const makeActor = () => (chunking ? queuedActor(binding, fail) : new BundleActor(plan, binding.role));
        return meaning.bind(world, binding, makeActor, motion);
      },
      close,
    };
  } catch (error) {
    close();
    throw error;
  }
}

export interface LoadOptions extends Partial<InferenceOptions> {
  /** False leaves the estimators out, as when they are about to be fitted again. */
  estimators?: boolean;
  /** False leaves out the models of a bundle that acts in chunks, because another thread loads and checks them. */
  chunkModels?: boolean;
}

/** Loads a bundle, checks it against its samples and warms it up. Every actor and policy of it starts afresh. */
export async function loadBundle(reference: BundleReference, options: LoadOptions = {}): Promise<Bundle> {
  const manifest = readManifest(reference);
  const config = parseManifest(manifest);
  const name = config.name ?? basename(resolve(reference.bundle));
  return openBundle(
    {
      config: {
        ...config,
        name,
        estimators: options.estimators === false ? undefined : config.estimators,
      },
      files: listBundleFiles(reference, manifest),
      skipSamples: reference.skipSamples,
      chunkModels: options.chunkModels,
      fail: (path, problem, fix) => manifest.error(path, problem, fix),
    },
    { providers: options.providers ?? ['cpu'], threads: options.threads ?? 1 },
  );
}
