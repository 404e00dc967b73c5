/** `belay sim`, `belay run` and an rclpy node, each in its own process, joined only by DDS. */
import { describe, expect, it } from 'vitest';
import { operate, owned, PATIENT, set, whileAlive } from '../adapters/operate.js';
import { example, hasAssets, startBelay } from '../support.js';
import { newNamespace, startPeer, TYPES } from './support.js';

const launch = example('go1', 'ros2.yaml');
const ages = ['joint_states', 'imu', 'odom', 'cmd_vel'].map((topic) => [`adapter.topics.${topic}.maxAgeMs`, 1000]);
const patient = set({ ...PATIENT, ...Object.fromEntries(ages), 'adapter.action.timeoutMs': 1000 });
const placeOf = (odometry) => odometry.pose.pose.position;
const speedOf = ({ twist: { twist } }) => Math.hypot(twist.linear.x, twist.linear.y);
const yawOf = ({ orientation: { z, w } }) => 2 * Math.atan2(z, w);

/** The simulated Go1, and a peer that asks it to walk at 1 m/s. */
async function go1(simArgs = []) {
  const namespace = newNamespace();
  const rosArgs = ['--ros-args', '-r', `__ns:=${namespace}`];
  const peer = startPeer(namespace);
  const sim = owned(startBelay(['sim', launch, ...patient, ...rosArgs, ...simArgs]));
  await whileAlive(sim, () => sim.stderr.includes('serving'));
  await peer('publish', 'cmd_vel', TYPES.twist, { linear: { x: 1 } });
  await peer('listen', 'odom', TYPES.odometry);
  return { namespace, peer, sim, run: (...args) => operate(launch, [...patient, ...args, ...rosArgs]) };
}

/** Commands keep coming, they no longer change, and the robot stands. */
async function expectStopped(peer, run) {
  const { steps } = await run.status();
  await peer('listen', 'joint_commands', TYPES.array);
  const held = await peer.hears('joint_commands');
  await peer.hears('odom', (odometry) => speedOf(odometry) < 0.02);
  for (let i = 0; i < 10; i++) {
    await peer('forget', 'joint_commands');
    expect(await peer.hears('joint_commands')).toEqual(held);
  }
  expect(await run.status()).toMatchObject({ steps, source: 'safe' });
}

describe.runIf(hasAssets('the Go1 on ROS 2'))(`the Go1 on ROS 2 ${process.env.ROS_DISTRO}`, () => {
  it('walks 9 m in 500 ticks with its shields on, from joints in a shuffled order', async () => {
    const { peer, run } = await go1();
    const from = placeOf(await peer.hears('odom'));
    const { code, stdout, stderr } = await run('--arm', '--episodes', 1, '--set', 'onFault=exit').done;
    expect(code, stderr).toBe(0);
    const to = placeOf(await peer('last', 'odom'));
    const distanceM = Math.hypot(to.x - from.x, to.y - from.y);
    const { episodes, overrides, deadlineMisses, repeats, latencyUs, counters } = JSON.parse(stdout);
    console.log(JSON.stringify({ distanceM, episodes, overrides, deadlineMisses, repeats, latencyUs, counters }));
    expect(episodes).toMatchObject([{ steps: 500, end: 'truncated' }]);
    expect(Object.keys(overrides)).toEqual(expect.arrayContaining(['limits', 'predictive']));
    expect(episodes[0].return).toBeGreaterThan(9);
    expect(distanceM).toBeGreaterThan(9);

    await peer('listen', 'joint_states', TYPES.joints);
    const { name } = await peer.hears('joint_states');
    expect(name).toHaveLength(12);
    expect(name.slice(0, 3)).not.toEqual(['FR_hip_joint', 'FR_thigh_joint', 'FR_calf_joint']);
  });

  it('is steered by a Twist, and stands when that falls silent', async () => {
    const { peer, run } = await go1();
    await peer('publish', 'cmd_vel', TYPES.twist, { linear: { x: 0.6 }, angular: { z: -0.8 } });
    await peer('listen', 'imu', TYPES.imu);
    const belay = run('--arm');
    await peer.hears('imu', (imu) => yawOf(imu) < -Math.PI / 2);
    expect(placeOf(await peer('last', 'odom')).y).toBeLessThan(-0.4);
    await peer('silence', 'cmd_vel');
    const { mode } = await belay.status(({ commands }) => `${commands.velocity.value}` === '0,0,0');
    await peer.hears('odom', (odometry) => speedOf(odometry) < 0.02);
    expect(mode).toBe('running');
  });

  it('is stopped by one silent topic, which the fault names', async () => {
    const { namespace, peer, sim, run } = await go1(['-r', 'imu:=imu_raw']);
    await peer('relay', 'imu', TYPES.imu, 'imu_raw');
    // The gait would not outlast a whole second on an old orientation.
    const belay = run('--arm', ...set({ 'adapter.topics.imu.maxAgeMs': 400 }));
    await peer.hears('odom', (odometry) => speedOf(odometry) > 0.7);
    await peer('silence', 'imu');
    const { reason } = await belay.status(({ mode }) => mode === 'fault');
    expect(reason).toBe(`${namespace}/imu has been silent for more than 400 ms`);
    // No position target goes out while a topic is silent, so the robot's own timeout stops it.
    await whileAlive(sim, () => sim.stderr.includes('the last command expired'));
    await peer.hears('odom', (odometry) => speedOf(odometry) < 0.02);
  });

  it('waits for the arm service, is stopped by the e-stop service, and stays stopped', async () => {
    const { peer, run } = await go1();
    const belay = run();
    expect(await belay.status()).toMatchObject({ mode: 'disarmed', steps: 0 });
    expect(await peer.trigger('arm')).toEqual({ success: true, message: 'running' });
    await peer.hears('odom', (odometry) => speedOf(odometry) > 0.7);
    expect((await peer.trigger('estop')).success).toBe(true);
    expect(await belay.status()).toMatchObject({ mode: 'estop', reason: 'e-stop by ros2 service' });
    expect((await peer.trigger('arm')).success).toBe(false);
    await expectStopped(peer, belay);
  });

  it('is stopped by the simulator when Belay is killed', async () => {
    const { peer, sim, run } = await go1();
    const belay = run('--arm');
    await peer.hears('odom', (odometry) => speedOf(odometry) > 0.7);
    expect(sim.stderr).not.toContain('expired');
    belay.child.kill('SIGKILL');
    await whileAlive(sim, () => sim.stderr.includes('the last command expired'));
    await peer.hears('odom', (odometry) => speedOf(odometry) < 0.02);
  });
});
