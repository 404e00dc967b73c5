/** rl_sar runs policies of several trainers from a `config.yaml` beside each, over the robot's `base.yaml`. */
import { existsSync, readFileSync, statSync } from 'node:fs';
import { basename, dirname, join, parse } from 'node:path';
import { z } from 'zod';
import { MAX_CONFIG_BYTES } from '../../../input/config-file.js';
import { firstRepeat } from '../../../policies/fields.js';
import { actionSizeOf, type Exporter } from '../draft.js';
import type { ModelFacts } from '../model-facts.js';
import type { Section, Sources } from '../sources.js';
import { draftTask } from '../tasks/draft-task.js';
import { Joints, namesFromOptions } from '../tasks/joints.js';
import { indices, names, numbers, OPEN, range, type Task, type TaskTerm } from '../tasks/task.js';

const ANOTHER = 'Put the model beside the config.yaml that belongs to it';
const configOf = ({ file }: ModelFacts) => join(dirname(file), 'config.yaml');

/** Both files hold one mapping, under their folder's path. A key of the policy's replaces that of the robot's. */
class Settings {
  readonly #sections: Section[];

  constructor(facts: ModelFacts, sources: Sources) {
    const base = ['..', '../..'].map((up) => join(dirname(facts.file), up, 'base.yaml')).filter(existsSync);
    this.#sections = [configOf(facts), ...base.slice(0, 1)].map((file) => {
      const top = sources.add(file);
      const section = top.section(top.keys[0]);
      // Those of getting up, and of its Gazebo simulation.
      section.harmless(['fixed_kp', 'fixed_kd', 'joint_controller_names', 'torque_limits']);
      return section;
    });
  }

  #holder(key: string): Section {
    return this.#sections.find((section) => section.peek(key) !== undefined) ?? this.#sections[0];
  }

  need<Schema extends z.ZodType>(key: string, schema: Schema): z.output<Schema> {
    for (const section of this.#sections) section.harmless([key]);
    return this.#holder(key).need(key, schema);
  }

  error(key: string, problem: string, fix?: string): Error {
    return this.#holder(key).error([key], problem, fix);
  }
}

function readTerms(settings: Settings, count: number, wheels: number[]): TaskTerm[] {
  const [linear, angular, position, velocity] = ['lin_vel', 'ang_vel', 'dof_pos', 'dof_vel'].map((name) => [
    settings.need(`${name}_scale`, z.number().default(1)),
  ]);
  const known: Record<string, Partial<TaskTerm>> = {
    lin_vel: { kind: 'linearVelocity', scale: linear },
    ang_vel: { kind: 'angularVelocity', scale: angular },
    gravity_vec: { kind: 'gravity' },
    commands: {
      kind: 'command',
      command: { name: 'velocity', size: 3 },
      scale: settings.need('commands_scale', numbers.length(3).optional()),
    },
    // A wheel's angle is hidden from the policy.
    dof_pos: {
      kind: 'jointPosition',
      relative: true,
      scale: range(count).map((id) => (wheels.includes(id) ? 0 : position[0])),
    },
    dof_vel: { kind: 'jointVelocity', scale: velocity },
    actions: { kind: 'previousAction' },
    'whole_body_tracking/motion_command': { kind: 'motionJoints' },
    'whole_body_tracking/motion_anchor_ori_b': { kind: 'motionOrientation' },
    'RoboMimic_Deploy/phase': {
      size: 1,
      note: "It is {type: step, start: 1}, scaled by a tick over the motion's length.",
    },
  };
  const limit = settings.need('clip_obs', z.number().positive());
  return settings.need('observations', names).map((name) => ({
    name: basename(name),
    ...(Object.hasOwn(known, name) && known[name]),
    clip: [-limit, limit],
    scaleFirst: true,
  }));
}

/** The file lists the ages of the ticks that the policy gets, 0 being the newest. */
function readHistory(settings: Settings, sources: Sources): { length: number; history: Task['history'] } {
  const ages = settings.need('observations_history', z.array(z.int().min(0)).default([]));
  const layout = settings.need('observations_history_priority', z.enum(['time', 'term']).default('time'));
  const order = ages[0] === 0 ? 'newestFirst' : 'oldestFirst';
  if (`${order === 'newestFirst' ? ages : ages.toReversed()}` !== `${range(ages.length)}`) {
    const text = `It is [${ages}], but the draft has consecutive ticks. Keep a longer history, and pick from it in model.inputs.`;
    sources.ask('config.yaml observations_history', text);
  }
  return { length: ages.length || 1, history: { layout: `${layout}Major`, order, fill: 'zeros' } };
}

