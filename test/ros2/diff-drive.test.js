/** ros2_control's diff_drive_controller, on a robot whose clock is decades behind this host's. */
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { operate, PATIENT, set } from '../adapters/operate.js';
import { bundleFiles, linearModel } from '../models.js';
import { scratch } from '../support.js';
import { startManager } from './mock-hardware.js';
import { hasPackages, newNamespace, startPeer, TYPES } from './support.js';

const wheels = ['left', 'right'];
const names = ['linear.x', 'angular.z'];
const [SPEED, RADIUS, TIMEOUT_S] = [0.5, 0.25, 0.5];
const base = {
  type: 'diff_drive_controller/DiffDriveController',
  left_wheel_names: ['left'],
  right_wheel_names: ['right'],
  wheel_separation: 0.5,
  wheel_radius: RADIUS,
  cmd_vel_timeout: TIMEOUT_S,
};

const packages = ['controller_manager', 'joint_state_broadcaster', 'diff_drive_controller'];

describe.runIf(hasPackages('diff_drive_controller', ...packages))(
  'after Belay is killed, diff_drive_controller',
  () => {
    it.each([
      ['stops with the default stamp', undefined, 0],
      ['stops with a zero stamp', 'zero', 0],
      ["drives on with this host's stamp", 'host', SPEED / RADIUS],
    ])('%s', async (_, stamp, wheelSpeed) => {
      const namespace = newNamespace();
      const peer = startPeer(namespace);
      await peer('clock', 1000, 1);
      const manager = startManager(namespace, peer, wheels, { base }, ['-p', 'use_sim_time:=true']);
      await manager.bringUp('joint_state_broadcaster', 'base');
      await peer('listen', 'joint_states', TYPES.joints);
      const bundle = { observation: [{ signal: 'dq', elements: ['left'] }], action: { names } };
      const folder = scratch({
        ...bundleFiles(linearModel([[0], [0]], [SPEED, 0]), bundle, 'bundle/'),
        'launch.json': {
          name: 'base',
          rateHz: 20,
          adapter: {
            type: 'ros2',
            namespace,
            topics: {
              joint_states: { type: TYPES.joints, joints: wheels, signals: { dq: 'velocity' }, maxAgeMs: 2000 },
            },
            action: { topic: 'base/cmd_vel', type: 'geometry_msgs/msg/TwistStamped', names, stamp },
          },
          policy: 'bundle',
          limits: { low: -1, high: 1, maxRatePerS: 10, rampS: 0.1, safeAction: 'zero' },
        },
      });
      const belay = operate(join(folder, 'launch.json'), ['--arm', ...set(PATIENT)]);
      await peer.hears('joint_states', ({ velocity }) => velocity.every((each) => each === SPEED / RADIUS));
      belay.child.kill('SIGKILL');
      await sleep(4000 * TIMEOUT_S);
      expect((await peer('last', 'joint_states')).velocity).toEqual([wheelSpeed, wheelSpeed]);
    });
  },
);
