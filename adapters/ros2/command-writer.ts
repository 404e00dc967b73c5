/** Turns a command into the CDR bytes of one command topic. Nothing here needs ROS 2. */

import { InputError } from '../../input/errors.js';
import type { ActuatorKind, Command, Frame, Signal } from '../types.js';
import { kindOf } from './actuator-kind.js';
import { putConstant } from './constants.js';
import type { Message } from './definition.js';
import { FieldMap } from './field-map.js';
import { forEachElement, type Leaf, placeOf } from './field-path.js';
import { MessageType, stampHeader, toStamp } from './message-type.js';
import type { ActionSettings } from './settings.js';
import { UnitreeCrc } from './unitree-crc.js';

const TRAJECTORY = 'trajectory_msgs/msg/JointTrajectory';
type Paths = string | string[];

/** Where a command goes if the launch file does not say. */
function usualField(type: MessageType, names: string[]): Paths {
  if (type.name === 'sensor_msgs/msg/JointState') return 'position';
  if (type.name === TRAJECTORY) return 'points[0].positions';
  if (type.name.startsWith('std_msgs/')) return 'data';
  const wrapped = type.name === 'geometry_msgs/msg/TwistStamped';
  return names.map((name) => (wrapped && !name.startsWith('twist.') ? `twist.${name}` : name));
}

/** The fields that one array of a command goes to. */
export interface Part {
  source: 'values' | 'kp' | 'kd';
  map: FieldMap;
  /** For each number in the message, the element of the command that goes there. */
  places: number[];
  buffer: Float64Array;
}

interface Echo {
  map: FieldMap;
  /** The signal's place in the frame. */
  newest: Float64Array;
  /** Its last finite values: a stop still goes out while the frame has a NaN. */
  values: Float64Array;
}

export class CommandWriter {
  readonly type: MessageType;
  /** In the order of `settings.names`, as are `low` and `high`. */
  readonly kinds: (ActuatorKind | null)[];
  readonly low: number[];
  readonly high: number[];
  readonly parts: Part[] = [];
  readonly isTrajectory: boolean;
  /** The clock for `timeS` of `encode`. */
  readonly stamp: NonNullable<ActionSettings['stamp']>;

  readonly #encode: (command: Command, timeS: number) => Buffer;
  readonly #echoes: Echo[];
  /** What the settings write to, by field, so that no two write to the same. */
  readonly #written = new Map<string, { from: number; end: number; key: string }[]>();

