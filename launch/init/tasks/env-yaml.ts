/** The whole configuration of a manager-based task, which Isaac Lab and mjlab write to `params/env.yaml`. */
import { z } from 'zod';
import type { ActuatorKind } from '../../../adapters/types.js';
import { isFields, type Section, type Sources, shown } from '../sources.js';
import { byPattern, JointNames, patterns, perJoint, readRobot, robotOf } from './env-robot.js';
import { entityOf, historyLength, velocityCommand, withoutNulls } from './manager-config.js';
import {
  type Interval,
  interval,
  joinActions,
  names,
  OPEN,
  scales,
  type Task,
  type TaskAction,
  type TaskTerm,
} from './task.js';
import { MANAGER_HISTORY, termNamed } from './term-names.js';

const TRAINING =
  /^(viewer|ui_window_class_type|seed|recorders|events|rewards|terminations|curriculum|metrics|episode_length_s|is_finite_horizon|scale_rewards_by_dt|auto_reset|(num_)?rerenders?_on_reset|wait_for_textures|xr|teleop_devices|export_io_descriptors|io_descriptors_output_dir|log_dir)$/;
/** How training drew its commands, and showed them. */
const SAMPLING =
  /^(class_type|(asset|entity|body)_name|resampling_time_range|debug_vis|viz|\w+_visualizer_cfg|heading_\w+|rel_\w+_envs|init_velocity_prob|(pose|velocity|joint_position)_range|adaptive_\w+|sampling_mode)$/;
/** The modules whose functions are known. A task's own function may have the same name and do something else. */
const LIBRARY = /^(isaaclab|omni\.isaac\.lab|mjlab)\.envs\.mdp\.observations$/;
const TRACKING = /^(whole_body_tracking|mjlab|unitree_rl_lab)\.tasks\.(tracking|mimic)\.mdp\.observations$/;

const ACTIONS = new Map<string, ActuatorKind>([
  ['JointPositionAction', 'position'],
  ['RelativeJointPositionAction', 'position'],
  ['JointVelocityAction', 'velocity'],
  ['JointEffortAction', 'effort'],
]);

interface Context {
  env: Section;
  robot: string;
  joints: JointNames;
  pose: number[] | undefined;
  task: Task;
}

/** Undefined for a term that is not one of the library's joint actions. */
function actionClass(name: string, term: unknown): string | undefined {
  if (!isFields(term)) return undefined;
  // mjlab writes no class, but its exporter requires that the term of this name is of this one.
  if (term.class_type === undefined) return name === 'joint_pos' ? 'JointPositionAction' : undefined;
  const found = /^(?:isaaclab|omni\.isaac\.lab|mjlab)\.envs\.mdp\.[\w.]+[:.](\w+)$/.exec(String(term.class_type))?.[1];
  return ACTIONS.has(found as string) ? found : undefined;
}

function readAction(type: string, term: Section, { joints, robot, pose }: Context): TaskAction {
  term.harmless(['class_type', 'debug_vis']);
  for (const key of ['asset_name', 'entity_name']) term.expect(key, robot);
  term.expect('transmission_type', 'joint', ['joint']);
  term.expect('chunk_length', 1);
  term.expect('interpolate', false);
  const byActuator = term.peek('actuator_names') !== undefined;
  if (byActuator) term.expect('preserve_order', false);
  const preserveOrder = !byActuator && term.get('preserve_order', z.boolean());
  const ids = joints.select(term.get(byActuator ? 'actuator_names' : 'joint_names', patterns), preserveOrder);

  const relative = type.startsWith('Relative');
  const kind = ACTIONS.get(type) as ActuatorKind;
  let offset = joints.resolve(term.get('offset', perJoint), ids, 0);
  if (term.get(relative ? 'use_zero_offset' : 'use_default_offset', z.boolean())) {
    offset = kind === 'position' && !relative ? pose && ids?.map((id) => pose[id]) : [0];
  }
  // A relative action is clipped before the joint's position is added, and a bundle's command after.
  const clips = term.get('clip', relative ? z.null() : byPattern(interval).nullish());
  return {
    joints: ids,
    kind: [kind],
    scale: joints.resolve(term.get('scale', perJoint), ids, 1),
    offset,
    relative,
    commandClip: clips ? joints.resolve<Interval>(clips, ids, OPEN) : [OPEN],
  };
}

function readCommand(name: string, { env, task }: Context): Partial<TaskTerm> | undefined {
  const commands = env.section('commands');
  const given = commands.peek(name);
  if (!isFields(given)) return undefined;
  const type = String(given.class_type ?? '');
  const pose = type.endsWith('.pose_command:UniformPoseCommand');
  const motion = /^$|[:.]MotionCommand$/.test(type) && 'anchor_body_name' in given;
  const velocity = /^$|[:.]UniformVelocityCommand$/.test(type) && isFields(given.ranges) && 'lin_vel_x' in given.ranges;
  if (!pose && !motion && !velocity) return undefined;
  const command = commands.section(name);
  command.harmless(SAMPLING);
  if (motion) {
    const note = `env.yaml names ${shown(command.get('motion_file', z.string()))}.`;
    task.motion = {
      anchor: command.get('anchor_body_name', z.string()),
      bodies: command.get('body_names', names),
      note,
    };
    return { kind: 'motionJoints' };
  }
  command.harmless(['ranges', 'make_quat_unique']);
  // A position and a quaternion. Zeros would be no pose, so the launch file asks for a value.
  if (pose) return { kind: 'command', size: 7, command: { name } };
  // With a curriculum, the ranges grow to the limits.
  return velocityCommand(name, command.section(given.limit_ranges ? 'limit_ranges' : 'ranges'));
}

