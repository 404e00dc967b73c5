/** Turns a command into the CDR bytes of the action topic. Nothing here needs ROS 2. */

import { InputError } from '../../input/errors.js';
import type { ActionSpace } from '../types.js';
import type { Message } from './definition.js';
import { FieldMap } from './field-map.js';
import { forEachElement } from './field-path.js';
import { MessageType, stampHeader, toStamp } from './message-type.js';
import type { ActionSettings } from './settings.js';

const TRAJECTORY = 'trajectory_msgs/msg/JointTrajectory';

/** Where a command goes if the launch file does not say. */
function usualField(type: MessageType, names: string[]): string | string[] {
  if (type.name === 'sensor_msgs/msg/JointState') return 'position';
  if (type.name === TRAJECTORY) return 'points[0].positions';
  if (type.name.startsWith('std_msgs/')) return 'data';
  const wrapped = type.name === 'geometry_msgs/msg/TwistStamped';
  return names.map((name) => (wrapped && !name.startsWith('twist.') ? `twist.${name}` : name));
}

export class CommandWriter {
  readonly type: MessageType;
  readonly space: ActionSpace;
  readonly field: string | string[];

  readonly #encode: (ordered: Float64Array, timeS: number) => Buffer;
  readonly #ordered: Float64Array;
  /** For each place in the message, the element of a command that goes there. */
  #order: number[];

  constructor(
    readonly settings: ActionSettings,
    periodMs: number,
  ) {
    const { names, low = Number.NEGATIVE_INFINITY, high = Number.POSITIVE_INFINITY } = settings;
    this.type = new MessageType(settings.type, 'adapter.action.type');
    this.field = settings.field ?? usualField(this.type, names);
    const blame = `adapter.action.${settings.field ? 'field' : 'names'}`;
    const map = new FieldMap('action', this.type, { field: this.field }, names, blame);
    const size = map.declaration ? map.values.length : names.length;
    if (size !== names.length || map.kind === 'image') {
      throw new InputError(`selects ${size} numbers of ${this.type.name} for ${names.length} names`, { field: blame });
    }
    this.space = {
      names,
      low: forEachElement(low, size, 'adapter.action.low'),
      high: forEachElement(high, size, 'adapter.action.high'),
      discrete: false,
    };
    const crossed = names.find((_, i) => this.space.low[i] > this.space.high[i]);
    if (crossed) throw new InputError(`is above high for "${crossed}"`, { field: 'adapter.action.low' });
    if (settings.controller && map.declaration) {
      throw new InputError('only a plain array takes its order from a controller', {
        field: 'adapter.action.controller',
        fix: 'Remove it',
      });
    }
    this.#order = names.map((_, i) => i);
    this.#ordered = new Float64Array(size);
    const start: Message = {};
    const isTrajectory = this.type.name === TRAJECTORY;
    if (this.type.jointNames) start[this.type.jointNames] = names;
    if (this.type.hasHeader) start.header = { frame_id: settings.frameId };
    if (isTrajectory) start.points = [{ time_from_start: toStamp(periodMs / 1000) }];
    // A trajectory's stamp stays zero, which its controller reads as "start now" whatever its own clock says.
    const stamped = this.type.hasHeader && !isTrajectory;
    this.#encode = this.type.encoder(start, (message, ordered, timeS) => {
      if (stamped) stampHeader(message, timeS);
      map.write(message, ordered, []);
    });
  }

  /** Writes the array in the order of a controller's joints, which must be the action's names in any order. */
  orderAs(joints: string[]): void {
    const { names } = this.space;
    if (joints.length !== names.length || !names.every((name) => joints.includes(name))) {
      throw new InputError(`${this.settings.controller} drives [${joints.join(', ')}], not [${names.join(', ')}]`, {
        field: 'adapter.action.names',
        fix: 'Make the two lists hold the same joints',
      });
    }
    this.#order = joints.map((joint) => names.indexOf(joint));
  }

  /** The bytes are good until the next call. */
  encode(values: Float64Array, timeS: number): Buffer {
    for (let i = 0; i < this.#order.length; i++) this.#ordered[i] = values[this.#order[i]];
    return this.#encode(this.#ordered, timeS);
  }
}
