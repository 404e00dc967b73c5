import { readFileSync, writeFileSync } from 'node:fs';

/** How `realtime.priority` finds the threads of rclnodejs, and those of Fast DDS on Humble, which name none of theirs. */
export const ROS_THREAD_NAME = 'belay-ros2';

const OWN_NAME = '/proc/thread-self/comm';

/** Calls `start`, and names the threads that it starts: on Linux a thread inherits the name of its parent. */
export function namingNewThreads<T>(start: () => T): T {
  let name: string;
  try {
    name = readFileSync(OWN_NAME, 'utf8').trimEnd();
    writeFileSync(OWN_NAME, ROS_THREAD_NAME);
  } catch {
    return start();
  }
  try {
    return start();
  } finally {
    writeFileSync(OWN_NAME, name);
  }
}
