/** Belay against a two-joint robot that rclpy plays. */
import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { operate, PATIENT, set } from '../adapters/operate.js';
import { bundleFiles, linearModel } from '../models.js';
import { belay, scratch } from '../support.js';
import { newNamespace, startPeer, TYPES } from './support.js';

const names = ['left', 'right'];
const JOINTS = { name: ['tail', 'right', 'left'], position: [9, 0.5, 0.25], velocity: [] };
const joint_states = { type: TYPES.joints, signals: { q: 'position' }, maxAgeMs: 2000 };

/** A launch file whose policy commands each joint's position as its speed. */
function launchFile(namespace, adapter) {
  const copy = linearModel([
    [1, 0],
    [0, 1],
  ]);
  const files = bundleFiles(copy, { observation: [{ signal: 'q', elements: names }], action: { names } }, 'bundle/');
  const action = { topic: 'commands', names, low: -1, high: 1, ...adapter?.action };
  const launch = {
    name: 'pair',
    rateHz: 50,
    adapter: { type: 'ros2', namespace, topics: { joint_states }, ...adapter, action },
    policy: 'bundle',
    limits: { safeAction: 'zero', maxRatePerS: 100, rampS: 0.1 },
  };
  return join(scratch({ ...files, 'launch.json': launch }), 'launch.json');
}

async function robot(adapter, { commands = TYPES.array, name } = {}) {
  const namespace = newNamespace();
  const peer = startPeer(namespace, name);
  await peer('publish', 'joint_states', TYPES.joints, JOINTS);
  await peer('listen', 'commands', commands, true);
  const file = launchFile(namespace, adapter);
  return { namespace, peer, file, run: (...args) => operate(file, [...set(PATIENT), ...args]) };
}

const commanded = (peer, values) => peer.hears('commands', ({ data }) => `${data}` === `${values}`);

describe('belay check', () => {
  it('passes on a best-effort sensor, and sends nothing', async () => {
    const { peer, file } = await robot();
    const { code, stderr } = await belay(['check', file]);
    expect(code, stderr).toBe(0);
    expect(await peer('last', 'commands')).toBeNull();
  });

  it('names every topic at fault, and why', async () => {
    const imu = (signal, more) => ({ type: TYPES.imu, signals: { [signal]: 'angular_velocity' }, ...more });
    const topics = {
      joint_states: { ...joint_states, joints: ['left', 'knee'] },
      slow_joints: { type: TYPES.joints, signals: { speed: 'velocity' } },
      absent: imu('a'),
      mistyped: imu('b'),
      strict: imu('c', { qos: { reliability: 'reliable' } }),
    };
    const { namespace, peer, file } = await robot({ topics, connectTimeoutMs: 4000, action: { topic: 'nowhere' } });
    await peer('publish', 'slow_joints', TYPES.joints, JOINTS);
    await peer('publish', 'mistyped', TYPES.twist, {});
    await peer('publish', 'strict', TYPES.imu, {});
    const { code, stderr } = await belay(['check', file]);
    const said = stderr.replaceAll(namespace, '');
    console.log(said);
    expect(code).toBe(2);
    expect(said.split('\n').filter((line) => line.startsWith('  /'))).toEqual([
      '  /joint_states lacks the joint knee. It has tail, right, left',
      '  /slow_joints cannot be read: its velocity is empty',
      '  /absent has no publisher',
      `  /mistyped has the wrong type: /peer uses ${TYPES.twist}, not ${TYPES.imu}`,
      '  /strict has incompatible QoS: its publisher /peer is best_effort. Set qos.reliability to best_effort',
      '  /nowhere has no subscriber',
    ]);
  });

  it('fails as a run does if the robot is merely away, and as bad input on a wrong ROS argument', async () => {
    const file = launchFile(newNamespace(), { connectTimeoutMs: 200 });
    expect(await belay(['check', file])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('has no publisher'),
    });
    const wrong = await belay(['check', file, '--ros-args', '-r', 'no rule']);
    expect(wrong).toMatchObject({ code: 2, stderr: expect.stringContaining('Check "--ros-args -r no rule"') });
  });
});

