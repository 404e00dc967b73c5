/** Belay against ros2_control's own manager and controllers, on its mock hardware. */
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { operate, owned, PATIENT, set } from '../adapters/operate.js';
import { bundleFiles, linearModel } from '../models.js';
import { belay, scratch, start } from '../support.js';
import { hasPackages, newNamespace, prefixOf, startPeer, TYPES } from './support.js';

const TARGETS = { shoulder: 0.5, elbow: -0.25, finger: 0.125 };
const names = Object.keys(TARGETS);
const CONTROLLERS = {
  joint_state_broadcaster: 'joint_state_broadcaster/JointStateBroadcaster',
  arm: 'joint_trajectory_controller/JointTrajectoryController',
  arm_forward: 'forward_command_controller/ForwardCommandController',
  gripper: 'forward_command_controller/ForwardCommandController',
};
const joint = (name) => `<joint name="${name}"><command_interface name="position"/>
  <state_interface name="position"><param name="initial_value">0</param></state_interface></joint>`;
const URDF = `<robot name="arm"><ros2_control name="mock" type="system">
  <hardware><plugin>mock_components/GenericSystem</plugin></hardware>${names.map(joint).join('')}</ros2_control></robot>`;

const TRAJECTORY = { topic: 'arm/joint_trajectory', type: 'trajectory_msgs/msg/JointTrajectory' };
const FORWARD = { topic: 'arm_forward/commands', controller: 'arm_forward', kind: 'position' };

/** An arm with a gripper, and a launch file whose policy asks for `TARGETS`. */
async function mockArm(arm, { openLoop = true } = {}) {
  const namespace = newNamespace();
  const types = Object.fromEntries(Object.entries(CONTROLLERS).map(([name, type]) => [name, { type }]));
  const interfaces = { command_interfaces: ['position'], state_interfaces: ['position'] };
  const parameters = {
    controller_manager: { update_rate: 200, robot_description: URDF.replaceAll('\n', ''), ...types },
    arm: { joints: ['elbow', 'shoulder'], ...interfaces, open_loop_control: openLoop },
    arm_forward: { joints: ['elbow', 'shoulder'], interface_name: 'position' },
    gripper: { joints: ['finger'], interface_name: 'position' },
  };
  const policy = linearModel(
    names.map(() => [0, 0, 0]),
    Object.values(TARGETS),
  );
  const folder = scratch({
    ...bundleFiles(policy, { observation: [{ signal: 'q', elements: names }], action: { names } }, 'bundle/'),
    'controllers.yaml': Object.fromEntries(
      Object.entries(parameters).map(([node, values]) => [`${namespace}/${node}`, { ros__parameters: values }]),
    ),
    'launch.json': {
      name: 'arm',
      rateHz: 20,
      adapter: {
        type: 'ros2',
        namespace,
        topics: { joint_states: { type: TYPES.joints, signals: { q: 'position' }, maxAgeMs: 2000 } },
        action: [
          { names: ['shoulder', 'elbow'], ...arm },
          { topic: 'gripper/commands', names: ['finger'] },
        ],
      },
      policy: 'bundle',
      limits: { low: -1, high: 1, maxRatePerS: 1, measured: 'q', safeAction: 'hold' },
    },
  });
  const program = join(prefixOf('controller_manager'), 'lib/controller_manager/ros2_control_node');
  owned(start(program, ['--ros-args', '-r', `__ns:=${namespace}`, '--params-file', join(folder, 'controllers.yaml')]));

  const peer = startPeer(namespace);
  const manage = async (service, type, fields) => {
    const answer = await peer('call', `controller_manager/${service}`, `controller_manager_msgs/srv/${type}`, fields);
    expect(answer, `${service} ${JSON.stringify(fields)}`).toMatchObject({ ok: true });
  };
  const change = (fields) => manage('switch_controller', 'SwitchController', { strictness: 2, ...fields });
  const [controller] = arm.topic.split('/');
  const used = ['joint_state_broadcaster', controller, 'gripper'];
  for (const name of used) {
    await manage('load_controller', 'LoadController', { name });
    await manage('configure_controller', 'ConfigureController', { name });
  }
  await change({ activate_controllers: used });
  await peer('listen', 'joint_states', TYPES.joints);
  const file = join(folder, 'launch.json');
  const arrives = () =>
    peer.hears('joint_states', ({ name, position }) => name.every((each, i) => position[i] === TARGETS[each]));
  const run = (...args) => operate(file, ['--arm', ...set(PATIENT), ...args]);
  return { namespace, controller, peer, file, manage, change, arrives, run };
}

