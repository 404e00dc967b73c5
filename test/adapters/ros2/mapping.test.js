import { join } from 'node:path';
import fc from 'fast-check';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { createFrame } from '../../../adapters/frame.js';
import { ros2 } from '../../../adapters/ros2/index.js';
import { MessageType } from '../../../adapters/ros2/message-type.js';
import { stateWriter } from '../../../adapters/ros2/state-writer.js';
import { InputError } from '../../../input/errors.js';
import { scratch } from '../../support.js';
import { adapterContext, slider } from '../fixtures.js';
import { CDR, JOINTS, settingsFor, stamped, topicSet } from './support.js';

afterEach(() => vi.unstubAllEnvs());

function read(type, signal, bytes) {
  const set = topicSet({ t: { type, signals: { s: signal } } });
  set.hear('t', bytes);
  if (set.lead.complaint) return set.lead.complaint;
  set.start(0);
  return { values: set.signal('s'), shape: set.signals[0].shape };
}

describe('a field of a message that ROS 2 wrote', () => {
  it.each([
    ['sensor_msgs/JointState', 'position', [1, 2]],
    ['sensor_msgs/JointState', 'velocity', [10, 20]],
    ['sensor_msgs/Imu', 'angular_velocity', [1, 2, 3]],
    ['sensor_msgs/Imu', { field: 'orientation', order: 'wxyz' }, [0.9, 0.1, 0.2, 0.3]],
    ['sensor_msgs/Imu', { field: 'orientation', order: 'xyzw' }, [0.1, 0.2, 0.3, 0.9]],
    ['nav_msgs/Odometry', 'twist.twist', [4, 5, 6, 7, 8, 9]],
    ['nav_msgs/Odometry', { field: 'pose.pose', order: 'wxyz' }, [1, 2, 3, 0.9, 0.1, 0.2, 0.3]],
    ['geometry_msgs/Twist', ['linear.x', 'angular.z'], [0.5, -2]],
    ['geometry_msgs/TwistStamped', 'twist.angular.z', [-2]],
    ['sensor_msgs/Joy', 'axes', [0.25, -1, 0.5]],
    ['sensor_msgs/Joy', { field: ['axes[1:3]', 'buttons[1]'], scale: [2, 4, -1] }, [-2, 2, -1]],
    ['sensor_msgs/Joy', { field: 'buttons[1]', bit: 0 }, [1]],
    ['sensor_msgs/Joy', { field: 'buttons[1]', bit: 1 }, [0]],
    ['sensor_msgs/BatteryState', ['voltage', 'present', 'cell_voltage[1]'], [24.5, 1, 3.75]],
    ['trajectory_msgs/JointTrajectory', 'points[0].positions', [0.5, -2]],
    ['std_msgs/Float64MultiArray', 'data', [0.5, -2]],
    ['std_msgs/Int64MultiArray', 'data', [1, -2, 3, 4], [2, 2]],
    ['sensor_msgs/Image', 'data', [3, 2, 1, 6, 5, 4], [2, 1, 3]],
  ])('%s %j is %j', (type, signal, values, shape = [values.length]) => {
    expect(read(type, signal, CDR[type.split('/')[1]])).toEqual({ values, shape });
  });

  it.each([
    ['sensor_msgs/JointState', 'effort', 'its effort is empty'],
    ['sensor_msgs/Joy', 'axes[3]', 'its 3 values are too few for axes[3]'],
    ['sensor_msgs/Joy', { field: 'axes', shape: [2] }, 'its axes has 3 values instead of 2'],
    ['trajectory_msgs/JointTrajectory', 'points[1].positions', 'it has no points[1].positions'],
    ['sensor_msgs/Image', { field: 'data', shape: [1, 2, 3] }, 'its image is uint8 [2,1,3] instead of uint8 [1,2,3]'],
  ])('%s %j is refused because %s', (type, signal, why) => {
    expect(read(type, signal, CDR[type.split('/')[1]])).toBe(why);
  });

  it('is read without an exception however the bytes are damaged', () => {
    const mapped = {
      JointState: ['sensor_msgs', 'position'],
      Image: ['sensor_msgs', 'data'],
      Int64MultiArray: ['std_msgs', 'data'],
      JointTrajectory: ['trajectory_msgs', 'points[0].positions'],
    };
    const edits = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { maxLength: 4 });
    const property = fc.property(fc.constantFrom(...Object.keys(mapped)), edits, fc.nat(9), (name, changes, cut) => {
      const set = topicSet({ t: { type: `${mapped[name][0]}/${name}`, signals: { s: mapped[name][1] } } });
      set.hear('t', CDR[name]);
      set.start(0);
      const before = set.signal('s');
      const bytes = Buffer.from(CDR[name].subarray(0, CDR[name].length - cut));
      for (const [at, byte] of changes) bytes[at % bytes.length] = byte;
      if (!set.hear('t', bytes, 1)) expect(set.signal('s')).toEqual(before);
    });
    fc.assert(property, { seed: 1, numRuns: 1000 });
  });
});

describe('an image', () => {
  const image = (fields) =>
    read('sensor_msgs/Image', 'data', stamped('sensor_msgs/Image', 1, { height: 1, ...fields }));

  it('of depths becomes numbers, in either byte order', () => {
    const depths = { width: 2, encoding: '16UC1', step: 4, data: [1, 2, 3, 4] };
    expect(image(depths)).toEqual({ values: [513, 1027], shape: [1, 2, 1] });
    expect(image({ ...depths, is_bigendian: 1 }).values).toEqual([258, 772]);
  });

  it('is refused if it is short or in an unknown encoding', () => {
    expect(image({ width: 2, encoding: 'rgb8', step: 6, data: [1, 2, 3] })).toMatch(/not a 2 x 1 rgb8 image/);
    expect(image({ width: 1, encoding: 'yuv422', step: 2, data: [1, 2] })).toMatch(/"yuv422" is none of/);
  });
});