describe('commands', () => {
  it("follow a controller's order, and end with the safe action on Ctrl-C", async () => {
    const { peer, run } = await robot({ action: { controller: 'legs' } }, { name: 'legs' });
    await peer('declare', 'joints', ['right', 'left']);
    const running = run('--arm');
    await commanded(peer, [0.5, 0.25]);
    running.child.kill('SIGINT');
    expect((await running.done).code).toBe(0);
    await commanded(peer, [0, 0]);
  });

  it('that nobody listens to any more are a fault', async () => {
    const { namespace, peer, run } = await robot();
    const running = run('--arm');
    await commanded(peer, [0.25, 0.5]);
    await peer('deafen', 'commands');
    const { reason } = await running.status(({ mode }) => mode === 'fault');
    expect(reason).toBe(`${namespace}/commands has no subscriber`);
  });

  it.each([
    ["with the robot's clock, however far behind it is", {}, (sec) => sec >= 1000 && sec < 1100],
    ["with this host's clock on request", { stamp: 'host' }, (sec) => sec > 1e9],
    ['with zero on request', { stamp: 'zero' }, (sec) => sec === 0],
  ])('are stamped %s', async (_, more, fits) => {
    const commands = 'geometry_msgs/msg/TwistStamped';
    const action = { type: commands, field: ['twist.linear.x', 'twist.angular.z'], ...more };
    const { peer, run } = await robot({ action }, { commands });
    await peer('publish', 'joint_states', TYPES.joints, JOINTS, 1000);
    run('--arm');
    const { header } = await peer.hears('commands', ({ twist }) => twist.angular.z === 0.5);
    expect(header.stamp.sec).toSatisfy(fits);
  });

  it('are stamped with /clock under use_sim_time, and stop when it does', async () => {
    const commands = 'geometry_msgs/msg/TwistStamped';
    const action = { type: commands, field: ['twist.linear.x', 'twist.angular.z'], frameId: 'base' };
    const { peer, run } = await robot({ action }, { commands });
    await peer('clock', 100, 0.5);
    const running = run('--arm', '--ros-args', '-p', 'use_sim_time:=true');
    const { header, twist } = await peer.hears('commands', ({ twist }) => twist.angular.z === 0.5);
    expect([header.frame_id, Math.floor(header.stamp.sec / 100), twist.linear.x]).toEqual(['base', 1, 0.25]);
    await peer('silence', '/clock');
    expect((await running.status(({ mode }) => mode === 'fault')).reason).toMatch(/\/clock is not advancing/);
  });
});

const onLinux = process.platform === 'linux';
if (!onLinux) console.warn('Skipping the names of threads: only Linux has them in /proc.');

it.runIf(onLinux)("realtime reaches rclnodejs's thread and those of DDS", async () => {
  const { run } = await robot();
  const running = run(...set({ realtime: '{cpus: [0]}' }));
  await running.status();
  const tasks = `/proc/${running.child.pid}/task`;
  const status = (id, key) => new RegExp(`${key}:\\s*(\\S+)`).exec(readFileSync(`${tasks}/${id}/status`, 'utf8'))[1];
  const pinned = readdirSync(tasks).filter((id) => status(id, 'Cpus_allowed_list') === '0');
  expect(pinned.map((id) => status(id, 'Name'))).toContain('belay-ros2');
  expect(status(running.child.pid, 'Name')).not.toBe('belay-ros2');
});

const mayBeUrgent = spawnSync('chrt', ['--fifo', '7', 'true']).status === 0;
if (!mayBeUrgent) console.warn('Skipping realtime.priority: this user may not use SCHED_FIFO, or chrt is missing.');

it.runIf(mayBeUrgent)("realtime.priority reaches rclnodejs's thread and those that receive for DDS", async () => {
  const { peer, run } = await robot();
  const running = run('--arm', ...set({ realtime: '{priority: 7}' }));
  await commanded(peer, [0.25, 0.5]);
  const tasks = `/proc/${running.child.pid}/task`;
  const threads = readdirSync(tasks).map((id) => {
    const [, name, rest] = /\((.*)\) (.*)/.exec(readFileSync(`${tasks}/${id}/stat`, 'utf8'));
    // proc(5) numbers the fields from 1: the name is the second, and rt_priority the 40th.
    return { name, priority: Number(rest.split(' ')[40 - 3]) };
  });
  const transport = threads.filter(({ name }) => /^(belay-ros2|recv|dq\.user)/.test(name));
  expect(transport.map(({ name }) => name)).toContain('belay-ros2');
  expect(transport.filter(({ priority }) => priority !== 7)).toEqual([]);
});

