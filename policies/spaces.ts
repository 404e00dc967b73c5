/** What a bundle's numbers mean, apart from any network: its spaces, and how they meet a robot. */
import { createHash } from 'node:crypto';
import { InputError } from '../input/errors.js';
import { suggest } from '../input/suggest.js';
import { type ActionLayout, ActionMapping, layOutAction } from './action-mapping.js';
import type { CopyableActor } from './actor.js';
import { Actuation } from './actuation.js';
import { BoundPolicy } from './bound-policy.js';
import { type Fail, RATE_TOLERANCE, within } from './fields.js';
import type { Motion } from './motion/motion.js';
import { type Layout, layOut } from './observation/layout.js';
import { bindTerms } from './observation/observer.js';
import type { BundleConfig } from './schema.js';
import type { BindOptions, Policy, Spaces, World } from './types.js';

/** Equal meanings give equal text, however `policy.yaml` spells them. Logs hold the digest: never change this. */
function canonical(_key: string, value: unknown): unknown {
  if (value instanceof Float64Array) return value.every((each) => each === value[0]) ? value[0] : [...value];
  if (typeof value !== 'object' || value === null || Array.isArray(value)) return value;
  return Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)));
}

function digestOf({ terms, history }: Layout, action: ActionLayout): string {
  const meanings = terms.map(({ config, ...term }) => ({
    ...config,
    ...term,
    type: config.type ?? 'signal',
    clip: undefined,
    history: undefined,
    rangeFinder: undefined,
    fill: term.starts.length > 1 ? history?.fill : undefined,
  }));
  return createHash('sha256')
    .update(JSON.stringify([meanings, action], canonical))
    .digest('hex');
}

export class BundleSpaces {
  readonly layout: Layout;
  readonly spaces: Spaces;
  readonly action: ActionLayout;
  /** Not in the digest: a bundle that is given the gains that it always needed keeps its logs and estimators. */
  readonly actuation: Actuation;
  readonly #rateHz: number | 'any';
  readonly #fail: Fail;

  constructor(config: Pick<BundleConfig, 'rateHz' | 'observation' | 'history' | 'action'>, fail: Fail) {
    const action = layOutAction(config.action, within(fail, 'action'));
    this.layout = layOut(config.observation, config.history, action.names.length, fail);
    this.spaces = {
      observation: this.layout.slices,
      observationSize: this.layout.size,
      actionNames: action.names,
      ...(action.choices && { actionChoices: action.choices }),
      digest: digestOf(this.layout, action),
    };
    this.action = action;
    this.actuation = new Actuation(config.action, action, this.layout, within(fail, 'action'));
    this.#rateHz = config.rateHz;
    this.#fail = fail;
  }

  bind(world: World, options: BindOptions, actor: () => CopyableActor, motion?: Motion): Policy {
    const { layout } = this;
    const fail = this.#fail;
    if (this.#rateHz !== 'any' && !(Math.abs(world.rateHz / this.#rateHz - 1) <= RATE_TOLERANCE)) {
      const problem = `the policy was trained at ${this.#rateHz} Hz, but the run is at ${world.rateHz} Hz`;
      throw fail(['rateHz'], problem, 'Set rateHz in the launch file to the rate of training');
    }
    const read = layout.terms.flatMap(({ config }) => (config.type === 'command' ? [config.command] : []));
    const known = [...world.commands.map(({ name }) => name), ...read];
    const stray = Object.keys(options.commands ?? {}).find((name) => !known.includes(name));
    // A misspelt name would leave a backup following the operator's command.
    if (stray !== undefined)
      throw new InputError(`no command is named "${stray}"`, { fix: suggest(stray, [...new Set(known)]) });
    return new BoundPolicy({
      layout,
      readers: bindTerms(layout, { world, options, motion, fail }),
      mapping: new ActionMapping(this.action, world, within(fail, 'action')),
      gains: this.actuation.bind(world.robot.action, world.robot.simulated),
      costLimits: world.costs.map(({ limit }) => limit),
      actor,
    });
  }
}