const packages = ['controller_manager', ...Object.values(CONTROLLERS).map((type) => type.split('/')[0])];

describe.runIf(hasPackages('ros2_control', ...new Set(packages)))('ros2_control with mock hardware', () => {
  it.each([
    ['forward', FORWARD],
    ['trajectory', TRAJECTORY],
  ])('follows Belay with a %s controller and a gripper, and deactivating one faults it', async (_, arm) => {
    const { namespace, controller, change, arrives, run } = await mockArm(arm);
    const running = run();
    await arrives();
    expect(await running.status()).toMatchObject({ mode: 'running' });
    expect(running.stderr).not.toContain('measured position');

    for (const name of [controller, 'gripper']) {
      await change({ deactivate_controllers: [name] });
      const { reason } = await running.status(({ mode }) => mode === 'fault');
      expect(reason).toBe(`the controller ${namespace}/${name} is inactive`);
      await running.ask('clear');
      expect((await running.ask('arm')).ok).toBe(false);
      await change({ activate_controllers: [name] });
      await running.insist('clear');
      await running.insist('arm');
    }
  });

  it('is sent each trajectory point once, however often commands are repeated', async () => {
    const { peer, arrives, run } = await mockArm(TRAJECTORY);
    await peer('record', TRAJECTORY.topic, TRAJECTORY.type);
    await peer('record', 'gripper/commands', TYPES.array);
    run(...set({ commandRateHz: 200 }));
    await arrives();
    const [points, grips] = [await peer('count', TRAJECTORY.topic), await peer('count', 'gripper/commands')];
    expect(grips).toBeGreaterThan(2 * points);
  });

  it('faults Belay once a controller is unloaded, although a recorder still listens', async () => {
    const { namespace, peer, manage, change, arrives, run } = await mockArm(FORWARD);
    await peer('listen', 'gripper/commands', TYPES.array);
    const running = run();
    await arrives();
    await change({ deactivate_controllers: ['gripper'] });
    await manage('unload_controller', 'UnloadController', { name: 'gripper' });
    await running.status(({ mode }) => mode === 'fault');
    const refusal = async () => (await running.ask('clear')).message;
    await expect.poll(refusal, { timeout: 20_000 }).toContain(`the controller ${namespace}/gripper is not loaded`);
  });

  it('makes `belay check` warn of interpolation from the measured position, and fail on an inactive controller', async () => {
    const { namespace, file, change } = await mockArm(TRAJECTORY, { openLoop: false });
    expect(await belay(['check', file])).toMatchObject({
      code: 0,
      stderr: expect.stringContaining('(on Humble, open_loop_control) to true'),
    });
    await change({ deactivate_controllers: ['arm'] });
    expect(await belay(['check', file, ...set({ 'adapter.connectTimeoutMs': 5000 })])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining(`the controller ${namespace}/arm is inactive`),
    });
  });

  it('makes `belay check` refuse velocities for a controller of positions', async () => {
    const { file } = await mockArm({ ...FORWARD, kind: 'velocity' });
    expect(await belay(['check', file, ...set({ 'adapter.connectTimeoutMs': 5000 })])).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(/action\[0\].kind: .*commands shoulder\/position, not shoulder\/velocity/s),
    });
  });
});
