/** The `deploy.yaml` that the runtime of unitree_rl_lab and unitree_rl_mjlab reads. */
import { z } from 'zod';
import { firstRepeat } from '../../../policies/fields.js';
import { todo } from '../commented-yaml.js';
import { type ModelFacts, widthOf } from '../model-facts.js';
import { isFields, type Section, type Sources, shown } from '../sources.js';
import { entityOf, historyLength, velocityCommand, withoutNulls } from './manager-config.js';
import {
  indices,
  interval,
  joinActions,
  numbers,
  OPEN,
  range,
  scales,
  type Task,
  type TaskAction,
  type TaskTerm,
} from './task.js';
import { MANAGER_HISTORY, termNamed } from './term-names.js';

export const ANOTHER_DEPLOY = 'Give the deploy.yaml that was written with this model as --deploy';

function jointIds(section: Section, count: number): number[] {
  const ids = section.need('joint_ids', z.array(z.int().min(0)).nullish());
  // The exporter has resolved the names, in this order, into the ids.
  section.harmless(['joint_names', 'preserve_order']);
  if (!ids?.some((id) => id >= count)) return ids?.length ? ids : range(count);
  throw section.error(['joint_ids'], `lists a joint beyond the ${count} of joint_ids_map`, ANOTHER_DEPLOY);
}

function readAction(name: string, term: Section, count: number): TaskAction {
  const kind = ({ JointPositionAction: 'position', JointVelocityAction: 'velocity' } as const)[name];
  if (typeof kind !== 'string' && term.peek('scale') === undefined) return {};
  const joints = jointIds(term, count);
  const sized = <Value>(key: string, schema: z.ZodType<Value[]>, neutral: Value) => {
    const list = term.need(key, schema.nullish()) ?? [neutral];
    if (list.length === 1 || list.length === joints.length) return list;
    throw term.error([key], `has ${list.length} entries for ${joints.length} joints`, ANOTHER_DEPLOY);
  };
  const offset = sized('offset', scales, 0);
  return {
    joints,
    scale: sized('scale', scales, 1),
    commandClip: sized('clip', z.array(interval), OPEN),
    // For a term of any other name, the exporter leaves the default pose out of the offset.
    ...(typeof kind === 'string' && { kind: [kind], offset, relative: false }),
  };
}

function describeTerm(name: string, term: Section, deploy: Section, count: number): Partial<TaskTerm> {
  const velocity = /^(keyboard_)?velocity_commands$/.test(name);
  const known = termNamed(name);
  const phase = /^gait_phase(_my)?$/.test(name);
  if (!velocity && !phase && !known.kind) {
    term.harmless(['params']);
    return { note: `Its params are ${shown(withoutNulls(term.peek('params')))}.` };
  }
  const params = term.section('params');
  const command = () => params.get('command_name', z.string().optional()) ?? 'base_velocity';
  if (velocity) return velocityCommand(command(), deploy.section('commands').section(command()).section('ranges'));
  if (phase) {
    const standstill = name.endsWith('_my')
      ? { command: command(), norm: 0.1 }
      : todo(`{command: ${command()}, norm: 0.1} if the task zeroes the phase when the robot stands; else delete it.`);
    return { kind: 'phase', periodS: params.get('period', z.number().positive()), fields: { standstill } };
  }
  if (known.kind?.startsWith('motion')) {
    params.harmless(['command_name']);
    return known;
  }
  const joints = jointIds(entityOf(params, 'robot'), count);
  return known.kind?.startsWith('joint') ? { ...known, joints } : known;
}

const isTerm = (value: unknown) => isFields(value) && ['params', 'scale', 'history_length'].some((key) => key in value);

