import { createHash } from 'node:crypto';
import { dirname, join, resolve } from 'node:path';
import { adapters } from '../adapters/registry.js';
import { simulators } from '../adapters/simulators.js';
import type { Robot } from '../adapters/types.js';
import { fieldPath, validate } from '../input/config-file.js';
import { InputError } from '../input/errors.js';
import { referenceFor } from '../policies/reference.js';
import { textsIn } from '../policies/signal-use.js';
import type { BundleReference } from '../policies/types.js';
import type { ControllerSpec } from '../runtime/controller/spec.js';
import { loadParts, type Parts } from '../runtime/plugins.js';
import type { SessionSettings } from '../runtime/session-settings.js';
import type { ConservativeConfig } from '../shields/conservative.js';
import { cost } from '../shields/cost.js';
import { tightestLimit } from '../shields/cost-account.js';
import type { PredictiveConfig } from '../shields/predictive.js';
import { Layers } from './layers.js';
import { type LaunchConfig, launchSchema } from './schema.js';

/** Calibration runs in lockstep, where these change nothing. */
const TIME_LIMITS = ['deadlineMs', 'maxFrameAgeMs', 'commandValidMs', 'maxMisses', 'maxRepeats', 'lockstepTimeoutMs'];

/** The command line's flags, for the library too. */
export interface LaunchOptions {
  /** Changes to the file, each as `a.b=value`. */
  set?: string[];
  episodes?: number;
  steps?: number;
  seed?: number;
  /** In place of `recording.dir`. */
  out?: string;
  socket?: string;
  /** Run in lockstep. */
  fast?: boolean;
  /** A bundle, or a bare ONNX file that replaces only the main policy's model. */
  policy?: string;
  /** Simulators only: no shields and no limits but the finite check. */
  unshielded?: boolean;
  /** The launch itself, in place of the file's content. Relative paths still start at the file's folder. */
  content?: unknown;
}

/** A signal that any other key names counts as read. These make signals, or hold only paths and the like. */
const READS_NO_SIGNAL = new Set(
  '$schema name adapter simulator rangeFinders policy backup plugins console recording stateDir socket'.split(' '),
);

function withoutSecrets(config: unknown): unknown {
  const secret = /secret|token|password|credential|key$/i;
  return JSON.parse(
    JSON.stringify(config, (key, value) => (secret.test(key) && typeof value === 'string' ? '[hidden]' : value)),
  );
}

/** A launch file, read and checked as far as that is possible without the robot. */
export class Launch {
  readonly folder: string;
  readonly policy: BundleReference;
  readonly #layers: Layers;

  private constructor(
    readonly file: string,
    readonly config: LaunchConfig,
    readonly parts: Parts,
    readonly options: LaunchOptions,
    layers: Layers,
  ) {
    this.folder = dirname(resolve(file));
    this.#layers = layers;
    const policy = config.policy as BundleReference;
    this.policy = options.policy === undefined ? policy : referenceFor(options.policy, policy);
  }

  static async load(file: string, options: LaunchOptions = {}): Promise<Launch> {
    const layers = new Layers(
      file,
      options.set ?? [],
      options.content === undefined ? undefined : JSON.stringify(options.content),
    );
    const blame = (path: readonly PropertyKey[], problem: string, fix?: string) => layers.error(path, problem, fix);
    const { plugins } = layers.tree;
    const paths = Array.isArray(plugins) ? plugins.filter((path) => typeof path === 'string') : [];
    const parts = await loadParts(paths, { adapters, simulators }).catch((error) => {
      throw locate(layers, error);
    });
    const config = validate(launchSchema(parts), layers.tree, blame);

    const { episodes, steps, seed = config.seed, out = config.recording.dir, socket = config.socket } = options;
    if (episodes !== undefined || steps !== undefined) Object.assign(config, { episodes, steps });
    Object.assign(config, { seed, socket: socket && resolve(socket), extends: undefined });
    config.recording.dir = resolve(out);
    if (options.fast) config.clock = 'lockstep';
    const predictive = config.shields.predictive as PredictiveConfig | false | undefined;
    const { delayMs } = (config.simulator ?? {}) as { delayMs?: number };
    if (predictive && delayMs) predictive.delayMs ??= delayMs;
    const lifetime = Object.entries(config.task.costs).find(([, { budget }]) => budget.lifetime !== undefined);
    if (lifetime && config.stateDir === undefined) {
      const fix = 'Set stateDir, so that it does not start again from zero when the logs go elsewhere';
      throw blame(['task', 'costs', lifetime[0], 'budget', 'lifetime'], 'a lifetime budget needs a fixed place', fix);
    }
    return new Launch(file, config, parts, options, layers);
  }

  /** Whether `fitLimits` must come before `controllerSpec` and `sessionSettings`. */
  get needsRobot(): boolean {
    return this.config.limits.urdf !== undefined;
  }

  /** Replaces `limits.urdf` by its numbers for this robot, so that the log holds them and a replay needs no URDF. */
  async fitLimits({ action }: Robot): Promise<void> {
    const { urdf, ...explicit } = this.config.limits;
    if (urdf === undefined) return;
    const { urdfLimits } = await import('./urdf-limits.js');
    this.config.limits = { ...explicit, ...urdfLimits(urdf, explicit, action) };
  }

