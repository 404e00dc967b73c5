/** Turns `limits.urdf` into the numbers of `limits.low`, `limits.high` and `limits.maxRatePerS`. */
import type { ActionSpace, ActuatorKind } from '../adapters/types.js';
import { InputError } from '../input/errors.js';
import { suggest } from '../input/suggest.js';
import { readUrdf, type UrdfJoint } from './urdf.js';

type ByName<Value> = Value | Record<string, Value>;
type Key = 'low' | 'high' | 'maxRatePerS';
type Numbers = Partial<Record<Key, number>>;
export type ExplicitLimits = Partial<Record<Key, ByName<number>>> & { kind?: ByName<ActuatorKind> };

const TIGHTER = { low: Math.max, high: Math.min, maxRatePerS: Math.min };
const KEYS = Object.keys(TIGHTER) as Key[];

function valueFor<Value extends number | string>(given: ByName<Value> | undefined, name: string): Value | undefined {
  if (typeof given !== 'object') return given;
  return Object.hasOwn(given, name) ? given[name] : undefined;
}

/** `explicit` is what the launch file gives this actuator, which stands in for what the URDF lacks. */
function limitsOf(joint: UrdfJoint, kind: ActuatorKind, explicit: Numbers): Numbers {
  const lacking = (what: string, ...keys: Key[]): undefined => {
    if (keys.every((key) => explicit[key] !== undefined)) return undefined;
    throw joint.error(what, `Correct its <limit>, or give ${keys.map((key) => `limits.${key}`).join(' and ')} for it`);
  };
  // CAD exporters write 0 for a limit that nobody entered.
  const magnitude = (attribute: 'velocity' | 'effort', ...keys: Key[]) => {
    const value = joint.limit(attribute);
    if (value !== undefined && value > 0) return value;
    return lacking(value === undefined ? `has no ${attribute} limit` : `has ${attribute}="${value}"`, ...keys);
  };
  if (kind !== 'position') {
    const most = magnitude(kind, 'low', 'high');
    return { low: most && -most, high: most };
  }
  const maxRatePerS = magnitude('velocity', 'maxRatePerS');
  if (joint.type === 'continuous') return { maxRatePerS };
  // The format's default for either end is 0.
  const [low, high] = [joint.limit('lower') ?? 0, joint.limit('upper') ?? 0];
  if (low < high) return { low, high, maxRatePerS };
  lacking(`has no range: lower is ${low} and upper is ${high}`, 'low', 'high');
  return { maxRatePerS };
}

/** Why no actuator can drive the joint, if none can. */
function undrivable({ type, mimics }: UrdfJoint): string | undefined {
  if (mimics !== undefined) return `mimics "${mimics}"`;
  return ['revolute', 'continuous', 'prismatic'].includes(type) ? undefined : `has type="${type}"`;
}

/** For each actuator, the tighter of the URDF's limit and the launch file's. An open end is left out. */
export function urdfLimits(
  file: string,
  limits: ExplicitLimits,
  action: ActionSpace,
): Record<Key, Record<string, number>> {
  const field = 'limits.urdf';
  if (action.discrete) throw new InputError('does not apply to discrete actions', { field, fix: 'Remove it' });
  const joints = readUrdf(file);
  const named = (key: Key) => (typeof limits[key] === 'object' ? limits[key] : {});
  // Names that the robot lacks are kept, for the limits to refuse.
  const result = { low: { ...named('low') }, high: { ...named('high') }, maxRatePerS: { ...named('maxRatePerS') } };

  action.names.forEach((name, i) => {
    const explicit: Numbers = Object.fromEntries(KEYS.map((key) => [key, valueFor(limits[key], name)]));
    const joint = joints.get(name);
    const kind = action.kinds?.[i] ?? valueFor(limits.kind, name);
    const flaw = joint && undrivable(joint);
    let found: Numbers = {};
    if (joint && !flaw) {
      if (!kind) {
        const problem = `is needed to read the URDF, since the robot does not say what "${name}" takes`;
        throw new InputError(problem, {
          field: 'limits.kind',
          fix: 'Give position, velocity or effort, for all or by name',
        });
      }
      found = limitsOf(joint, kind, explicit);
    } else if (!Object.hasOwn(named('low'), name) || !Object.hasOwn(named('high'), name)) {
      const byName = `give limits.low and limits.high for "${name}" by name`;
      if (joint) throw joint.error(`${flaw}, but the robot has an actuator for it`, `Correct the URDF, or ${byName}`);
      const unused = [...joints].filter(([other, each]) => !action.names.includes(other) && !undrivable(each));
      const guess =
        unused.length > 0
          ? `. ${suggest(
              name,
              unused.map(([other]) => other),
            )}`
          : '';
      throw new InputError(`${file} has no joint "${name}"`, { field, fix: `Add it, or ${byName}${guess}` });
    }
    for (const key of KEYS) {
      const tightest = TIGHTER[key](...[found[key], explicit[key]].filter((value) => value !== undefined));
      if (Number.isFinite(tightest)) result[key][name] = tightest;
    }
  });
  return result;
}