function describeTerm(name: string, term: Section, context: Context): Partial<TaskTerm> {
  const func = term.get('func', z.string()) ?? '';
  const [, module, base] = /^(.*)[:.](\w+)$/.exec(func) ?? [];
  const given = (term.peek('params') ?? {}) as Record<string, unknown>;
  const library = LIBRARY.test(module);
  const known = library || TRACKING.test(module) ? termNamed(base) : {};
  if (known.kind?.startsWith('motion') || (library && base === 'generated_commands')) {
    const command = readCommand(String(given.command_name), context);
    if (command) {
      term.section('params').harmless(['command_name']);
      return known.kind ? known : command;
    }
  } else if (known.kind) {
    const params = term.section('params');
    const entity = entityOf(params, context.robot);
    // mjlab's is the bias of a simulated encoder.
    params.harmless(['biased']);
    params.expect('action_name', null);
    entity.expect('joint_ids', null);
    const chosen = entity.get('joint_names', patterns.nullish()) ?? undefined;
    const preserveOrder = entity.get('preserve_order', z.boolean());
    if (!known.kind.startsWith('joint')) return known;
    const joints = context.joints.select(chosen ?? ['.*'], preserveOrder);
    const someJoints = chosen && `${chosen}` !== '.*' && !joints ? true : undefined;
    return {
      ...known,
      joints,
      someJoints,
      relative: known.kind === 'jointPosition' ? base.endsWith('_rel') : undefined,
    };
  } else if (library && base === 'builtin_sensor' && /^base_(lin|ang)_vel$/.test(name)) {
    term.section('params').expect('sensor_name', `${context.robot}/imu_${name.slice('base_'.length)}`);
    return termNamed(name);
  } else if (func === 'unitree_rl_lab.tasks.locomotion.mdp.observations:gait_phase') {
    return { kind: 'phase', periodS: term.section('params').get('period', z.number().positive()), fields: {} };
  }
  term.harmless(['params']);
  return { kind: 'foreign', note: `It is ${func} with ${shown(withoutNulls(given))}.` };
}

function readGroup(group: Section, context: Context): TaskTerm[] {
  group.harmless(['enable_corruption', 'nan_policy', 'nan_check_per_term']);
  group.expect('concatenate_terms', true);
  group.expect('concatenate_dim', -1);
  group.expect('flatten_history_dim', true);
  const length = group.get('history_length', historyLength.nullish());
  const terms = isFields(group.peek('terms')) ? group.section('terms') : group;
  // Null is a term that the task has switched off.
  terms.harmless(terms.keys.filter((name) => terms.peek(name) === null));
  const active = terms.keys.filter((name) => isFields(terms.peek(name)) && 'func' in (terms.peek(name) as object));
  return active.map((name) => {
    const term = terms.section(name);
    term.harmless(/^(noise|delay_(?!min_lag$)\w+)$/);
    term.expect('delay_min_lag', 0);
    term.expect('modifiers', null, []);
    term.expect('flatten_history_dim', true);
    const own = term.get('history_length', historyLength.default(1));
    const clip = term.get('clip', interval.nullish());
    return {
      name,
      ...describeTerm(name, term, context),
      scale: term.get('scale', scales.nullish()) ?? [1],
      clip: clip ?? OPEN,
      scaleFirst: clip ? false : undefined,
      history: length ?? own,
    };
  });
}

function rateOf(env: Section): number | undefined {
  const sim = env.section('sim');
  const mujoco = sim.section('mujoco');
  const step = z.number().positive().optional();
  const dt = sim.get('dt', step) ?? mujoco.get('timestep', step);
  for (const physics of [sim, mujoco]) physics.harmless(/./);
  const decimation = env.get('decimation', z.int().positive());
  return dt && decimation && Number((1 / (dt * decimation)).toPrecision(6));
}

export interface EnvHints {
  /** In the simulator's order, which the file does not tell. */
  joints: string[] | undefined;
  /** From another source, in case the file's own cannot be resolved. */
  pose: number[] | undefined;
  groups: string[] | undefined;
  /** The model's inputs that are fed a group each, such as images. */
  otherInputs: string[];
  actionSize: number | undefined;
}

export function readEnv(env: Section, hints: EnvHints, sources: Sources): Task {
  env.harmless(TRAINING);
  const { name, robot, mjlab } = robotOf(env);
  const joints = new JointNames(hints.joints);
  const task: Task = { rateHz: rateOf(env), ...readRobot(robot, joints, mjlab), action: {} };
  const context: Context = { env, robot: name, joints, pose: task.pose ?? hints.pose, task };

  const actions = env.section('actions');
  actions.harmless(actions.keys.filter((key) => actions.peek(key) === null));
  const parts = actions.keys.flatMap((key) => {
    const type = actionClass(key, actions.peek(key));
    return type ? [readAction(type, actions.section(key), context)] : [];
  });
  const action = joinActions(parts);
  const size = action.joints?.length;
  if (size === undefined || size === (hints.actionSize ?? size)) task.action = action;
  else
    sources.ask(
      'env.yaml actions',
      `Its joint actions have ${size} elements, but the model gives ${hints.actionSize}.`,
    );

  const observations = env.section('observations');
  const wanted = hints.groups ?? [observations.peek('actor') ? 'actor' : 'policy'];
  const groups = wanted.filter((group) => !hints.otherInputs.includes(group));
  observations.harmless(observations.keys.filter((key) => !wanted.includes(key)));
  const terms = groups.flatMap((group) => readGroup(observations.section(group), context));
  // A command that no term reads does not reach the policy.
  env.section('commands').harmless(/./);
  if (terms.length === 0) return task;
  return { ...task, terms, history: terms.some(({ history }) => history !== 1) ? MANAGER_HISTORY : undefined };
}
