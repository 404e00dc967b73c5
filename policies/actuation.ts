/** What a bundle's commands mean to an actuator, and with which gains, against what the robot's actuators take. */
import { z } from 'zod';
import type { ActionSpace, ActuatorKind, Gains } from '../adapters/types.js';
import { suggest } from '../input/suggest.js';
import type { ActionConfig, ActionLayout } from './action-mapping.js';
import { expand, type Fail, label, within } from './fields.js';
import type { Layout } from './observation/layout.js';
import type { NamedGains } from './types.js';

const kind = z.enum(['position', 'velocity', 'effort']);
const amount = z.number().min(0);
const gain = z.union([amount, z.array(amount).min(1), z.record(label, amount)]);

export const actuationFields = {
  kind: z
    .union([kind, z.record(label, kind)])
    .optional()
    .describe('What the commands are, for all or by name. A robot whose actuators take something else is refused'),
  gains: z
    .strictObject({
      kp: gain.describe('Stiffness: one number, a list in the order of names, or by name'),
      kd: gain.describe('Damping, likewise'),
    })
    .optional()
    .describe('The PD gains of training, for position targets: effort = kp (target - position) - kd velocity'),
};

const NOUNS = { position: 'position targets', velocity: 'velocities', effort: 'efforts' } as const;

function listed(names: string[]): string {
  const quoted = names.slice(0, 3).map((name) => `"${name}"`);
  return quoted.join(', ') + (names.length > 3 ? ` and ${names.length - 3} more` : '');
}

/** The actuators whose command is added to a joint position: a measured one, or a default pose that is observed too. */
function offsetByPosition({ names, offset, relativeTo }: ActionLayout, { terms }: Layout): string[] {
  if (relativeTo !== undefined && /pos/i.test(relativeTo)) return names;
  return names.filter(
    (name, i) =>
      offset[i] !== 0 &&
      terms.some(
        (term) => 'elements' in term.config && term.offset[term.config.elements?.indexOf(name) ?? -1] === offset[i],
      ),
  );
}

export class Actuation {
  /** Of each actuator that has both. */
  readonly gains: NamedGains | undefined;
  readonly #kinds: Map<string, ActuatorKind>;
  readonly #offsetByPosition: string[];
  readonly #fail: Fail;

