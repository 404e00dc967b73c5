/** The observation terms that Isaac Lab and mjlab ship with, by the names that their tasks give them. */
import { type Noted, noted, TODO, todo } from '../commented-yaml.js';
import { type Fields, signalTerm } from '../draft.js';

export interface Joints {
  count: number;
  names: Noted;
  defaultPose: Noted;
}

export const MANAGER_HISTORY = { layout: 'termMajor', order: 'oldestFirst', fill: 'first' };

/** The term and its width, if `name` is one of theirs. */
export function managerTerm(name: string, joints: Joints, actionSize: number): [Fields, number] | undefined {
  const jointTerm = (what: string): Fields => ({ ...signalTerm(name, joints.count, what), elements: joints.names });
  switch (name) {
    case 'base_lin_vel':
      return [signalTerm(name, 3, "the base's linear velocity in its own frame, in m/s"), 3];
    case 'base_ang_vel':
      return [signalTerm(name, 3, "the base's angular velocity in its own frame, in rad/s"), 3];
    case 'projected_gravity': {
      const signal = todo("The robot's signal for the base's orientation quaternion.");
      const signalOrder = todo("That signal's order: wxyz (MuJoCo, Unitree) or xyzw (ROS).");
      return [{ name, type: 'projectedGravity', signal, signalOrder }, 3];
    }
    case 'joint_pos_rel':
      return [{ ...jointTerm('joint positions'), offset: joints.defaultPose }, joints.count];
    case 'joint_pos':
      return [
        { ...jointTerm('joint positions'), offset: todo('The default pose if the term is joint_pos_rel, else 0.') },
        joints.count,
      ];
    case 'joint_vel':
    case 'joint_vel_rel':
      return [jointTerm('joint velocities'), joints.count];
    case 'actions':
    case 'last_action':
      return [{ name, type: 'previousAction' }, actionSize];
    default:
      return undefined;
  }
}

export function foreignTerm(name: string, size: number | undefined): Fields {
  return {
    name,
    signal: noted(TODO, `Belay does not know how "${name}" is computed. Have the robot report it.`),
    size: size ?? TODO,
  };
}

/** One number where all are the same, and nothing where that number changes nothing. */
export function condense(values: number[], neutral?: number): number | number[] | undefined {
  if (values.some((value) => value !== values[0])) return values;
  return values[0] === neutral ? undefined : values[0];
}

/** YAML and JSON have no infinity that every reader takes, so an open end is null. */
export function clipOf(ends: (number | null)[] | null | undefined): (number | null)[] | undefined {
  const pair = ends?.map((end) => (Number.isFinite(end) ? end : null));
  return pair?.some((end) => end !== null) ? pair : undefined;
}