function readTask(settings: Settings, actionSize: number | undefined, sources: Sources): Task {
  const count = settings.need('num_of_dofs', z.int().positive());
  if (count !== (actionSize ?? count))
    throw settings.error('num_of_dofs', `is ${count}; the model gives ${actionSize}`, ANOTHER);
  const perJoint = (key: string) => settings.need(key, numbers.length(count));
  const map = settings.need('joint_mapping', indices.length(count));
  if (firstRepeat(map) >= 0) throw settings.error('joint_mapping', 'must list each joint once');
  const sdk = settings.need('joint_names', names.min(Math.max(...map) + 1).optional());
  const wheels = settings.need('wheel_indices', z.array(z.int().min(0).lt(count)).default([]));
  const pose = perJoint('default_dof_pos');
  const [low, high] = ['lower', 'upper'].map((end) =>
    settings.need(`clip_actions_${end}`, z.union([numbers.length(count), z.tuple([])]).default([])),
  );
  const [dt, decimation] = ['dt', 'decimation'].map((key) => settings.need(key, z.number().positive().optional()));
  const { length, history } = readHistory(settings, sources);
  return {
    rateHz: dt && decimation && Number((1 / (dt * decimation)).toPrecision(6)),
    joints: sdk && map.map((index) => sdk[index]),
    sdkIndices: map,
    pose,
    kp: perJoint('rl_kp'),
    kd: perJoint('rl_kd'),
    action: {
      joints: range(count),
      kind: range(count).map((id) => (wheels.includes(id) ? 'velocity' : 'position')),
      clip: low.length > 0 && high.length > 0 ? range(count).map((id) => [low[id], high[id]] as number[]) : [OPEN],
      scale: perJoint('action_scale'),
      offset: pose.map((angle, id) => (wheels.includes(id) ? 0 : angle)),
    },
    terms: readTerms(settings, count, wheels).map((term) => ({ ...term, history: length })),
    history,
  };
}

export const rlSar: Exporter = {
  id: 'rl-sar',
  title: 'rl_sar',
  recognise(facts, { modelOnly }) {
    const stats = modelOnly ? undefined : statSync(configOf(facts), { throwIfNoEntry: false });
    if (!stats?.isFile() || stats.size > MAX_CONFIG_BYTES) return undefined;
    // Many programs have a file of that name. It goes by its text, so that a broken one is reported and not passed over.
    const text = readFileSync(configOf(facts), 'latin1').replaceAll('\0', '');
    return text.includes('rl_kp') && text.includes('observations') ? 'its config.yaml lies beside it' : undefined;
  },
  draft(facts, options, sources) {
    const settings = new Settings(facts, sources);
    const [output] = facts.outputs;
    const task = readTask(settings, actionSizeOf(output), sources);
    const map = task.sdkIndices as number[];
    const doubts: string[] = [];
    const given = options.joints || !task.joints ? namesFromOptions(map, options, doubts) : undefined;
    const joints = new Joints(task, given ?? task.joints);

    const model = settings.need('model_name', z.string());
    if (parse(model).name !== parse(facts.file).name) {
      sources.ask(
        'config.yaml model_name',
        `It is ${model}, but the model is ${basename(facts.file)}. Are they the same?`,
      );
    }
    // It follows from the terms, and rl_sar does not read it.
    settings.need('num_observations', z.unknown());
    const waist = settings.need('waist_joint_indices', z.array(z.literal(map)).length(3).optional());
    const motion = settings.need('motion_file', z.string().optional());
    const { names } = joints;
    task.motion = {
      via:
        names && waist?.map((index, i) => ({ joint: names[map.indexOf(index)], axis: (['z', 'x', 'y'] as const)[i] })),
      note: `rl_sar plays one row a tick, which is fps: ${task.rateHz}, whatever the rate of training's file was.`,
    };
    const beside = motion && join(dirname(facts.file), motion);
    const motionFile = options.motion ?? (beside && existsSync(beside) ? beside : undefined);
    const noNormalizer = 'rl_sar applies none outside the graph.';
    return { ...draftTask(facts, { output, joints, noNormalizer, motionFile, doubts }), usedOptions: ['joints'] };
  },
};
