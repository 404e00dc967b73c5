/** holosoma's metadata, whose values are JSON. Newer exports have the whole `experiment_config` among them. */
import { z } from 'zod';
import { todo } from '../commented-yaml.js';
import { actionSizeOf, type Exporter, named } from '../draft.js';
import { isFields, type Section, type Sources, shown } from '../sources.js';
import { draftTask } from '../tasks/draft-task.js';
import { Joints } from '../tasks/joints.js';
import { historyLength, velocityCommand } from '../tasks/manager-config.js';
import { interval, names, numbers, OPEN, range, scales, type Task, type TaskTerm } from '../tasks/task.js';

const SHARED = ['actions', 'base_ang_vel', 'dof_pos', 'dof_vel'];
const LOCOMOTION = [...SHARED, 'command_ang_vel', 'command_lin_vel', 'cos_phase', 'projected_gravity', 'sin_phase'];
const TRACKING = [...SHARED, 'motion_command', 'motion_ref_ori_b'];
const TRAINING =
  /^(env_class|training|algo|terrain|reward|termination|randomization|curriculum|logger|nightly|eval_overrides)$/;

function parsed(text: unknown): unknown {
  try {
    return JSON.parse(String(text).replace(/(?<=[[:,] ?)(-?Infinity|NaN)(?=[\],}])/g, 'null'));
  } catch {
    return text;
  }
}

/** Each foot's phase, half a cycle apart. Both rest at `standAngle` while the command is zero. */
function phase(wave: 'sin' | 'cos', standAngle: number): Partial<TaskTerm> {
  const value = Number(Math[wave](standAngle).toFixed(6)) + 0;
  const standstill = { command: 'velocity', norm: 0.01, value, restart: true };
  return { kind: 'phase', fields: { waves: [wave], shifts: [0, 0.5], standstill } };
}

function knownTerms(ranges: Section, periodS?: number, standAngle = Math.PI): Map<string, Partial<TaskTerm>> {
  const velocity = velocityCommand('velocity', ranges, ['lin_vel_x', 'lin_vel_y', 'ang_vel_yaw']);
  return new Map(
    Object.entries({
      actions: { kind: 'previousAction' },
      base_lin_vel: { kind: 'linearVelocity' },
      base_ang_vel: { kind: 'angularVelocity' },
      projected_gravity: { kind: 'gravity' },
      dof_pos: { kind: 'jointPosition', relative: true },
      dof_vel: { kind: 'jointVelocity' },
      command_lin_vel: { ...velocity, fields: { elements: [0, 1] } },
      command_ang_vel: { ...velocity, fields: { elements: [2] } },
      sin_phase: { ...phase('sin', standAngle), periodS },
      cos_phase: { ...phase('cos', standAngle), periodS },
      motion_command: { kind: 'motionJoints' },
      motion_ref_ori_b: { kind: 'motionOrientation' },
      motion_ref_pos_b: { kind: 'motionPosition' },
    } satisfies Record<string, Partial<TaskTerm>>),
  );
}

/** Without the configuration, the terms are those of the task that ships with holosoma. */
function shippedTerms(tracks: boolean, ranges: Section, sources: Sources): TaskTerm[] {
  const known = knownTerms(ranges);
  const text = `The metadata does not list them, so they are those of holosoma's own ${tracks ? 'tracking' : 'walking'} task.`;
  sources.ask('terms', `${text} Compare them with the observation config of training.`);
  return (tracks ? TRACKING : LOCOMOTION).toSorted().map((name) => {
    const term = known.get(name);
    const differs = /^(base_ang|dof)_vel$/.test(name);
    return {
      name,
      ...term,
      fields: differs ? { scale: todo("The term's scale, which differs by robot.") } : term?.fields,
    };
  });
}

function readTerms(observation: Section, known: Map<string, Partial<TaskTerm>>): TaskTerm[] {
  const limit = observation.get('clip_observations', z.number().positive()) ?? Number.POSITIVE_INFINITY;
  const groups = observation.section('groups');
  groups.harmless(['critic_obs']);
  const group = groups.section('actor_obs');
  group.harmless(['enable_noise']);
  group.expect('concatenate', true);
  const history = group.get('history_length', historyLength);
  const terms = group.section('terms');
  // holosoma joins the terms in the order of their names.
  const active = terms.keys.filter((name) => isFields(terms.peek(name))).sort();
  return active.map((name) => {
    const term = terms.section(name);
    const func = term.get('func', z.string()) ?? '';
    const base = /^holosoma\.managers\.observation\.terms\.(?:locomotion|wbt):(\w+)$/.exec(func)?.[1];
    term.section('params');
    term.harmless(['noise']);
    const [low, high] = term.get('clip', interval.nullish()) ?? OPEN;
    const ends = [Math.max(low ?? -limit, -limit), Math.min(high ?? limit, limit)];
    return {
      name,
      ...(known.get(base as string) ?? { kind: 'foreign', note: `It is ${func}.` }),
      scale: term.get('scale', scales),
      clip: ends.map((end) => (Number.isFinite(end) ? end : null)),
      scaleFirst: true,
      history,
    };
  });
}

