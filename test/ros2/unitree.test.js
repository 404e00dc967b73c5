/** The shipped Unitree launch files, on unitree_ros2's own message types. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { operate, owned, PATIENT, set, whileAlive } from '../adapters/operate.js';
import { unitreeCrc } from '../adapters/ros2/unitree-crc.js';
import { linearModel, writeBundle } from '../models.js';
import { assets, example, hasAssets, root, start } from '../support.js';
import { hasPackages, newNamespace, prefixOf, startPeer } from './support.js';

const GAMEPAD = ['publish', 'wirelesscontroller', 'unitree_go/msg/WirelessController'];
const [R1, L1] = [1, 2];
const ages = ['lowstate', 'wirelesscontroller'].map((topic) => [`adapter.topics.${topic}.maxAgeMs`, 1500]);
const patient = set({ ...PATIENT, ...Object.fromEntries(ages) });
const run = (file, namespace, env) =>
  operate(example('unitree', file), [...patient, '--ros-args', '-r', `__ns:=${namespace}`], { env });

describe.runIf(hasPackages('the Unitree robots', 'unitree_go', 'unitree_hg'))("on unitree_ros2's messages", () => {
  it.runIf(hasAssets('the G1 on ROS 2'))('a G1 in MuJoCo is walked 7 m, stopped, and damped', async () => {
    const namespace = newNamespace();
    const folder = join(assets, 'isaaclab-g1');
    const messages = join(prefixOf('unitree_hg'), 'share/unitree_hg/msg');
    const program = [join(root, 'test/ros2/g1-robot.js'), join(folder, 'g1_scene.xml'), namespace, messages];
    const robot = owned(start(process.execPath, program));
    const sees = (holds) =>
      whileAlive(
        robot,
        () => {
          const state = JSON.parse(robot.stdout.split('\n').at(-2) ?? 'null');
          if (state?.lowestM < 0.6 && state.kp[0] > 0) throw new Error(`It fell: ${JSON.stringify(state)}`);
          return state && holds(state) && state;
        },
        60_000,
      );
    const peer = startPeer(namespace);
    await peer(...GAMEPAD, { keys: L1 });
    const belay = run('g1.yaml', namespace);
    await belay.status();
    expect((await belay.ask('arm')).ok).toBe(false);

    await peer(...GAMEPAD, { keys: R1 | L1 });
    await belay.insist('arm');
    await belay.status(({ steps }) => steps > 0);
    robot.child.kill('SIGUSR2');
    await peer(...GAMEPAD, { keys: R1, ly: 0.8 });
    const from = await sees(() => true);
    const walking = await sees(({ distanceM }) => distanceM > 7);
    const { stiffness, damping } = parse(readFileSync(join(folder, 'deploy.yaml'), 'utf8'), { logLevel: 'silent' });
    expect(walking).toMatchObject({ kp: stiffness, kd: damping });

    // The stick stays forward, so only the pause can stop it.
    await peer(...GAMEPAD, { keys: 0, ly: 0.8 });
    const { steps, deadlineMisses } = await belay.status(({ mode }) => mode === 'paused');
    const paused = await sees(() => true);
    const stopped = await sees(({ timeS }) => timeS > paused.timeS + 3);
    const later = await sees(({ timeS }) => timeS > stopped.timeS + 2);
    expect(Math.abs(later.distanceM - stopped.distanceM)).toBeLessThan(0.1);

    await belay.ask('estop');
    const damped = await sees(({ kp }) => kp.every((value) => value === 0));
    expect(damped).toMatchObject({ kd: new Array(29).fill(3), wrongCrc: 0, wrongMode: 0 });
    await sees(({ heightM }) => heightM < 0.5);
    const walkS = walking.timeS - from.timeS;
    const commandsPerS = (walking.applied - from.applied) / walkS;
    const { distanceM, lowestM, applied } = later;
    console.log(JSON.stringify({ walkS, commandsPerS, steps, deadlineMisses, distanceM, lowestM, applied }));
  });

  it('a Go2 that rclpy plays is stood up, given the policy and laid down, each time with a true CRC', async () => {
    const legs = (...leg) => [leg, leg, leg, leg].flat();
    const names = ['FR', 'FL', 'RR', 'RL'].flatMap((leg) => ['hip', 'thigh', 'calf'].map((at) => `${leg}_${at}_joint`));
    const targets = legs(0, 0.75, -1.5).map((value, i) => value + i / 64);
    // The policy has the joints in the opposite order.
    const policy = linearModel(
      names.map(() => [0, 0, 0]),
      targets.toReversed(),
    );
    const GO2_BUNDLE = writeBundle(policy, {
      observation: [{ type: 'command', command: 'base_velocity', size: 3 }],
      action: { names: names.toReversed(), gains: { kp: 25, kd: 0.5 } },
    });
    const namespace = newNamespace();
    const peer = startPeer(namespace);
    const lying = legs(0.25, 1.25, -2.75);
    const motor_state = Array.from({ length: 20 }, (_, i) => ({ q: lying[i] ?? 0 }));
    await peer('publish', 'lowstate', 'unitree_go/msg/LowState', {
      imu_state: { quaternion: [1, 0, 0, 0] },
      motor_state,
    });
    await peer(...GAMEPAD, { keys: R1 });
    await peer('listen', 'lowcmd', 'unitree_go/msg/LowCmd');
    const belay = run('go2.yaml', namespace, { GO2_BUNDLE });
    await belay.status();
    await belay.insist('arm');

    const hears = async (kp, kd, holds = () => true) => {
      const { motor_cmd } = await peer.hears('lowcmd', ({ motor_cmd }) => {
        const motors = motor_cmd.slice(0, 12);
        return motors.every((motor) => motor.kp === kp && motor.kd === kd) && holds(motors.map(({ q }) => q));
      });
      expect(motor_cmd[12]).toMatchObject({ mode: 1, q: 2.146e9, dq: 16000, kp: 0, kd: 0 });
      const { message, struct } = await peer('last_with_struct', 'lowcmd');
      expect(struct).toHaveLength(2 * 812);
      expect(message).toMatchObject({
        head: [0xfe, 0xef],
        level_flag: 0xff,
        crc: unitreeCrc(Buffer.from(struct, 'hex')),
      });
    };
    await hears(60, 5);
    await hears(25, 0.5, (q) => `${q}` === `${targets}`);
    belay.child.kill('SIGINT');
    await hears(60, 5, (q) => q[2] < -2);
    expect((await belay.done).code).toBe(0);
    await hears(0, 3);
  });
});
