/** The robot in `env.yaml`, whose settings name joints by regular expressions. */
import { z } from 'zod';
import { isFields, type Section } from '../sources.js';
import { range } from './task.js';

const compiles = (text: string) => {
  try {
    return Boolean(new RegExp(text));
  } catch {
    return false;
  }
};
const pattern = z.string().refine(compiles, 'not a regular expression');
export const patterns = z.union([pattern.transform((one) => [one]), z.array(pattern).min(1)]);
export const byPattern = <Value extends z.ZodType>(value: Value) => z.record(pattern, value);
export const perJoint = z.union([z.number(), byPattern(z.number())]);

const matches = (expression: string, name: string, whole = true) =>
  new RegExp(`^(?:${expression})${whole ? '$' : ''}`).test(name);

/** Every answer is undefined while the names are unknown, or if a pattern matches none, which training would refuse. */
export class JointNames {
  constructor(readonly names: string[] | undefined) {}

  /** In the simulator's order, or with `preserveOrder` in that of the patterns. */
  select(expressions: string[] | undefined, preserveOrder = false): number[] | undefined {
    const { names } = this;
    if (!names || !expressions) return undefined;
    const found = expressions.map((each) => range(names.length).filter((i) => matches(each, names[i])));
    if (found.some((ids) => ids.length === 0)) return undefined;
    const ids = [...new Set(found.flat())];
    return preserveOrder ? ids : ids.sort((a, b) => a - b);
  }

  /** The value for each of `ids`. mjlab's default pose matches the start of a name, and allows idle patterns. */
  resolve<Value>(
    given: Value | Record<string, Value> | undefined,
    ids: number[] | undefined,
    otherwise: Value,
    strict = true,
  ): Value[] | undefined {
    if (!isFields(given)) return given === undefined ? undefined : [given];
    const { names } = this;
    if (!names || !ids) return undefined;
    const entries = Object.entries(given as Record<string, Value>);
    if (strict && entries.some(([each]) => !ids.some((id) => matches(each, names[id])))) return undefined;
    return ids.map((id) => entries.find(([each]) => matches(each, names[id], strict))?.[1] ?? otherwise);
  }
}

/** The simulated motor's limits, friction and delays, which a real one has of its own. */
const MOTOR =
  /^(class_type|(actuator_|joint_)?(effort|velocity)_limit(_sim)?|saturation_effort|armature|(dynamic_|viscous_)?friction(loss)?|(min|max)_delay|delay_\w+|joint_parameter_lookup|transmission_type|network_file|(pos|vel|torque)_scale|input_(idx|order)|[XY][12]|F[sd]|Va)$/;

function readGains(actuators: Section, joints: JointNames) {
  const gains = { stiffness: joints.names?.map(() => Number.NaN), damping: joints.names?.map(() => Number.NaN) };
  for (const name of actuators.keys) {
    const outer = actuators.section(name);
    outer.harmless(MOTOR);
    const actuator = outer.peek('base_cfg') ? outer.section('base_cfg') : outer;
    actuator.harmless(MOTOR);
    const key = actuator.peek('target_names_expr') ? 'target_names_expr' : 'joint_names_expr';
    const ids = joints.select(actuator.get(key, patterns));
    outer.harmless([key]);
    for (const what of ['stiffness', 'damping'] as const) {
      // Null leaves the gain to the robot's USD file, or to an actuator network.
      const values = joints.resolve(actuator.get(what, perJoint.nullish()) ?? undefined, ids, 0);
      const list = gains[what];
      if (list && values) for (const [i, id] of ids?.entries() ?? []) list[id] = values[i] ?? values[0];
    }
  }
  const whole = (list: number[] | undefined) => (list?.some(Number.isNaN) ? undefined : list);
  return { kp: whole(gains.stiffness), kd: whole(gains.damping) };
}

/** The entity that the actions drive. The rest of the scene is the simulated world. */
export function robotOf(env: Section): { name: string; robot: Section; mjlab: boolean } {
  const terms = Object.values((env.peek('actions') ?? {}) as object).filter(isFields);
  const name = String(terms[0]?.asset_name ?? terms[0]?.entity_name ?? 'robot');
  const scene = env.section('scene');
  const mjlab = isFields(scene.peek('entities'));
  const entities = mjlab ? scene.section('entities') : scene;
  const robot = entities.section(name);
  for (const section of [scene, entities, robot]) section.harmless(/./);
  return { name, robot, mjlab };
}

export function readRobot(robot: Section, joints: JointNames, mjlab: boolean) {
  const start = robot.section('init_state');
  start.harmless(['pos', 'rot', 'lin_vel', 'ang_vel']);
  // The terms and actions that are relative to the default velocity are drafted for one of zero.
  start.get('joint_vel', byPattern(z.literal(0)));
  const all = joints.names && range(joints.names.length);
  const articulation = mjlab ? robot.section('articulation') : robot;
  articulation.harmless(['soft_joint_pos_limit_factor']);
  return {
    pose: joints.resolve(start.get('joint_pos', byPattern(z.number()).nullish()) ?? undefined, all, 0, !mjlab),
    ...readGains(articulation.section('actuators'), joints),
  };
}