/** As in the runtime, `scale_first` holds for the terms after it in its group, and `use_gym_history` for every group. */
function readTerms(deploy: Section, count: number, { inputs }: ModelFacts) {
  const top = deploy.section('observations');
  const grouped = !top.keys.some((key) => isTerm(top.peek(key)));
  const groups = grouped ? top.keys.filter((key) => isFields(top.peek(key))) : [];
  const terms: TaskTerm[] = [];
  let timeMajor = false;
  for (const input of grouped ? groups : [undefined]) {
    if (input !== undefined && !inputs.some(({ name }) => name === input)) continue;
    const group = input === undefined ? top : top.section(input);
    let scaleFirst = false;
    for (const name of group.keys) {
      if (name === 'scale_first') scaleFirst = group.need(name, z.boolean());
      else if (name === 'use_gym_history') timeMajor = group.need(name, z.boolean());
      else if (isFields(group.peek(name))) {
        const term = group.section(name);
        const scale = term.need('scale', numbers.nullish());
        const clip = term.need('clip', interval.nullish());
        terms.push({
          name,
          input,
          ...describeTerm(name, term, deploy, count),
          size: scale?.length,
          scale: scale ?? [1],
          clip: clip ?? OPEN,
          scaleFirst: clip ? scaleFirst : undefined,
          history: term.need('history_length', historyLength.default(1)),
        });
      }
    }
  }
  if (terms.length === 0) {
    throw deploy.error(['observations'], `has no term for input "${inputs[0].name}"`, ANOTHER_DEPLOY);
  }
  return { terms, timeMajor };
}

export function readDeploy(deploy: Section, facts: ModelFacts, actionSize: number | undefined, sources: Sources): Task {
  const map = deploy.need('joint_ids_map', indices);
  const pose = deploy.need('default_joint_pos', numbers);
  if (firstRepeat(map) >= 0 || map.length !== pose.length) {
    throw deploy.error(['joint_ids_map'], 'must list each joint of default_joint_pos once');
  }
  // Unlike all else in the file, the gains are in the SDK's order.
  const [kp, kd] = ['stiffness', 'damping'].map((key) => {
    const values = deploy.need(key, numbers.optional());
    if (!values || values.length > Math.max(...map)) return values && map.map((index) => values[index]);
    const problem = `has ${values.length} numbers; joint_ids_map needs ${Math.max(...map) + 1}`;
    throw deploy.error([key], problem, ANOTHER_DEPLOY);
  });

  const actions = deploy.section('actions');
  const action = joinActions(
    actions.keys
      .filter((name) => isFields(actions.peek(name)))
      .map((name) => readAction(name, actions.section(name), map.length)),
  );
  if (action.joints && action.joints.length !== (actionSize ?? action.joints.length)) {
    const problem = `have ${action.joints.length} elements; the model gives ${actionSize}`;
    throw deploy.error(['actions'], problem, ANOTHER_DEPLOY);
  }

  const { terms, timeMajor } = readTerms(deploy, map.length, facts);
  // A command that no term reads does not reach the policy.
  deploy.section('commands').harmless(/./);
  for (const input of new Set(terms.map((term) => term.input))) {
    const own = terms.filter((term) => term.input === input);
    const width = own.reduce((sum, { size = Number.NaN, history = 1 }) => sum + size * history, 0);
    const taken = widthOf(facts.inputs.find(({ name }) => name === input) ?? facts.inputs[0]) ?? width;
    if (!Number.isNaN(width) && width !== taken) {
      throw deploy.error(['observations'], `make ${width} numbers; the model takes ${taken}`, ANOTHER_DEPLOY);
    }
    if (timeMajor && own.some(({ history }) => history !== own[0].history)) {
      const text = "The terms' histories differ, and Unitree's runtime takes as many ticks of each as the first has.";
      sources.ask('deploy.yaml use_gym_history', text);
    }
  }
  return {
    rateHz: Number((1 / deploy.need('step_dt', z.number().positive())).toPrecision(3)),
    sdkIndices: map,
    pose,
    kp,
    kd,
    action,
    terms,
    history: terms.some(({ history }) => history !== 1)
      ? { ...MANAGER_HISTORY, layout: timeMajor ? 'timeMajor' : 'termMajor' }
      : undefined,
  };
}
