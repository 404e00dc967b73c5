/** A bundle as the gate runs it: on logged or imagined observations, with no robot. */
import { messageOf } from '../../input/errors.js';
import { type ActionLayout, layOutAction } from '../../policies/action-mapping.js';
import { loadBundle } from '../../policies/bundle.js';
import { readManifest } from '../../policies/bundle-files.js';
import { type Baseline, baselineOf, clipped } from '../../policies/estimators/baseline.js';
import { clip, type Fail } from '../../policies/fields.js';
import { type Layout, layOut } from '../../policies/observation/layout.js';
import { parseManifest } from '../../policies/schema.js';
import type { Actor, Bundle, BundleReference } from '../../policies/types.js';
import type { LoggedLaunch } from './logged-launch.js';
import type { GateRole } from './report.js';

/** A policy gave no action that could be sent. The message says how and where. */
export class BrokenPolicy extends Error {}

export interface ContenderOptions {
  role?: GateRole;
  /** What becomes of an action beyond these, by the bundle's clips and the robot's range. */
  range?: { low: number[]; high: number[] };
  /** The most that each element of the action may change in one step. */
  maxStep?: number[];
  /** Places in the observation that this policy sees with a fixed value, as a backup does its commands. */
  fixed?: Map<number, number>;
}

export class Contender {
  readonly range: NonNullable<ContenderOptions['range']>;
  readonly #options: ContenderOptions;
  readonly #seen: Float32Array;

  constructor(
    readonly bundle: Bundle,
    options: ContenderOptions = {},
  ) {
    const all = (value: number) => bundle.spaces.actionNames.map(() => value);
    this.range = options.range ?? { low: all(Number.NEGATIVE_INFINITY), high: all(Number.POSITIVE_INFINITY) };
    this.#options = options;
    this.#seen = new Float32Array(bundle.spaces.observationSize);
  }

  /** The observation as this policy gets it, valid until the next call. */
  view(observation: ArrayLike<number>): Float32Array {
    this.#seen.set(observation);
    for (const [place, value] of this.#options.fixed ?? []) this.#seen[place] = value;
    return this.#seen;
  }

  /** A new actor whose actions are within range. It throws `BrokenPolicy` where a run would fault. */
  actor(): Actor {
    const actor = this.bundle.actor({ role: this.#options.role });
    const { low, high } = this.range;
    const action = new Float64Array(low.length);
    return {
      recurrent: actor.recurrent,
      reset: (random) => actor.reset(random),
      act: (observation, random, context) => {
        try {
          const proposal = actor.act(this.view(observation), random, context);
          for (let i = 0; i < action.length; i++) {
            const value = proposal.action[i];
            if (!Number.isFinite(value)) throw new BrokenPolicy(`gives ${value} for element ${i} of its action`);
            action[i] = clip(value, low[i], high[i]);
          }
          return { action, distribution: proposal.distribution };
        } catch (error) {
          throw error instanceof BrokenPolicy ? error : new BrokenPolicy(`throws (${messageOf(error).trim()})`);
        }
      },
    };
  }

  /** Brings `action` within one step of `previous`, in place, as the run's limit on the rate of change does. */
  limitRate(action: Float64Array, previous: Float64Array | undefined): Float64Array {
    const { maxStep } = this.#options;
    for (let i = 0; previous && maxStep && i < action.length; i++) {
      action[i] = clip(action[i], previous[i] - maxStep[i], previous[i] + maxStep[i]);
    }
    return action;
  }

  /** The policy as a function of the state and the step. */
  baseline(): Baseline {
    return clipped(baselineOf(this.actor()), this.range);
  }
}

function rangeOf(action: ActionLayout, launch: LoggedLaunch | undefined): ContenderOptions['range'] {
  const space = launch?.world.robot.action;
  const ends = action.names.map((name, i) => {
    const own = [action.clip.low[i], action.clip.high[i]];
    // A relative action meets the robot's range at a place that depends on the frame.
    if (action.relativeTo !== undefined) return own;
    const joint = space?.names.indexOf(name) ?? -1;
    const limit = (side: 'low' | 'high') => {
      const given = launch?.limits[side];
      const all = [action.commandClip[side][i], space?.[side][joint], typeof given === 'object' ? given[name] : given];
      const tightest = Math[side === 'low' ? 'max' : 'min'](...all.filter((each) => typeof each === 'number'));
      return (tightest - action.offset[i]) / action.scale[i];
    };
    const [low, high] = [limit('low'), limit('high')].sort((a, b) => a - b);
    return own.map((end) => Math.min(high, Math.max(low, end)));
  });
  return { low: ends.map(([low]) => low), high: ends.map(([, high]) => high) };
}

function maxStepOf({ names, scale, relativeTo }: ActionLayout, launch: LoggedLaunch | undefined) {
  const rate = launch?.limits.maxRatePerS;
  if (!launch || rate === undefined || relativeTo !== undefined) return undefined;
  const rateOf = (name: string) => (typeof rate === 'object' ? (rate[name] ?? Number.POSITIVE_INFINITY) : rate);
  return names.map((name, i) => rateOf(name) / launch.world.rateHz / Math.abs(scale[i]));
}

function fixedPlaces({ terms }: Layout, commands: Record<string, number[]>): Map<number, number> {
  const fixed = new Map<number, number>();
  for (const { config, starts, size, offset, low, high, scale } of terms) {
    const values = config.type === 'command' ? commands[config.command] : undefined;
    if (values?.length !== size) continue;
    for (const start of starts) {
      for (let i = 0; i < size; i++) fixed.set(start + i, clip(values[i] - offset[i], low[i], high[i]) * scale[i]);
    }
  }
  return fixed;
}

async function loadContender(
  reference: BundleReference,
  role: GateRole,
  launch: LoggedLaunch | undefined,
): Promise<Contender> {
  const manifest = readManifest(reference);
  const config = parseManifest(manifest);
  const fail: Fail = (path, problem, fix) => manifest.error(path, problem, fix);
  if (config.chunk) {
    const fix = 'Try it with `belay ctl shadow`, and swap with --force or with swap.gate: false';
    throw fail(['chunk'], 'the gate cannot judge a policy that acts in chunks, nor judge against one', fix);
  }
  const bundle = await loadBundle(reference);
  const layout = layOut(config.observation, config.history, config.action.names.length, fail);
  const action = layOutAction(config.action, fail);
  return new Contender(bundle, {
    role,
    range: rangeOf(action, launch),
    maxStep: maxStepOf(action, launch),
    fixed: fixedPlaces(layout, (role === 'backup' && launch?.backup?.commands) || {}),
  });
}

/** Loads the policies of one question, and closes them together. */
export class ContenderPool {
  readonly #loaded: { contender: Contender; role: GateRole }[] = [];

  async load(reference: BundleReference, role: GateRole, launch: LoggedLaunch | undefined): Promise<Contender> {
    const contender = await loadContender(reference, role, launch);
    this.#loaded.push({ contender, role });
    return contender;
  }

  find(hash: string | undefined, role: GateRole): Contender | undefined {
    return this.#loaded.find((each) => each.role === role && each.contender.bundle.hash === hash)?.contender;
  }

  close(): void {
    for (const { contender } of this.#loaded.splice(0)) contender.bundle.close();
  }
}
