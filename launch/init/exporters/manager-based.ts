/** Isaac Lab, mjlab and the projects built on them. Their task is in the model's metadata, or in files beside it. */
import { existsSync, readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { z } from 'zod';
import { InputError } from '../../../input/errors.js';
import { firstRepeat } from '../../../policies/fields.js';
import { todo } from '../commented-yaml.js';
import { actionSizeOf, baseDraft, type Draft, type Exporter, type InitOptions, named } from '../draft.js';
import type { ModelFacts } from '../model-facts.js';
import { readTrainerFile, type Section, type Sources, shown } from '../sources.js';
import { type Agent, readAgent } from '../tasks/agent-yaml.js';
import { readDeploy } from '../tasks/deploy-yaml.js';
import { draftTask } from '../tasks/draft-task.js';
import { robotOf } from '../tasks/env-robot.js';
import { readEnv } from '../tasks/env-yaml.js';
import { Joints, namesFromOptions } from '../tasks/joints.js';
import { readMetadata } from '../tasks/metadata.js';
import { mergeTasks, range, type Task } from '../tasks/task.js';

function foldersOf({ file }: ModelFacts, { deploy, modelOnly }: InitOptions): string[] {
  const beside = ['.', 'params', '../params'].map((folder) => join(dirname(file), folder));
  return modelOnly ? [] : [...new Set([...(deploy ? [dirname(deploy)] : []), ...beside])].filter(existsSync);
}

const find = (name: string, folders: string[]) => folders.map((folder) => join(folder, name)).find(existsSync);

/** The trainer's record is not needed for a draft, so one that cannot be read is left for review. */
function openRecord(name: string, folders: string[], sources: Sources): Section | undefined {
  const file = find(name, folders);
  try {
    const section = file === undefined ? undefined : readTrainerFile(file);
    // Conda's environments go by the same name.
    return section && !section.peek('dependencies') ? sources.add(name, section) : undefined;
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    sources.ask(name, `It cannot be read: ${error.message}.`);
    return undefined;
  }
}

function findMotion(folders: string[]): string | undefined {
  const files = folders
    .filter((folder) => existsSync(join(folder, 'deploy.yaml')) || existsSync(join(folder, 'env.yaml')))
    .flatMap((folder) => readdirSync(folder).flatMap((name) => (/\.(npz|csv)$/i.test(name) ? join(folder, name) : [])));
  return files.length === 1 ? files[0] : undefined;
}

/** Each claim about the joints' names and order, as a task of its own, so that the claims are compared. */
function jointClaims(env: Section | undefined, deploy: Task | undefined, options: InitOptions): [string, Task][] {
  const { simJoints } = options;
  const count = deploy?.pose?.length ?? simJoints?.length;
  if (simJoints && (firstRepeat(simJoints) >= 0 || simJoints.includes('') || simJoints.length !== count)) {
    const fix = 'List every joint once, as robot.data.joint_names does';
    throw new InputError(`needs ${count} different names`, { field: '--sim-joints', fix });
  }
  const sdk = env && robotOf(env).robot.get('joint_sdk_names', z.array(z.string()).nullish());
  const mapped = sdk ? deploy?.sdkIndices?.map((index) => sdk[index]) : undefined;
  return [
    ['--sim-joints', { joints: simJoints, action: {} }],
    ["env.yaml's joint_sdk_names", { joints: mapped?.every(Boolean) ? mapped : undefined, action: {} }],
  ];
}

/** What the metadata leaves out is as in the tasks that ship with the trainers, unless a file says otherwise. */
function assumeShippedTask(task: Task, actionSize: number | undefined, doubts: string[]): void {
  const { action, joints = [], pose } = task;
  const positions =
    task.terms?.filter(({ kind, relative }) => kind === 'jointPosition' && relative === undefined) ?? [];
  if (action.offset && positions.length === 0) return;
  doubts.push(
    "The metadata rounds to 3 decimals and gives only the terms' names. They are read as in the trainer's own tasks, " +
      'where joint_pos and the action are relative to the default pose.',
  );
  for (const term of positions) term.relative = true;
  action.kind ??= ['position'];
  if (joints.length === actionSize) action.joints ??= range(actionSize);
  else if (!action.joints) doubts.push(`joint_names lists ${joints.length} joints, but the action has ${actionSize}.`);
  action.offset ??= pose && action.joints?.map((id) => pose[id]);
}

function checkNormalizer(draft: Draft, { normalized, inputs }: ModelFacts, { normalizes }: Agent, sources: Sources) {
  const inGraph = normalized.includes(inputs[0].name);
  if (normalizes && !inGraph) {
    const claims = 'agent.yaml says that training normalised the observation, but the graph does not begin with that.';
    draft.normalizer = todo(`${claims} Export it again with its normaliser, or give {mean, std, epsilon: 0.01}.`);
  } else if (normalizes === false && inGraph) {
    sources.ask('disagreement on normalizer', 'agent.yaml has none, but the graph begins with one. Is it of this run?');
  }
}

function draft(facts: ModelFacts, options: InitOptions, sources: Sources): Draft {
  const output = named(facts.outputs, 'actions');
  const actionSize = actionSizeOf(output);
  const folders = foldersOf(facts, options);
  const doubts: string[] = [];
  const deployFile = options.deploy ?? find('deploy.yaml', folders);
  const deploy = deployFile ? readDeploy(sources.add(deployFile), facts, actionSize, sources) : undefined;
  const metadata = mjlab.recognise(facts, options) ? readMetadata(sources, actionSize ?? 0) : undefined;
  const [envFile, agentFile] = ['env.yaml', 'agent.yaml'].map((name) => openRecord(name, folders, sources));
  const agent = agentFile ? readAgent(agentFile) : {};
  if (deploy && metadata && deploy.pose?.length !== metadata.joints?.length) {
    const problem = `has ${deploy.pose?.length} joints, but the model's metadata has ${metadata.joints?.length}`;
    throw new InputError(problem, {
      file: deployFile,
      fix: 'Give the one that was written with this model as --deploy',
    });
  }

  const given = deploy?.sdkIndices && namesFromOptions(deploy.sdkIndices, options, doubts);
  const claims = jointClaims(envFile, deploy ?? metadata, options);
  const trained = metadata?.joints ?? claims.map(([, claim]) => claim.joints).find(Boolean);
  if (trained && given?.some((name, i) => trained.includes(name) && trained[i] !== name)) {
    const both = `The SDK's order and joint_ids_map give ${shown(given)}\nTraining had ${shown(trained)}`;
    sources.ask('disagreement on the order of the joints', `${both}\nThe bundle follows the first.`);
  }
  const otherInputs = facts.inputs.slice(1).map(({ name }) => name);
  const hints = {
    joints: trained ?? given,
    pose: (metadata ?? deploy)?.pose,
    groups: agent.groups,
    otherInputs,
    actionSize,
  };
  const env = envFile && readEnv(envFile, hints, sources);
  const task = mergeTasks([['env.yaml', env], ['the metadata', metadata], ['deploy.yaml', deploy], ...claims], sources);
  task.action.clip = agent.clip && [agent.clip];

  if (metadata) assumeShippedTask(task, actionSize, doubts);
  if (deploy && !env?.pose && !metadata) {
    doubts.push('deploy.yaml rounds every number to 3 significant digits, the default pose and the time step too.');
  }
  if (task.terms?.some(({ scale, clip }) => !scale || !clip)) {
    sources.ask('scales and clips', 'This export does not record those of its terms. Add any that the task had.');
  }
  if (envFile && !hints.joints) {
    doubts.push(
      "env.yaml does not tell the joints' names and order. Give --sim-joints, and init resolves its patterns.",
    );
  }
  if (env && hints.joints && !task.action.commandClip && task.action.scale) {
    sources.ask('env.yaml actions', "The patterns of its clip or its joints do not match the joints' names.");
  }

  const told = deploy || metadata || env?.terms;
  const settled = deploy || metadata || agent.normalizes === false;
  const noNormalizer = settled ? 'This trainer builds any normaliser into the graph.' : undefined;
  const motionFile = options.motion ?? (facts.holdsMotion ? undefined : findMotion(folders));
  const joints = new Joints(task, given ?? task.joints);
  const result = told
    ? draftTask(facts, { output, joints, noNormalizer, motionFile, doubts })
    : baseDraft(facts, output);
  if (!told) {
    if (task.rateHz) result.rateHz = task.rateHz;
    if (agent.clip) result.action.clip = agent.clip;
    result.remarks.push(
      'No deploy.yaml or manager-based params/env.yaml was found, which would give the terms, scales, gains and pose.',
      'History in Isaac Lab is {layout: termMajor, order: oldestFirst, fill: first}.',
    );
  }
  checkNormalizer(result, facts, agent, sources);
  result.usedOptions = [...(deploy ? ['joints' as const] : []), ...(told ? ['simJoints' as const] : [])];
  return result;
}

export const mjlab: Exporter = {
  id: 'mjlab',
  title: 'mjlab or whole_body_tracking',
  recognise: ({ metadata, inputs, outputs }) =>
    metadata.joint_names && metadata.observation_names && named(inputs, 'obs') && named(outputs, 'actions')
      ? 'its metadata has joint_names and observation_names'
      : undefined,
  draft,
};

export const isaacLab: Exporter = {
  id: 'isaac-lab',
  title: 'Isaac Lab or rsl_rl',
  recognise(facts, options) {
    const { producer, inputs, outputs, weightNames } = facts;
    const ports = inputs[0]?.name === 'obs' && named(outputs, 'actions');
    const modules = named(inputs, 'h_in') || weightNames.some((name) => /^(actor|mlp|student)\./.test(name));
    if (producer.startsWith('pytorch') && ports && modules) {
      return 'PyTorch wrote it, with input "obs", output "actions" and the modules or state of rsl_rl';
    }
    const folders = foldersOf(facts, options);
    const file = find('deploy.yaml', folders) ?? (find('agent.yaml', folders) && find('env.yaml', folders));
    return ports && file ? `it has input "obs" and output "actions", and ${file} lies beside it` : undefined;
  },
  draft,
};