  get stateDir(): string {
    return this.config.stateDir ?? join(this.config.recording.dir, 'state', this.config.name);
  }

  /** Of the keys that a calibration depends on. It leaves out paths, so that it holds on another machine. */
  get settingsHash(): string {
    return this.#hashWithout(TIME_LIMITS);
  }

  /** Whether a calibration's hash is of these settings. An earlier release's covers the time limits too. */
  hasSettings(hash: string | undefined): boolean {
    return hash === this.settingsHash || hash === this.#hashWithout([]);
  }

  #hashWithout(limitKeys: string[]): string {
    const { rateHz, task, shields, exploration } = this.config;
    const { type, epsilon, ...explorer } = (exploration || {}) as Record<string, unknown>;
    const numbers = Object.entries(explorer).filter(([, value]) => typeof value === 'number');
    // As they are written, since `fitLimits` may or may not have run.
    const written = Object.entries(this.#layers.tree.limits ?? {});
    const limits = Object.fromEntries(written.filter(([key]) => key !== 'urdf' && !limitKeys.includes(key)));
    const keys: unknown[] = [
      rateHz,
      task,
      limits,
      Object.keys(shields),
      shields.cost,
      shields.conservative,
      type,
      epsilon,
      numbers,
    ];
    // Calibration always sets `maxModelError`. A record from before it did covers none of this shield's keys.
    const predictive = shields.predictive as PredictiveConfig | false | undefined;
    if (predictive && predictive.maxModelError !== undefined)
      keys.push({ ...predictive, dynamics: { ...predictive.dynamics, model: undefined } });
    return createHash('sha256').update(JSON.stringify(keys)).digest('hex');
  }

  get setsPredictiveDelay(): boolean {
    const { shields } = this.#layers.tree as { shields?: { predictive?: { delayMs?: number } } };
    return shields?.predictive?.delayMs !== undefined;
  }

  get beforeCalibration(): Layers['beforeCalibration'] {
    return this.#layers.beforeCalibration;
  }

  get resolved(): unknown {
    return this.resolvedWith(this.controllerSpec);
  }

  /** The launch as it runs with these bundles, for the log. */
  resolvedWith({ policy, backup, unshielded, ...spec }: ControllerSpec): unknown {
    const shields = { ...spec.shields, ...this.config.shields };
    return withoutSecrets({ ...this.config, policy, backup, shields, unshielded });
  }

  get controllerSpec(): ControllerSpec {
    if (this.needsRobot) throw new Error('limits.urdf has not been read: call fitLimits first');
    const { backup, exploration, limits, task, inference, plugins, seed, clock } = this.config;
    const costs = Object.values(task.costs);
    // A budget brings its shield with it: forgetting a line must not leave it unenforced.
    const shields = {
      ...(costs.some((each) => tightestLimit(each) < Infinity) && { cost: cost.schema.parse({}) }),
      ...this.config.shields,
    };
    return {
      policy: this.policy,
      backup: (backup || undefined) as ControllerSpec['backup'],
      exploration: (exploration || undefined) as ControllerSpec['exploration'],
      shields: Object.fromEntries(Object.entries(shields).filter(([, settings]) => settings)),
      limits,
      reward: task.reward,
      costs,
      episodeSteps: task.maxSteps,
      inference,
      plugins,
      folder: this.folder,
      seed,
      lockstep: clock === 'lockstep',
      unshielded: this.options.unshielded ?? false,
      launchTexts: Object.entries(this.config).flatMap(([key, value]) =>
        READS_NO_SIGNAL.has(key) ? [] : textsIn(value),
      ),
      rangeFinders: this.config.rangeFinders,
    };
  }

  sessionSettings(simulated: boolean): SessionSettings {
    const { name, rateHz, clock, seed, commands, task, limits, episodes, steps, shields } = this.config;
    const { unshielded = false } = this.options;
    const unattended = simulated && (episodes !== undefined || steps !== undefined);
    const conservative = (!unshielded && (shields.conservative as ConservativeConfig | false)) || undefined;
    const { exploration, calibration } = this.config;
    const onFault = this.config.onFault ?? (unattended ? 'exit' : 'wait');
    const { commandRateHz, stops, sequences, takeover, holdToRun } = this.config;
    const supervisor = { commandRateHz, stops, sequences, takeover, holdToRun };
    return {
      name,
      rateHz,
      clock,
      seed,
      commands,
      task,
      limits,
      episodes,
      steps,
      unshielded,
      eta: conservative?.eta,
      audit: exploration && conservative?.audit ? { windowSteps: conservative.windowSteps } : undefined,
      calibration: calibration ? { ...calibration, sameSettings: this.hasSettings(calibration.settings) } : undefined,
      onFault,
      ...supervisor,
    };
  }

  /** Gives an error that names a field of the launch file its file and line. */
  locate(error: unknown): unknown {
    return locate(this.#layers, error);
  }
}

function locate(layers: Layers, error: unknown): unknown {
  if (!(error instanceof InputError) || error.blame.file !== undefined || error.blame.field === undefined) return error;
  return layers.error(fieldPath(error.blame.field), error.problem, error.blame.fix);
}