describe('a mapping', () => {
  it.each([
    ['sensor_msgs/Imu', 'orientation', /orientation is a quaternion. Write .* order: wxyz/],
    ['sensor_msgs/Imu', { field: 'angular_velocity', order: 'wxyz' }, /selects no quaternion/],
    ['sensor_msgs/Imu', 'angular_velocty', /Did you mean "angular_velocity"/],
    ['sensor_msgs/Imu', 'header.frame_id', /not a number/],
    ['sensor_msgs/Imu', 'orientation_covariance[9]', /past the end/],
    ['sensor_msgs/Imu', 'angular_velocity[0]', /not an array/],
    ['sensor_msgs/Imu', 'angular_velocity..x', /not a field path/],
    ['sensor_msgs/Imu', { field: 'angular_velocity', default: [0] }, /is for 1 numbers but the field has 3/],
    ['sensor_msgs/JointState', 'position[0]', /picks joints by position/],
    ['sensor_msgs/Joy', ['axes', 'buttons'], /a signal of its own/],
    ['geometry_msgs/PoseArray', 'poses.position', /Pick one/],
    ['geometry_msgs/PoseArray', 'poses[0:9999999].position', /more than 10000 messages/],
    ['sensor_msgs/Joy', { field: 'axes[0]', bit: 0 }, /is a float32, which has no bit 0/],
    ['sensor_msgs/Joy', { field: 'buttons[0]', bit: 32 }, /is a int32, which has no bit 32/],
    ['sensor_msgs/Joy', { field: 'buttons', default: 0 }, /has no size until a message comes/],
  ])('of %s to %j is refused', (type, signal, why) => {
    const build = () => topicSet({ t: { type, signals: { s: signal } } });
    expect(build).toThrow(why);
    expect(build).toThrow(/^adapter.topics.t.signals.s/);
  });

  it('reaches into a type that only the sourced workspace defines', () => {
    const prefix = scratch({
      'share/legs/msg/Foot.msg': 'uint8 LIFTED=0\nbool contact\ngeometry_msgs/Vector3 force  # in newtons\n',
      'share/legs/msg/Feet.msg': 'builtin_interfaces/Time at\nFoot[2] feet\n',
    });
    const signal = ['feet[1].contact', 'feet[1].force.z'];
    expect(() => read('legs/msg/Feet', signal)).toThrow(/no message type legs\/msg\/Feet is installed/);
    vi.stubEnv('AMENT_PREFIX_PATH', `${join(prefix, 'none')}:${prefix}`);
    const bytes = Buffer.alloc(4 + 72);
    bytes[1] = 1;
    bytes[4 + 40] = 1;
    bytes.writeDoubleLE(30, 4 + 64);
    expect(read('legs/msg/Feet', signal, bytes).values).toEqual([1, 30]);
    expect(read('legs/msg/Feet', 'feet[0:2].force', bytes).values).toEqual([0, 0, 0, 0, 0, 30]);
    expect(read('legs/msg/Feet', 'feet[0:2]', bytes).values).toEqual([0, 0, 0, 0, 1, 0, 0, 30]);
  });
});

describe('the served robot', () => {
  const { robot } = slider();

  it("publishes its joints in another order than the robot's", () => {
    const { lead } = topicSet({ t: { ...JOINTS, signals: { joint_pos: 'position', joint_vel: 'velocity' } } });
    const frame = { ...createFrame(robot.signals), values: Float64Array.of(1, 2, 10, 20) };
    expect(new MessageType(JOINTS.type).decode(stateWriter(lead, robot)(frame, 12.5))).toMatchObject({
      header: { stamp: { sec: 12, nanosec: 5e8 } },
      name: ['right', 'left'],
      position: Float64Array.of(2, 1),
      velocity: Float64Array.of(20, 10),
    });
  });

  it('publishes elements in the order that the mapping names, and zero for an echoed signal that it lacks', () => {
    const signals = { joint_pos: { field: ['linear.x', 'linear.y'], elements: ['right', 'left'] }, mode: 'angular.z' };
    const { lead } = topicSet({ t: { type: 'geometry_msgs/Twist', signals } });
    const bytes = stateWriter(lead, robot, ['mode'])({ values: Float64Array.of(1, 2, 10, 20) }, 0);
    expect([4, 12, 44].map((at) => bytes.readDoubleLE(at))).toEqual([2, 1, 0]);
  });

  it('names a signal that its simulator lacks', () => {
    expect(() => stateWriter(topicSet({ t: JOINTS }).lead, robot)).toThrow(
      /signals.q: the simulator has no such signal/,
    );
  });
});

describe('without ROS 2', () => {
  const open = (context) => ros2.open(settingsFor({ t: JOINTS }), adapterContext(context));

  it('asking for the adapter says what to install', async () => {
    vi.stubEnv('AMENT_PREFIX_PATH', '');
    await expect(open()).rejects.toThrow(InputError);
    await expect(open()).rejects.toThrow(/not sourced.*setup.bash.*npm install rclnodejs/);
  });

  it('lockstep is refused', () => expect(open({ lockstep: true })).rejects.toThrow(/cannot step a robot in lockstep/));
});
