import { readFileSync } from 'node:fs';
import { MessageType, toStamp } from '../../../adapters/ros2/message-type.js';
import { ros2Schema } from '../../../adapters/ros2/settings.js';
import { TopicSet } from '../../../adapters/ros2/topic-set.js';
import { signalOf } from '../fixtures.js';

/** Messages as rclpy's serialize_message wrote them on ROS 2 Humble with Cyclone DDS. Every stamp is 12.5 s. */
export const CDR = Object.fromEntries(
  Object.entries(JSON.parse(readFileSync(new URL('cdr.json', import.meta.url)))).map(([name, hex]) => [
    name,
    Buffer.from(hex, 'hex'),
  ]),
);

export const JOINTS = { type: 'sensor_msgs/msg/JointState', signals: { q: 'position' } };

export const settingsFor = (topics, more) =>
  ros2Schema.parse({ type: 'ros2', topics, action: { topic: 'commands', names: ['left', 'right'] }, ...more });

/** A message of `type` whose header has the stamp `timeS`. */
export const stamped = (type, timeS, fields) =>
  new MessageType(type).encode({ header: { stamp: toStamp(timeS) }, ...fields });

export function topicSet(topics, more) {
  const set = new TopicSet(settingsFor(topics, more), 50);
  const reader = (topic) => set.readers.find((each) => each.topic === topic);
  return Object.assign(set, {
    reader,
    hear: (topic, bytes, nowMs = 0) => set.take(reader(topic), bytes, nowMs),
    signal: (name) => signalOf({ robot: set, frame: set.frame }, name),
  });
}
