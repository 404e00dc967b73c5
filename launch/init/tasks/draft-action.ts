/** The `action` section for a task. */
import { noted, TODO, todo } from '../commented-yaml.js';
import { actionClip } from '../draft.js';
import type { Fields } from '../sources.js';
import { condense, type Joints } from './joints.js';
import { entry, OPEN, range } from './task.js';

function gainsOf({ task, names }: Joints, byName: boolean): unknown {
  const { action } = task;
  if (action.kind && !action.kind.includes('position')) return undefined;
  const [kp, kd] = (['kp', 'kd'] as const).map((key) => {
    const all = task[key];
    if (all && names && byName) return Object.fromEntries(names.map((name, id) => [name, all[id]]));
    const driven = all && action.joints ? action.joints.map((id) => all[id]) : action[key];
    return driven && condense(driven);
  });
  if (kp === undefined && kd === undefined) {
    return todo("{kp: ..., kd: ...} of training. Delete it to run on the robot's own gains.");
  }
  return noted({ kp: kp ?? TODO, kd: kd ?? TODO }, "The stiffness and damping of training, in the policy's order.");
}

export function draftAction(joints: Joints, size: number | undefined, doubts: string[]): Fields {
  const { action, pose } = joints.task;
  const { names, count } = joints;
  const driven = action.joints;
  const idle = driven ? range(count ?? 0).filter((id) => !driven.includes(id)) : [];
  // A default pose means nothing to a joint that takes a velocity or an effort.
  const positions = action.kind?.every((each) => each === 'position');
  const held = names && pose && positions && idle.map((id) => [names[id], pose[id]]);
  if (held && idle.length > 0) {
    doubts.push('The joints that the policy does not drive hold the default pose. Check where training held them.');
  }

  const kinds = action.kind && (positions || idle.length === 0 ? condense(action.kind) : action.kind);
  let kind: unknown = kinds ?? todo('What the commands are: position, velocity or effort.');
  if (Array.isArray(kinds)) {
    kind =
      names && driven
        ? Object.fromEntries(driven.map((id, i) => [names[id], entry(kinds, i)]))
        : todo(`By name. In order they are ${kinds.join(', ')}.`);
  }
  if (action.kind?.includes('velocity')) {
    doubts.push('Belay sends no gains with a velocity. Set the damping of training on the robot itself.');
  }

  const { offset } = action;
  const isPose = offset && pose && driven?.every((id, i) => entry(offset, i) === pose[id]) && pose.some(Boolean);
  const unknownOffset = todo('The command is offset + scale * action. For positions it is often the default pose.');
  return {
    names: driven ? joints.named(driven) : todo('The joints that the policy drives, in its order.'),
    size: size ?? driven?.length,
    kind,
    clip: action.clip ? condense(action.clip, OPEN) : actionClip(),
    scale: action.scale ? condense(action.scale) : todo('The command is offset + scale * action.'),
    offset: isPose ? joints.pose(driven) : offset ? condense(offset) : unknownOffset,
    relativeTo: action.relative
      ? todo("The robot's signal for joint positions, which the action is added to.")
      : undefined,
    commandClip: action.commandClip && condense(action.commandClip, OPEN),
    fixed:
      idle.length === 0
        ? undefined
        : noted(
            held ? Object.fromEntries(held) : TODO,
            'Commands, by name, for the joints that the policy does not drive.',
          ),
    gains: gainsOf(joints, idle.length > 0),
  };
}
