/**
 * ros2_control's forward controllers copy a plain array to their interfaces, so those say what the array means. Any
 * other controller may take one kind and command another, as a PD controller does.
 */
import type { ActuatorKind } from '../types.js';
import type { CommandWriter } from './command-writer.js';
import type { Finding } from './graph.js';

const TYPES =
  /^(forward_command_controller\/ForwardCommand|\w+_controllers\/JointGroup(Position|Velocity|Effort))Controller$/;
const KINDS: ActuatorKind[] = ['position', 'velocity', 'effort'];

export interface ForwardController {
  /** In the order of its array. */
  joints: string[];
  /** Nothing for an interface with another name. */
  kind: ActuatorKind | undefined;
}

/** Nothing for another type of controller, or one that is not configured. */
export function forwardController(type: string, interfaces: string[]): ForwardController | undefined {
  if (!TYPES.test(type) || interfaces.length === 0) return undefined;
  return {
    joints: interfaces.map((name) => name.slice(0, name.lastIndexOf('/'))),
    kind: KINDS.find((kind) => interfaces.every((name) => name.endsWith(`/${kind}`))),
  };
}

/** How the controller `node` would misread the commands of `writer`. */
export function misreading(
  node: string,
  { joints, kind }: ForwardController,
  writer: CommandWriter,
): Finding | undefined {
  const { settings, kinds, blame } = writer;
  const { names } = settings;
  const other = kinds.findIndex((each) => kind && each && each !== kind);
  if (other >= 0) {
    const text = `the controller ${node} commands ${names[other]}/${kind}, not ${names[other]}/${kinds[other]}`;
    return { text, field: `${blame}.kind` };
  }
  // With `controller` the array takes the controller's order, and a `field` may give each name a place of its own.
  if (settings.controller || (settings.field ?? 'data') !== 'data') return undefined;
  // A name that is not one of the controller's joints is the user's own, and says nothing about the order.
  const misplaced = names.some((name, i) => joints.includes(name) && joints[i] !== name);
  if (joints.length === names.length && !misplaced) return undefined;
  const text = `the controller ${node} drives [${joints.join(', ')}], not [${names.join(', ')}]`;
  return { text, field: `${blame}.names` };
}