  constructor(config: ActionConfig, action: ActionLayout, observation: Layout, fail: Fail) {
    const all = [...action.names, ...Object.keys(action.fixed ?? {})];
    const byName = <Value>(given: Value | Record<string, Value>, ...path: string[]): Map<string, Value> => {
      if (typeof given !== 'object') return new Map(all.map((name) => [name, given]));
      const entries = Object.entries(given as Record<string, Value>);
      const [stray] = entries.find(([name]) => !all.includes(name)) ?? [];
      if (stray === undefined) return new Map(entries);
      throw fail([...path, stray], 'is in neither action.names nor action.fixed', suggest(stray, all));
    };
    const readGain = (given: z.output<typeof gain>, key: string): Map<string, number> => {
      if (!Array.isArray(given)) return byName(given, 'gains', key);
      const values = expand(given, action.names.length, within(fail, 'gains', key));
      return new Map(action.names.map((name, i) => [name, values[i]]));
    };
    this.#kinds = config.kind ? byName(config.kind, 'kind') : new Map();
    this.#offsetByPosition = offsetByPosition(action, observation);
    this.#fail = fail;
    if (!config.gains) return;

    const [kp, kd] = [readGain(config.gains.kp, 'kp'), readGain(config.gains.kd, 'kd')];
    const positions = all.filter((name) => (this.#kinds.get(name) ?? 'position') === 'position');
    this.gains = positions.flatMap((name) => {
      const [stiffness, damping] = [kp.get(name), kd.get(name)];
      return stiffness === undefined || damping === undefined ? [] : [{ name, kp: stiffness, kd: damping }];
    });
    for (const [key, other] of [
      ['kp', 'kd'],
      ['kd', 'kp'],
    ] as const) {
      const named = Array.isArray(config.gains[other]) ? [] : Object.keys(config.gains[other]);
      const lacking = named.filter((name) => positions.includes(name) && !{ kp, kd }[key].has(name));
      if (lacking.length > 0) throw fail(['gains', key], `lacks ${listed(lacking)}, which ${other} has`, 'Give both');
    }
    if (!this.gains.some((each) => each.kp > 0)) {
      throw fail(['gains'], 'give no position target any stiffness', 'Give the kp of training, or remove the gains');
    }
  }

  /** Refuses a robot that would misread the commands. Returns the gains in the robot's order, if it is to get any. */
  bind(space: ActionSpace, simulated: boolean): Gains | undefined {
    const fail = this.#fail;
    this.#checkKinds(space, simulated);
    if (!space.gains) return undefined;
    if (!this.gains) {
      if (space.gains === 'optional') return undefined;
      const fix = 'Add the gains of training, as gains: {kp: 40, kd: 1} or by joint name';
      throw fail(['gains'], 'is missing, and the robot cannot follow a position target without gains', fix);
    }
    const gains = { kp: new Float64Array(space.names.length), kd: new Float64Array(space.names.length) };
    const lacking: string[] = [];
    for (const [i, name] of space.names.entries()) {
      if ((space.kinds?.[i] ?? this.#kinds.get(name) ?? 'position') !== 'position') continue;
      const own = this.gains.find((each) => each.name === name);
      if (own) [gains.kp[i], gains.kd[i]] = [own.kp, own.kd];
      else lacking.push(name);
    }
    if (lacking.length === 0) return gains;
    const fix = 'Give each its kp and kd by name, or say under action.kind that it takes no position';
    throw fail(['gains'], `lack ${listed(lacking)}, which would have no stiffness`, fix);
  }

  #checkKinds({ names, kinds = [] }: ActionSpace, simulated: boolean): void {
    const stiff = (name: string) => this.gains?.some((each) => each.name === name && each.kp > 0);
    const meant = (name: string, taken: ActuatorKind) => {
      // One kp for all leaves out the wheels of a robot that has legs too.
      if (taken === 'velocity')
        return this.#kinds.get(name) ?? (stiff(name) && !kinds.includes('position') && 'position');
      return this.#kinds.get(name) ?? ((stiff(name) || this.#offsetByPosition.includes(name)) && 'position');
    };
    const clashes = names.flatMap((name, i) => {
      const taken = kinds[i];
      const sent = taken && meant(name, taken);
      return taken && sent && sent !== taken ? [{ name, sent, taken }] : [];
    });
    if (clashes.length === 0) return;

    const [{ name, sent, taken }] = clashes;
    const alike = clashes.filter((each) => each.sent === sent && each.taken === taken).map((each) => each.name);
    const stated = this.#kinds.has(name);
    const evidence = stated ? 'kind' : stiff(name) ? 'gains' : 'offset';
    const because = { kind: '', gains: ' (it has gains)', offset: ' (its action is added to joint positions)' }[
      evidence
    ];
    const problem = `the policy gives ${NOUNS[sent]}${because}, but the robot takes ${NOUNS[taken]} for ${listed(alike)}`;
    const steps = [
      simulated && sent === 'position' && taken === 'effort'
        ? 'Set simulator.positionTargets: true in the launch file, so that the simulator applies PD control'
        : `Connect to an interface of the robot that takes ${NOUNS[sent]}`,
      sent === 'position' && !this.gains && ', and add the kp and kd of training under action.gains',
      !stated && `. If the policy does give ${NOUNS[taken]}, say so under action.kind`,
    ];
    throw this.#fail(evidence === 'offset' ? [] : [evidence], problem, steps.filter(Boolean).join(''));
  }
}
