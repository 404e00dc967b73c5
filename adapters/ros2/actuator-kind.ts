import type { ActuatorKind } from '../types.js';
import type { Leaf } from './field-path.js';
import type { MessageType } from './message-type.js';

const BY_FIELD: [RegExp, ActuatorKind][] = [
  [/^(positions?|q)$/, 'position'],
  [/^(velocity|velocities|dq)$/, 'velocity'],
  [/^(efforts?|tau)$/, 'effort'],
];
const BY_TYPE: Record<string, ActuatorKind> = { 'geometry_msgs/Twist': 'velocity', 'geometry_msgs/Wrench': 'effort' };

/** The kind of actuator that a field commands, where its name or the message around it says so. */
export function kindOf(type: MessageType, { parents, field }: Leaf): ActuatorKind | null {
  const around = [type.name.replace('/msg/', '/'), ...parents.map((parent) => parent.field.type)];
  const named = BY_FIELD.find(([pattern]) => pattern.test(field.name))?.[1];
  return named ?? around.map((each) => BY_TYPE[each]).find(Boolean) ?? null;
}
