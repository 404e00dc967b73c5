import { readFileSync } from 'node:fs';
import { parse } from 'yaml';
import { loadRclnodejs } from '../../dist/adapters/ros2/rclnodejs.js';
import { keepOnLoopback } from '../ros2/loopback.js';
import { example, start, startBelay } from '../support.js';
import { fixture, MODEL } from './fixture.js';
import { race } from './race.js';

export default async function ros2({ small, set }) {
  keepOnLoopback();
  try {
    loadRclnodejs();
  } catch (error) {
    return { skipped: error.message };
  }
  const { walk, launch } = await fixture();
  const { adapter } = parse(readFileSync(example('go1', 'ros2.yaml'), 'utf8'));
  const { cmd_vel: _, ...topics } = adapter.topics;
  // As for the fixture's frames: a stall of the machine is to be timed, not to end the run.
  for (const topic of Object.values(topics)) topic.maxAgeMs = 5000;
  const [a, b] = ['belay', 'plain'].map((name) => ({ ...adapter, topics, namespace: `/bench_${process.pid}_${name}` }));
  const seconds = small ? 10 : 60;
  const [belay, plain] = await race(
    walk,
    [
      { adapter: a, start: () => startBelay(['run', launch({ adapter: a, clock: 'frame' }), '--arm', ...set]) },
      { adapter: b, start: () => start(process.execPath, ['test/bench/plain-ros2.js', b.namespace, MODEL]) },
    ],
    seconds,
  );
  const row = (name, { frames, p50, p99 }) => [name, frames, p50, p99];
  return {
    title: 'Frame to command over ROS 2',
    method: `As over ZeroMQ, for ${seconds} s, on ROS 2 ${process.env.ROS_DISTRO}. A frame is a JointState, an Imu and an Odometry, and the command a Float64MultiArray. The time includes the robot's own publishing and receiving, which is the same for both.`,
    tables: [
      {
        caption: 'Latency, µs',
        columns: ['Controller', 'Frames', 'p50', 'p99'],
        rows: [row('Belay', belay), row('Plain rclnodejs node', plain)],
      },
    ],
    checks: [],
  };
}