describe('an operator', () => {
  it('sees the mode on the status topic and /diagnostics, and changes it by services', async () => {
    const { namespace, peer, run } = await robot();
    await peer('listen', 'belay/status', 'std_msgs/msg/String');
    await peer('listen', '/diagnostics', 'diagnostic_msgs/msg/DiagnosticArray');
    await run().status();
    const name = `${namespace.slice(1)}/belay`;
    for (const [op, mode, level] of [
      ['arm', 'running', 0],
      ['pause', 'paused', 1],
      ['estop', 'estop', 2],
      ['clear', 'paused', 1],
    ]) {
      expect((await peer.trigger(op)).success).toBe(true);
      await peer.hears('belay/status', ({ data }) => JSON.parse(data).mode === mode);
      const { status } = await peer.hears('/diagnostics', ({ status }) => status[0].message.startsWith(mode));
      expect(status).toMatchObject([
        { name: `${name}: run`, level: String.fromCharCode(level) },
        { name: `${name}: ${namespace}/joint_states`, message: 'fresh' },
      ]);
    }
  });

  it('swaps a policy and rolls it back', async () => {
    const { peer, run } = await robot();
    run('--arm', ...set({ swap: '{gate: false, probation: false}' }));
    await commanded(peer, [0.25, 0.5]);
    const crossed = linearModel([
      [0, 1],
      [1, 0],
    ]);
    const value = { type: 4, string_value: join(scratch({ 'crossed.onnx': crossed }), 'crossed.onnx') };
    await peer('call', 'belay/swap', 'rcl_interfaces/srv/SetParametersAtomically', {
      parameters: [{ name: 'bundle', value }],
    });
    await commanded(peer, [0.5, 0.25]);
    expect((await peer.trigger('rollback')).success).toBe(true);
    await commanded(peer, [0.25, 0.5]);
  });

  it('gets the answer of the run to a swap, and only the services that are switched on', async () => {
    const { namespace, peer, run } = await robot({ services: ['estop', 'swap'] });
    const running = run();
    await running.status();
    const swap = async (parameters) =>
      (await peer('call', 'belay/swap', 'rcl_interfaces/srv/SetParametersAtomically', { parameters })).result;
    expect(await swap([])).toEqual({ successful: false, reason: expect.stringContaining('"bundle"') });
    const bundle = join(scratch(), 'missing');
    const { message } = await running.ask('swap', { bundle });
    expect(await swap([{ name: 'bundle', value: { type: 4, string_value: bundle } }])).toEqual({
      successful: false,
      reason: message,
    });
    const offered = (await peer('services')).filter((service) => service.startsWith(`${namespace}/belay/`));
    expect(offered.sort()).toEqual([`${namespace}/belay/estop`, `${namespace}/belay/swap`]);
  });

  it.each([
    ['pressed', ['publish', 'estop', TYPES.bool, { data: true }]],
    ['silent', ['silence', 'estop']],
  ])('whose e-stop is %s stops the robot, and cannot clear until it is released', async (word, request) => {
    const { peer, run } = await robot({ estop: { topic: 'estop', timeoutMs: 1500 } });
    await peer('publish', 'estop', TYPES.bool, { data: false });
    const running = run('--arm');
    await commanded(peer, [0.25, 0.5]);
    await peer(...request);
    expect((await running.status(({ mode }) => mode === 'estop')).reason).toContain(word);
    await commanded(peer, [0, 0]);
    expect((await peer.trigger('clear')).success).toBe(false);
    await peer('publish', 'estop', TYPES.bool, { data: false });
    await running.insist('clear');
    await running.insist('arm');
    await commanded(peer, [0.25, 0.5]);
  });
});
