/** Belay against ros2_control's own manager and controllers, on its mock hardware. */
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { operate, PATIENT, set } from '../adapters/operate.js';
import { bundleFiles, linearModel } from '../models.js';
import { belay, scratch } from '../support.js';
import { startManager } from './mock-hardware.js';
import { hasPackages, newNamespace, startPeer, TYPES } from './support.js';

const TARGETS = { shoulder: 0.5, elbow: -0.25, finger: 0.125 };
const names = Object.keys(TARGETS);
const TRAJECTORY = { topic: 'arm/joint_trajectory', type: 'trajectory_msgs/msg/JointTrajectory' };
const FORWARD = { topic: 'arm_forward/commands', controller: 'arm_forward', kind: 'position' };

/** An arm with a gripper, and a launch file whose policy asks for `TARGETS`. */
async function mockArm(arm, { openLoop = true, grip = 'position' } = {}) {
  const namespace = newNamespace();
  const forward = { type: 'forward_command_controller/ForwardCommandController', interface_name: 'position' };
  const controllers = {
    arm: {
      type: 'joint_trajectory_controller/JointTrajectoryController',
      joints: ['elbow', 'shoulder'],
      command_interfaces: ['position'],
      state_interfaces: ['position'],
      open_loop_control: openLoop,
    },
    arm_forward: { ...forward, joints: ['elbow', 'shoulder'] },
    gripper: { ...forward, joints: ['finger'], interface_name: grip },
  };
  const policy = linearModel(
    names.map(() => [0, 0, 0]),
    Object.values(TARGETS),
  );
  const folder = scratch({
    ...bundleFiles(policy, { observation: [{ signal: 'q', elements: names }], action: { names } }, 'bundle/'),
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
  const peer = startPeer(namespace);
  const [controller] = arm.topic.split('/');
  const manager = startManager(namespace, peer, names, controllers);
  await manager.bringUp('joint_state_broadcaster', controller, 'gripper');
  await peer('listen', 'joint_states', TYPES.joints);
  const file = join(folder, 'launch.json');
  const arrives = () =>
    peer.hears('joint_states', ({ name, position }) => name.every((each, i) => position[i] === TARGETS[each]));
  const run = (...args) => operate(file, ['--arm', ...set(PATIENT), ...args]);
  return { namespace, controller, peer, file, arrives, run, ...manager };
}

const packages = [
  'controller_manager',
  'joint_state_broadcaster',
  'joint_trajectory_controller',
  'forward_command_controller',
];

describe.runIf(hasPackages('ros2_control', ...packages))('ros2_control with mock hardware', () => {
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

  it('is asked again after a controller is reloaded, and may then have another order but not another kind', async () => {
    const { namespace, peer, manage, change, configure, arrives, run } = await mockArm(FORWARD);
    const name = 'arm_forward';
    const running = run();
    await arrives();
    const reload = async (parameter, value) => {
      await change({ deactivate_controllers: [name] });
      await running.status(({ mode }) => mode === 'fault');
      await manage('unload_controller', 'UnloadController', { name });
      await manage('load_controller', 'LoadController', { name });
      const parameters = [{ name: parameter, value }];
      await peer('call', `${name}/set_parameters`, 'rcl_interfaces/srv/SetParameters', { parameters });
      await configure(name);
      await change({ activate_controllers: [name] });
    };

    await reload('joints', { type: 9, string_array_value: ['shoulder', 'elbow'] });
    await peer('record', FORWARD.topic, TYPES.array);
    await running.insist('clear');
    await running.insist('arm');
    await expect.poll(() => peer('count', FORWARD.topic), { timeout: 20_000 }).toBeGreaterThan(10);
    const sent = new Set((await peer('recording', FORWARD.topic)).map(({ data }) => `${data}`));
    expect([...sent]).toEqual([`${TARGETS.shoulder},${TARGETS.elbow}`]);

    await reload('interface_name', { type: 4, string_value: 'velocity' });
    const refusal = async () => (await running.ask('clear')).message;
    await expect
      .poll(refusal, { timeout: 20_000 })
      .toContain(`the controller ${namespace}/${name} commands shoulder/velocity, not shoulder/position`);
  });

  it('tells Belay that a plain array is of velocities, which a pause then brings to zero', async () => {
    const { peer, run } = await mockArm(FORWARD, { grip: 'velocity' });
    const fingerSpeed = (speed) =>
      peer.hears('joint_states', ({ name, velocity }) => velocity[name.indexOf('finger')] === speed);
    const running = run();
    await fingerSpeed(TARGETS.finger);
    await running.insist('pause');
    await fingerSpeed(0);
  });

  it("makes `belay check` refuse a plain array that is not in its controller's order", async () => {
    const { file } = await mockArm({ topic: FORWARD.topic });
    expect(await belay(['check', file, ...set({ 'adapter.connectTimeoutMs': 5000 })])).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('drives [elbow, shoulder], not [shoulder, elbow]'),
    });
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
