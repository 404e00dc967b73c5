/** What the ROS 2 suites share. Importing it fails where ROS 2 is not sourced, and keeps all traffic on this host. */
import { spawn } from 'node:child_process';
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { createInterface } from 'node:readline';
import { onTestFinished } from 'vitest';
import { loadRclnodejs } from '../../adapters/ros2/rclnodejs.js';
import { python, root, until } from '../support.js';
import { keepOnLoopback } from './loopback.js';

keepOnLoopback();
try {
  loadRclnodejs();
} catch (error) {
  throw new Error(`This suite needs real ROS 2: ${error.problem}. ${error.blame.fix}.`);
}

/** Whether the sourced ROS 2 has these packages. If not, says that `what` is skipped. */
export function hasPackages(what, ...names) {
  const missing = names.filter((name) => !prefixOf(name));
  if (missing.length > 0) console.warn(`Skipping ${what}: the sourced ROS 2 lacks ${missing.join(', ')}.`);
  return missing.length === 0;
}

export const prefixOf = (name) =>
  process.env.AMENT_PREFIX_PATH.split(delimiter).find((prefix) => existsSync(join(prefix, 'share', name)));

let namespaces = 0;
export const newNamespace = () => `/belay_test_${process.pid}_${++namespaces}`;

export const TYPES = {
  array: 'std_msgs/msg/Float64MultiArray',
  bool: 'std_msgs/msg/Bool',
  imu: 'sensor_msgs/msg/Imu',
  joints: 'sensor_msgs/msg/JointState',
  joy: 'sensor_msgs/msg/Joy',
  odometry: 'nav_msgs/msg/Odometry',
  twist: 'geometry_msgs/msg/Twist',
};

/** Starts peer.py, and returns a function that calls one of its functions. Await each call before the next. */
export function startPeer(namespace, name = 'peer') {
  const child = spawn(python, [join(root, 'test/ros2/peer.py'), name, namespace], {
    stdio: ['pipe', 'pipe', 'inherit'],
  });
  onTestFinished(() => child.kill('SIGKILL'));
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  const peer = async (...request) => {
    child.stdin.write(JSON.stringify(request));
    const { value, done } = await lines.next();
    if (done) throw new Error(`peer.py ended. Does ${python} have rclpy? BELAY_PYTHON names another Python.`);
    return JSON.parse(value);
  };
  /** The first message on a topic that is being listened to for which `holds` is true. */
  peer.hears = (topic, holds = () => true) =>
    until(
      async () => {
        const message = await peer('last', topic);
        return message && holds(message) && message;
      },
      `${holds} on ${topic}`,
      40_000,
    );
  peer.trigger = (op) => peer('call', `belay/${op}`, 'std_srvs/srv/Trigger', {});
  return peer;
}
