/** Isaac Lab and rsl_rl, whose files say nothing of their task, and the `deploy.yaml` in which unitree_rl_lab does. */
import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { z } from 'zod';
import { ConfigFile } from '../../../input/config-file.js';
import { InputError } from '../../../input/errors.js';
import { firstRepeat } from '../../../policies/fields.js';
import { noted, TODO, todo } from '../commented-yaml.js';
import { baseDraft, type Draft, type Exporter, type Fields, type InitOptions, named } from '../draft.js';
import { type ModelFacts, widthOf } from '../model-facts.js';
import { clipOf, condense, foreignTerm, type Joints, MANAGER_HISTORY, managerTerm } from './manager-terms.js';

const numbers = z.array(z.number()).min(1);
const end = z.union([z.number(), z.literal([Number.NEGATIVE_INFINITY, Number.POSITIVE_INFINITY])]);
const pair = z.array(end).length(2);

const observedSchema = z.object({
  params: z.object({ command_name: z.string().optional(), period: z.number().optional() }).loose().nullish(),
  clip: pair.nullish(),
  scale: numbers,
  history_length: z.int().min(0).default(1),
});

const deploySchema = z.object({
  joint_ids_map: z.array(z.int().min(0)).min(1),
  step_dt: z.number().positive(),
  stiffness: numbers.optional(),
  damping: numbers.optional(),
  default_joint_pos: numbers,
  commands: z.record(z.string(), z.object({ ranges: z.record(z.string(), pair.nullable()).optional() })).nullish(),
  actions: z.record(
    z.string(),
    z.object({
      clip: z.array(pair).nullish(),
      scale: numbers,
      offset: z.union([z.number(), numbers]).nullish(),
      // All joints are null, or a Python slice that reads as three nulls.
      joint_ids: z.array(z.int().min(0).nullable()).nullish(),
    }),
  ),
  observations: z.record(z.string(), observedSchema),
});
type Deploy = z.output<typeof deploySchema>;

function findDeploy({ file }: ModelFacts, options: InitOptions): string | undefined {
  const folder = dirname(file);
  if (options.modelOnly) return undefined;
  return options.deploy ?? [join(folder, 'deploy.yaml'), join(folder, '../params/deploy.yaml')].find(existsSync);
}

/** The joints' names in the policy's order, from those in the SDK's. */
function jointNames(map: number[], sdk: string[] | undefined): string[] | undefined {
  if (sdk && (sdk.length <= Math.max(...map) || firstRepeat(sdk) >= 0)) {
    const problem = `needs ${Math.max(...map) + 1} different names, but has ${new Set(sdk).size}`;
    throw new InputError(problem, { field: '--joints', fix: "List every joint in the order of the robot's SDK" });
  }
  return sdk && map.map((index) => sdk[index]);
}

function termOf(name: string, deploy: Deploy, joints: Joints, draft: Draft): Fields {
  const { params, scale } = deploy.observations[name];
  const command = params?.command_name;
  const ranges = command && deploy.commands?.[command]?.ranges;
  if (command && /commands?$/.test(name)) {
    const limits =
      ranges && ['lin_vel_x', 'lin_vel_y', 'ang_vel_z'].flatMap((axis) => (ranges[axis] ? [ranges[axis]] : []));
    const [low, high] = [0, 1].map((side) =>
      limits && limits.length === scale.length ? limits.map((each) => each[side]) : undefined,
    );
    draft.commands[command] = { size: scale.length, low, high };
    return { name, type: 'command', command, size: scale.length };
  }
  if (name === 'gait_phase' && params?.period && scale.length === 2) {
    const zeroBelow = todo('{command: NAME, norm: 0.1} if the clock stops when the robot stands; else delete it.');
    return { name, type: 'phase', periodS: params.period, waves: ['sin', 'cos'], zeroBelow };
  }
  const known = managerTerm(name, joints, draft.action.size as number);
  return known?.[1] === scale.length ? known[0] : foreignTerm(name, scale.length);
}

