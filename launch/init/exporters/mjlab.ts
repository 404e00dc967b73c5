/** mjlab describes its task in the model's metadata: lists joined by commas, lists within them by semicolons. */
import { noted, TODO, todo } from '../commented-yaml.js';
import { actionClip, baseDraft, type Draft, type Exporter, type Fields, IN_GRAPH, named } from '../draft.js';
import { widthOf } from '../model-facts.js';
import { clipOf, condense, foreignTerm, type Joints, MANAGER_HISTORY, managerTerm } from './manager-terms.js';

class Metadata {
  constructor(
    readonly entries: Record<string, string>,
    readonly doubts: string[],
  ) {}

  words(key: string): string[] {
    return this.entries[key]?.split(',').flatMap((word) => word.trim() || []) ?? [];
  }

  /** Undefined if the key is absent, and null, with a doubt, if it is unreadable or has none of the `lengths`. */
  lists(key: string, ...lengths: number[]): number[][] | null | undefined {
    if (this.entries[key] === undefined) return undefined;
    const lists = this.words(key).map((entry) =>
      entry.split(';').map((each) => Number(each.replace('inf', 'Infinity'))),
    );
    if (lists.flat().some(Number.isNaN)) this.doubts.push(`The metadata's ${key} cannot be read as numbers.`);
    else if (lengths.includes(lists.length)) return lists;
    else this.doubts.push(`The metadata's ${key} has ${lists.length} entries, not ${lengths.join(' or ')}.`);
    return null;
  }
}

function describeGains(metadata: Metadata, size: number, doubts: string[]): unknown {
  const [kp, kd] = ['joint_stiffness', 'joint_damping'].map((key) => metadata.lists(key, size)?.flat());
  if (kp === undefined && kd === undefined) return undefined;
  // The exporter reads MuJoCo's actuators, and a torque motor has a gain of 1 whatever controller drives it.
  if (kp?.some((value, i) => value === 1 && !kd?.[i])) {
    doubts.push('A joint_stiffness of 1 without damping is a placeholder, which mjlab writes for a torque motor.');
    return noted({ kp: TODO, kd: TODO }, "The stiffness and damping of the task's actuators.");
  }
  const [stiffness, damping] = [kp, kd].map((values) => (values ? condense(values) : TODO));
  return noted({ kp: stiffness, kd: damping }, "From the model's metadata.");
}

function describeTerms(metadata: Metadata, joints: Joints, width: number, draft: Draft): Partial<Draft> {
  const names = metadata.words('observation_names');
  const commands = metadata.words('command_names');
  const [scales, clips, histories] = ['scale', 'clip', 'history_length'].map((what) =>
    metadata.lists(`observation_terms_${what}`, names.length),
  );
  const lengths = names.map((_, i) => histories?.[i][0] || 1);
  const terms = names.map((name): [Fields, number | undefined] => {
    if (name === 'command' && commands.length === 1 && commands[0] === 'twist') {
      draft.commands.twist = { size: 3 };
      return [{ name, type: 'command', command: 'twist', size: 3 }, 3];
    }
    const known = managerTerm(name === 'joint_pos' ? 'joint_pos_rel' : name, joints, draft.action.size as number);
    return known ? [{ ...known[0], name }, known[1]] : [foreignTerm(name, undefined), undefined];
  });
  const open = terms.filter(([, size]) => size === undefined);
  const rest = terms.reduce((left, [, size], i) => left - (size ?? 0) * lengths[i], width);
  const last = rest / lengths[terms.indexOf(open[0])];
  if (open.length === 1 && Number.isInteger(last) && last > 0)
    open[0][0].size = noted(last, 'What the other terms leave.');
  const fits = open.length > 0 ? rest > 0 : rest === 0;
  if (!fits) draft.doubts.push(`The terms that it names make ${width - rest} numbers, but the model takes ${width}.`);
  if (scales === undefined) {
    draft.doubts.push("This export does not record the terms' scales, clips or history. Add any that the task had.");
  }

  const length = Math.max(...lengths, 1);
  const history = length > 1 ? { length, ...MANAGER_HISTORY } : undefined;
  const unknown = '{length: N, layout: termMajor, order: oldestFirst, fill: first}, or delete it and mend the terms.';
  return {
    observation: terms.map(([term], i) => ({
      ...term,
      clip: clips === null ? TODO : clipOf(clips?.[i]),
      scale: scales === null ? TODO : scales && condense(scales[i], 1),
      history: lengths[i] === length ? undefined : lengths[i],
    })),
    history: fits && histories !== null ? history : todo(unknown),
  };
}

export const mjlab: Exporter = {
  id: 'mjlab',
  title: 'mjlab',
  recognise: ({ metadata, inputs, outputs }) =>
    metadata.joint_names && metadata.observation_names && named(inputs, 'obs') && named(outputs, 'actions')
      ? 'its metadata has joint_names and observation_names'
      : undefined,
  draft(facts) {
    const clock = named(facts.inputs, 'time_step');
    const draft = baseDraft(facts, named(facts.outputs, 'actions'), clock && { time_step: 'time_step' });
    const metadata = new Metadata(facts.metadata, draft.doubts);
    const size = draft.action.size as number;
    const names = metadata.words('joint_names');
    const pose = metadata.lists('default_joint_pos', names.length)?.flat();
    const joints: Joints = {
      count: names.length,
      names: noted(names, "From the model's metadata. Rename them if the robot calls them otherwise.", 'joints'),
      defaultPose: noted(pose ?? TODO, 'The default pose.', 'pose'),
    };
    const scale = metadata.lists('action_scale', 1, size)?.flat();
    const all = names.length === size;
    draft.action = {
      names: all ? joints.names : noted(TODO, `The ${size} joints that the policy drives, in its order.`),
      size,
      clip: actionClip(),
      scale: scale ? condense(scale) : todo('The command is offset + scale * action.'),
      offset: all ? joints.defaultPose : todo('The default pose of those joints.'),
      gains: describeGains(metadata, size, draft.doubts),
    };
    if (!all) draft.doubts.push(`joint_names lists ${names.length} joints, but the action has ${size} elements.`);
    draft.doubts.push(
      "The metadata rounds to 3 decimals and gives only the terms' names. They are read as in mjlab's own tasks, " +
        'where joint_pos and the action are relative to the default pose.',
    );
    Object.assign(draft, describeTerms(metadata, joints, widthOf(facts.inputs[0]) ?? 0, draft));
    // Its tasks call the previous action "actions" as well.
    if (facts.outputs.length > 1) draft.head = { ...(draft.head as Fields), output: 'model.actions' };
    if (clock) {
      draft.inputs.obs = metadata.words('observation_names');
      draft.inputs.time_step = 'time_step';
      draft.observation.push({ name: 'time_step', type: 'step', history: draft.history ? 1 : undefined });
    }
    return { ...draft, normalizer: IN_GRAPH };
  },
};