  /** `allNames` are the elements of a whole command, of which this topic carries `settings.names`. */
  constructor(
    readonly settings: ActionSettings,
    periodMs: number,
    readonly blame = 'adapter.action',
    private readonly allNames = settings.names,
  ) {
    const { names, low = Number.NEGATIVE_INFINITY, high = Number.POSITIVE_INFINITY } = settings;
    const type = new MessageType(settings.type, `${blame}.type`);
    this.type = type;
    this.isTrajectory = type.name === TRAJECTORY;
    // A trajectory's controller reads a zero stamp as "start now", whatever its own clock says.
    this.stamp = settings.stamp ?? (this.isTrajectory ? 'zero' : 'robot');
    const targets = this.#addPart('values', settings.field ?? usualField(type, names), names);
    this.kinds = this.#kindsOf(targets.leaves);
    this.#addGains();
    this.low = forEachElement(low, names.length, `${blame}.low`);
    this.high = forEachElement(high, names.length, `${blame}.high`);
    const crossed = names.find((_, i) => this.low[i] > this.high[i]);
    if (crossed) throw new InputError(`is above high for "${crossed}"`, { field: `${blame}.low` });
    if (settings.controller && targets.declaration) {
      const fix = 'Remove it';
      throw new InputError('only a plain array takes its order from a controller', {
        field: `${blame}.controller`,
        fix,
      });
    }

    const start: Message = {};
    if (type.jointNames) start[type.jointNames] = names;
    if (type.hasHeader) start.header = { frame_id: settings.frameId };
    if (this.isTrajectory) start.points = [{ time_from_start: toStamp(periodMs / 1000) }];
    for (const [path, value] of Object.entries(settings.constants)) {
      if (path === type.jointNames) throw this.#twice(path, 'constants', 'names');
      this.#claim(putConstant(start, type, path, value, `${blame}.constants`), 'constants');
    }
    this.#echoes = Object.entries(settings.echo).map(([field, signal]) => {
      const map = new FieldMap(signal, type, { field }, [], `${blame}.echo`);
      if (map.leaves[0].count === undefined) {
        throw new InputError(`${field} has no fixed length`, {
          field: map.blame,
          fix: 'Give a range, as in data[0:3]',
        });
      }
      this.#claim(map.leaves, 'echo');
      return { map, newest: new Float64Array(0), values: new Float64Array(map.values.length) };
    });
    const crc = settings.crc && new UnitreeCrc(type, `${blame}.crc`);
    if (crc) this.#claim([crc.leaf], 'crc');

    this.#encode = type.encoder(start, (message, { values, gains }, timeS) => {
      if (type.hasHeader) stampHeader(message, timeS);
      for (const { source, map, places, buffer } of this.parts) {
        const from = source === 'values' ? values : gains?.[source];
        if (!from) throw this.#lacksGains();
        for (let i = 0; i < places.length; i++) buffer[i] = from[places[i]];
        map.write(message, buffer, []);
      }
      for (const { map, newest, values } of this.#echoes) {
        for (let i = 0; i < newest.length; i++) if (Number.isFinite(newest[i])) values[i] = newest[i];
        map.write(message, values, []);
      }
      crc?.write(message);
    });
  }

  #addPart(source: Part['source'], field: Paths, names: string[]): FieldMap {
    const key = source !== 'values' ? source : this.settings.field ? 'field' : 'names';
    const map = new FieldMap(source, this.type, { field }, names, `${this.blame}.${key}`);
    const size = map.declaration ? map.values.length : names.length;
    if (size !== names.length || map.kind === 'image') {
      const what = source === 'values' ? 'names' : 'position actuators';
      const fix = 'Select one number for each';
      const problem = `selects ${size} numbers of ${this.type.name} for ${names.length} ${what}`;
      throw new InputError(problem, { field: map.blame, fix });
    }
    this.#claim(map.leaves, key);
    const places = names.map((name) => this.allNames.indexOf(name));
    this.parts.push({ source, map, places, buffer: new Float64Array(size) });
    return map;
  }

  #kindsOf(leaves: Leaf[]): (ActuatorKind | null)[] {
    const { kind, kp, names } = this.settings;
    if (kind) return forEachElement(kind, names.length, `${this.blame}.kind`);
    const unsaid = kp ? 'position' : null;
    return leaves.flatMap((leaf) => new Array(leaf.count ?? names.length).fill(kindOf(this.type, leaf) ?? unsaid));
  }

  #addGains(): void {
    const { kp, kd, names } = this.settings;
    if (!kp && !kd) return;
    if (!kp || !kd) {
      const fix = 'Name a field for both kp and kd';
      throw new InputError('is missing', { field: `${this.blame}.${kp ? 'kd' : 'kp'}`, fix });
    }
    const positions = names.filter((_, i) => this.kinds[i] === 'position');
    if (positions.length === 0) {
      const fix = 'Set the gains of other kinds under constants';
      throw new InputError('is for position actuators, and this topic has none', { field: `${this.blame}.kp`, fix });
    }
    this.#addPart('kp', kp, positions);
    this.#addPart('kd', kd, positions);
  }

  #claim(leaves: Leaf[], key: string): void {
    for (const leaf of leaves) {
      const place = placeOf(leaf);
      const { from, count = Number.POSITIVE_INFINITY } = leaf;
      const runs = this.#written.get(place) ?? [];
      const other = runs.find((run) => run.from < from + count && from < run.end);
      if (other) throw this.#twice(place, key, other.key);
      this.#written.set(place, [...runs, { from, end: from + count, key }]);
    }
  }

  #twice(place: string, key: string, other: string): InputError {
    const problem = `writes ${place}${other === key ? ' twice' : `, and so does "${other}"`}`;
    return new InputError(problem, { field: `${this.blame}.${key}`, fix: 'Give each field one source' });
  }

  #lacksGains(): InputError {
    return new InputError(`${this.settings.topic} carries gains, and the policy has none`, {
      field: `${this.blame}.kp`,
      fix: 'Give the bundle the gains that its policy was trained with',
    });
  }

  /** Writes the arrays in the order of a controller's joints, which must be this topic's names in any order. */
  orderAs(joints: string[]): void {
    const { names, controller } = this.settings;
    if (joints.length !== names.length || !names.every((name) => joints.includes(name))) {
      throw new InputError(`${controller} drives [${joints.join(', ')}], not [${names.join(', ')}]`, {
        field: `${this.blame}.names`,
        fix: 'Make the two lists hold the same joints',
      });
    }
    const rank = (place: number) => joints.indexOf(this.allNames[place]);
    for (const { places } of this.parts) places.sort((a, b) => rank(a) - rank(b));
  }

  /** From now on the echoed fields have what `frame` holds at the time. `signals` must have those that they name. */
  echoFrom(signals: Signal[], frame: Frame): void {
    for (const echo of this.#echoes) {
      const { name, settings, values, blame } = echo.map;
      const { offset, size, dtype } = signals.find((signal) => signal.name === name) as Signal;
      if (size !== values.length || dtype !== 'float64') {
        const problem = `${settings.field} takes ${values.length} numbers, and the signal ${name} has ${size}`;
        throw new InputError(problem, { field: blame, fix: 'Select as many in both' });
      }
      echo.newest = frame.values.subarray(offset, offset + size);
    }
  }

  /** The bytes are good until the next call. */
  encode(command: Command, timeS: number): Buffer {
    return this.#encode(command, timeS);
  }
}