function applyDeploy(draft: Draft, facts: ModelFacts, file: string, options: InitOptions): Draft {
  const source = new ConfigFile(file);
  const deploy = source.parse(deploySchema);
  const map = deploy.joint_ids_map;
  const another = 'Give the deploy.yaml that was written with this model as --deploy';
  const observed = Object.entries(deploy.observations);
  const width = observed.reduce((sum, [, term]) => sum + term.scale.length * (term.history_length || 1), 0);
  if (width !== widthOf(facts.inputs[0])) {
    throw source.error(['observations'], `make ${width} numbers; the model takes ${widthOf(facts.inputs[0])}`, another);
  }
  const actions = Object.values(deploy.actions);
  const scale = actions.flatMap((term) => term.scale);
  if (scale.length !== draft.action.size) {
    throw source.error(['actions'], `have ${scale.length} elements; the model gives ${draft.action.size}`, another);
  }
  if (firstRepeat(map) >= 0 || map.length !== deploy.default_joint_pos.length) {
    throw source.error(['joint_ids_map'], 'must list each joint of default_joint_pos once');
  }

  const fromScene = !options.joints && options.sceneJoints?.length === Math.max(...map) + 1;
  if (fromScene) {
    draft.doubts.push(
      "The scene's actuators are taken to be in the SDK's order, as in unitree_mujoco. If not, give --joints.",
    );
  }
  const names = jointNames(map, fromScene ? options.sceneJoints : options.joints);
  const order = `They are the joints numbered ${map.join(', ')} by the SDK. belay init --joints puts them in order.`;
  const joints: Joints = {
    count: map.length,
    names: names
      ? noted(names, "In the policy's order.", 'joints')
      : todo(`The robot's name for each joint, in the policy's order. ${order}`, 'joints'),
    defaultPose: noted(deploy.default_joint_pos, 'The default pose.', 'pose'),
  };
  const driven = actions.flatMap((term) =>
    term.joint_ids?.every((id) => id !== null) ? term.joint_ids : [...map.keys()],
  );
  if (driven.some((id) => id >= map.length)) {
    throw source.error(['actions'], `drive a joint beyond the ${map.length} of joint_ids_map`, another);
  }
  const some = names && driven.length === scale.length ? driven.map((id) => names[id]) : undefined;
  const offset = actions.flatMap((term) =>
    term.scale.map((_, i) => [term.offset ?? 0].flat().at(Array.isArray(term.offset) ? i : 0) as number),
  );
  const clips = actions.flatMap((term) => term.scale.map((_, i) => clipOf(term.clip?.[i]) ?? [null, null]));
  const length = Math.max(...observed.map(([, term]) => term.history_length), 1);

  draft.doubts.push('deploy.yaml rounds every number to 3 significant digits, the default pose and the time step too.');
  if (Object.keys(deploy.actions).some((name) => name !== 'JointPositionAction')) {
    draft.doubts.push(
      `Its actions are ${Object.keys(deploy.actions)}. Check what kind of command the robot must take.`,
    );
  }
  const idle = [...map.keys()].filter((id) => !driven.includes(id));
  const fixed =
    names && some && idle.length > 0 ? idle.map((id) => [names[id], deploy.default_joint_pos[id]]) : undefined;
  // Unlike all else in the file, the gains are in the SDK's order.
  const [kp, kd] = (['stiffness', 'damping'] as const).map((key) => {
    const values = deploy[key];
    if (!values) return TODO;
    if (values.length <= Math.max(...map)) {
      throw source.error([key], `has ${values.length} numbers; joint_ids_map needs ${Math.max(...map) + 1}`, another);
    }
    if (names && fixed) return Object.fromEntries(names.map((name, id) => [name, values[map[id]]]));
    return condense(driven.map((id) => values[map[id]]));
  });
  return {
    ...draft,
    usedJoints: names !== undefined,
    rateHz: Number((1 / deploy.step_dt).toPrecision(3)),
    normalizer: noted('none', "Unitree's own runtime applies none outside the graph."),
    action: {
      names:
        `${driven}` === `${[...map.keys()]}`
          ? joints.names
          : (some ?? todo(`Joints ${driven.join(', ')} of the policy's order.`)),
      size: scale.length,
      scale: condense(scale),
      offset: `${offset}` === `${deploy.default_joint_pos}` ? joints.defaultPose : condense(offset),
      commandClip: actions.some((term) => term.clip) ? clips : undefined,
      fixed:
        fixed && noted(Object.fromEntries(fixed), 'The joints that the policy does not drive hold the default pose.'),
      gains: (deploy.stiffness || deploy.damping) && noted({ kp, kd }, "From deploy.yaml, put in the policy's order."),
    },
    observation: observed.map(([name, term]) => ({
      ...termOf(name, deploy, joints, draft),
      clip: clipOf(term.clip),
      scale: condense(term.scale, 1),
      history: (term.history_length || 1) === length ? undefined : term.history_length || 1,
    })),
    history: length > 1 ? { length, ...MANAGER_HISTORY } : undefined,
  };
}

export const isaacLab: Exporter = {
  id: 'isaac-lab',
  title: 'Isaac Lab or rsl_rl',
  recognise: ({ producer, inputs, outputs, weightNames }) =>
    producer.startsWith('pytorch') &&
    inputs[0]?.name === 'obs' &&
    named(outputs, 'actions') &&
    (named(inputs, 'h_in') || weightNames.some((name) => /^(actor|mlp|student)\./.test(name)))
      ? 'PyTorch wrote it, with input "obs", output "actions" and the modules or state of rsl_rl'
      : undefined,
  draft(facts, options) {
    const draft = baseDraft(facts, named(facts.outputs, 'actions'));
    const deploy = findDeploy(facts, options);
    if (deploy) return applyDeploy(draft, facts, deploy, options);
    draft.remarks.push(
      'No deploy.yaml was found. Take the terms, scales, gains and default pose from params/env.yaml, or give --deploy.',
      'History in Isaac Lab is {layout: termMajor, order: oldestFirst, fill: first}.',
    );
    return draft;
  },
};
