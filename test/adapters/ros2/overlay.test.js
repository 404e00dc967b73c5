/** A type's first message goes through Foxglove's codec and later ones through an overlay, so a new type is the judge. */
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { CommandWriter } from '../../../adapters/ros2/command-writer.js';
import { MessageType } from '../../../adapters/ros2/message-type.js';
import { stateWriter } from '../../../adapters/ros2/state-writer.js';
import { slider } from '../fixtures.js';
import { JOINTS, settingsFor, stamped, topicSet } from './support.js';

const runs = { seed: 11, numRuns: 150 };
const TYPES = [
  'sensor_msgs/msg/JointState',
  'sensor_msgs/msg/BatteryState',
  'sensor_msgs/msg/Image',
  'sensor_msgs/msg/Joy',
  'sensor_msgs/msg/NavSatFix',
  'nav_msgs/msg/Odometry',
  'std_msgs/msg/Empty',
  'std_msgs/msg/Int64MultiArray',
  'trajectory_msgs/msg/JointTrajectory',
];

function anyMessage(type, fields = type.fields) {
  const one = ({ type: name, isComplex }) => {
    if (isComplex) return anyMessage(type, type.fieldsOf(name));
    if (name === 'string') return fc.string({ unit: 'grapheme', maxLength: 3 });
    if (name === 'time' || name === 'duration') return fc.record({ sec: fc.integer(), nanosec: fc.nat() });
    if (name === 'bool') return fc.boolean();
    return name.endsWith('int64') ? fc.bigInt(0n, 2n ** 62n) : fc.nat(127);
  };
  const many = (field) =>
    fc.array(one(field), { minLength: field.arrayLength ?? 0, maxLength: field.arrayLength ?? 3 });
  return fc.record(Object.fromEntries(fields.map((field) => [field.name, (field.isArray ? many : one)(field)])));
}

const asText = (message) =>
  JSON.stringify(message, (_, value) =>
    ArrayBuffer.isView(value) ? [...value] : ['bigint', 'number'].includes(typeof value) ? String(value) : value,
  );

function outcome(type, bytes) {
  try {
    return asText(type.decode(bytes));
  } catch {
    return 'refused';
  }
}

describe('a message that follows another', () => {
  it.each(TYPES)('reads as a first %s would, whichever of its bytes differ', (name) => {
    const edits = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { maxLength: 2 });
    const property = fc.property(
      anyMessage(new MessageType(name)),
      fc.array(edits, { maxLength: 6 }),
      (sent, series) => {
        const type = new MessageType(name);
        const good = type.encode(sent);
        type.decode(good);
        // The same object twice: it was not parsed.
        expect(type.decode(good)).toBe(type.decode(good));
        for (const changes of series) {
          const bytes = Buffer.from(good);
          for (const [at, byte] of changes) bytes[at % bytes.length] = byte;
          expect(outcome(type, bytes)).toBe(outcome(new MessageType(name), bytes));
        }
      },
    );
    fc.assert(property, runs);
  });

  it('gives the joints of publishers that take turns, in more layouts than are kept', () => {
    const set = topicSet({ joints: JOINTS });
    for (let i = 1; i <= 60; i++) {
      const name = i % 2 ? ['left', 'right', 'x'.repeat(i % 20)] : ['right', 'left'];
      const position = name.map((joint) => ({ left: i, right: -i })[joint] ?? 0);
      set.hear('joints', stamped(JOINTS.type, i, { name, position }));
      expect([...set.reader('joints').maps[0].values]).toEqual([i, -i]);
    }
  });

  const series = fc.array(fc.tuple(fc.double({ min: -5, max: 5, noNaN: true }), fc.nat()), {
    minLength: 3,
    maxLength: 3,
  });

  it.each([
    { type: 'std_msgs/msg/Float64MultiArray' },
    { type: 'std_msgs/msg/Float32MultiArray' },
    { type: 'std_msgs/msg/Int64MultiArray' },
    { type: 'sensor_msgs/msg/JointState', field: 'effort' },
    { type: 'trajectory_msgs/msg/JointTrajectory' },
    { type: 'geometry_msgs/msg/TwistStamped', names: ['linear.x', 'angular.z'] },
  ])('is written as a first command would be, as $type', (more) => {
    const { action } = settingsFor({ joints: JOINTS }, { action: { topic: 'out', names: ['a', 'b'], ...more } });
    const property = fc.property(series, (commands) => {
      const writer = new CommandWriter(action, 20);
      for (const [x, ms] of commands) {
        const write = (each) => each.encode({ values: Float64Array.of(x, 1 - x) }, ms / 1000).toString('hex');
        expect(write(writer)).toBe(write(new CommandWriter(action, 20)));
      }
    });
    fc.assert(property, { ...runs, numRuns: 30 });
  });

  it.each([
    { type: JOINTS.type, signals: { joint_pos: 'position', joint_vel: { field: 'velocity', scale: 2 } } },
    { type: 'sensor_msgs/msg/Image', signals: { camera: 'data' } },
    { type: 'sensor_msgs/msg/Imu', signals: { joint_pos: 'orientation_covariance[3:5]' } },
  ])('is written as a first state would be, as $type', (topic) => {
    const { robot } = slider();
    const newWriter = () => stateWriter(topicSet({ topic }).reader('topic'), robot);
    const property = fc.property(series, (states) => {
      const writer = newWriter();
      for (const [x, ms] of states) {
        const frame = { values: Float64Array.of(x, 2 * x, 3, -x), bytes: new Uint8Array(12).map((_, i) => ms + i) };
        expect(writer(frame, ms / 1000).toString('hex')).toBe(newWriter()(frame, ms / 1000).toString('hex'));
      }
    });
    fc.assert(property, { ...runs, numRuns: 30 });
  });
});
