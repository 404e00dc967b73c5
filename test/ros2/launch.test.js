import { chmodSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { PATIENT, whileAlive } from '../adapters/operate.js';
import { cli, example, hasAssets, scratch, start } from '../support.js';
import { newNamespace, startPeer, TYPES } from './support.js';

it.runIf(hasAssets('ros2 launch'))('`ros2 launch` starts the ros2_control example, and Ctrl-C ends it', async () => {
  const namespace = newNamespace();
  const slow = { maxAgeMs: 1000 };
  const folder = scratch({
    belay: `#!/bin/sh\nexec "${process.execPath}" "${cli}" "$@"\n`,
    'launch.json': {
      extends: example('ros2_control'),
      stateDir: '.',
      adapter: { topics: { joint_states: slow, imu: slow, odom: slow }, estop: { timeoutMs: 1500 } },
      limits: Object.fromEntries(Object.entries(PATIENT).map(([key, value]) => [key.split('.')[1], value])),
    },
  });
  chmodSync(join(folder, 'belay'), 0o755);
  const peer = startPeer(namespace);
  await peer('publish', 'estop', TYPES.bool, { data: false });
  await peer('publish', 'cmd_vel', TYPES.twist, { linear: { x: 0.5 } });
  await peer('listen', 'odom', TYPES.odometry);
  await peer('listen', 'belay/status', 'std_msgs/msg/String');

  const given = { config: join(folder, 'launch.json'), out: folder, namespace, sim: true, use_sim_time: true };
  const args = Object.entries(given).map(([name, value]) => `${name}:=${value}`);
  const env = { PATH: `${folder}:${process.env.PATH}`, ROS_LOG_DIR: folder, PYTHONDONTWRITEBYTECODE: '1' };
  const launch = start('ros2', ['launch', '--noninteractive', example('ros2_control', 'belay.launch.py'), ...args], {
    env,
  });
  // Only an interrupt makes it end the processes that it started.
  onTestFinished(() => launch.child.kill('SIGINT') && launch.done);

  const status = await whileAlive(launch, () => peer('last', 'belay/status'), 60_000);
  expect(JSON.parse(status.data).mode).toBe('disarmed');
  expect((await peer.trigger('arm')).success).toBe(true);
  const { header } = await peer.hears('odom', ({ pose }) => pose.pose.position.x > 0.5);
  expect(header.stamp.sec).toBeLessThan(1000);
  launch.child.kill('SIGINT');
  const { stdout } = await launch.done;
  expect(stdout.match(/process has finished cleanly/g), stdout).toHaveLength(2);
});