function readRobot(robot: Section, task: Task, sources: Sources): void {
  const joints = task.joints as string[];
  const start = robot.section('init_state');
  const angles = start.get('default_joint_angles', z.record(z.string(), z.number()));
  const efforts = robot.get('dof_effort_limit_list', numbers.length(joints.length));
  const own = robot.get('dof_names', names);
  if (own && `${own}` !== `${joints}`) {
    const claims = `dof_names has ${shown(joints)}\nexperiment_config has ${shown(own)}`;
    sources.ask('disagreement on joints', `${claims}\nThe bundle follows the first.`);
  }
  // The rest describes the simulated body.
  for (const section of [robot, start]) section.harmless(/./);
  if (joints.every((name) => angles?.[name] !== undefined)) task.pose = joints.map((name) => angles?.[name] as number);

  const control = robot.section('control');
  // The exporter resolves the gains into kp and kd.
  control.harmless(['stiffness', 'damping', 'clip_torques']);
  control.expect('control_type', 'P');
  const [scale, limit] = ['action_scale', 'action_clip_value'].map((key) => control.get(key, z.number()));
  const byEffort = control.get('action_scales_by_effort_limit_over_p_gain', z.boolean());
  const { kp } = task;
  const factors = byEffort ? kp && efforts?.map((effort, id) => effort / kp[id]) : [1];
  task.action.scale = scale && factors?.every(Number.isFinite) ? factors.map((factor) => scale * factor) : undefined;
  task.action.offset = task.pose;
  task.action.clip = control.get('clip_actions', z.boolean()) && limit ? [[-limit, limit]] : [OPEN];
}

/** The parameters of one of the command manager's terms. All but the gait only shape how training drew commands. */
function gaitOf(command: Section): Section {
  const setup = command.section('setup_terms');
  const gait = setup.section('locomotion_gait');
  for (const section of [command, setup]) section.harmless(/./);
  gait.expect('func', 'holosoma.managers.command.terms.locomotion:LocomotionGait');
  const params = gait.section('params');
  params.harmless(['gait_period_randomization_width', 'randomize_phase']);
  return params;
}

function readExperiment(config: Section, task: Task, ranges: Section, sources: Sources): void {
  config.harmless(TRAINING);
  const simulator = config.section('simulator');
  const sim = simulator.section('config').section('sim');
  for (const section of [simulator, simulator.section('config'), sim]) section.harmless(/./);
  const [fps, decimation] = ['fps', 'control_decimation'].map((key) => sim.get(key, z.number().positive()));
  task.rateHz = fps && decimation && fps / decimation;
  readRobot(config.section('robot'), task, sources);

  const control = config.section('action').section('terms').section('joint_control');
  control.expect('func', 'holosoma.managers.action.terms.joint_control:JointPositionActionTerm');
  control.expect('scale', 1);
  control.expect('clip', null);
  control.section('params');

  const gait = gaitOf(config.section('command'));
  const [periodS, standAngle] = [
    gait.get('gait_period', z.number().positive().optional()),
    gait.get('stand_phase_value', z.number().optional()),
  ];
  task.terms = readTerms(config.section('observation'), knownTerms(ranges, periodS, standAngle));
  task.history = { layout: 'termMajor', order: 'oldestFirst', fill: 'zeros' };
}

export const holosoma: Exporter = {
  id: 'holosoma',
  title: 'holosoma',
  recognise: ({ metadata }) =>
    names.safeParse(parsed(metadata.dof_names)).success && metadata.kp
      ? 'its metadata has dof_names and kp'
      : undefined,
  draft(facts, options, sources) {
    const { metadata } = sources;
    metadata.harmless(['robot_urdf', 'robot_urdf_path', 'wandb_run_path', 'iteration']);
    const json = <Schema extends z.ZodType>(key: string, schema: Schema) =>
      metadata.get(key, z.preprocess(parsed, schema));
    const nested = (key: string) =>
      metadata.section(key, key in facts.metadata ? parsed(facts.metadata[key]) : undefined);
    const output = named(facts.outputs, 'action') ?? named(facts.outputs, 'actions');
    const joints = json('dof_names', names) as string[];
    const [kp, kd] = ['kp', 'kd'].map((key) => json(key, numbers.length(joints.length)));
    const driven = actionSizeOf(output) === joints.length ? range(joints.length) : undefined;
    const task: Task = { joints, kp, kd, action: { joints: driven, kind: ['position'] } };
    const ranges = nested('command_ranges');
    const config = nested('experiment_config');
    if (config.keys.length > 0) readExperiment(config, task, ranges, sources);
    else task.terms = shippedTerms(facts.holdsMotion, ranges, sources);

    const noNormalizer = 'holosoma builds any normaliser into the graph.';
    const drafted = new Joints(task);
    const draft = draftTask(facts, { output, joints: drafted, noNormalizer, motionFile: options.motion, doubts: [] });
    if (!task.pose && driven) draft.action.offset = drafted.pose();
    return draft;
  },
};
