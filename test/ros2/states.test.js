/** A lift and a wheel on a command topic each, and a gamepad, in every state of the supervisor. rclpy plays them. */
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { operate, PATIENT, set } from '../adapters/operate.js';
import { bundleFiles, linearModel } from '../models.js';
import { scratch, startBelay, until } from '../support.js';
import { newNamespace, startPeer, TYPES } from './support.js';

const names = ['lift', 'wheel'];
const MEASURED = 0.25;
const POLICY = { lift: 0.75, wheel: 0.5 };
const STICK = { lift: -0.25, wheel: -0.5 };
const [RATE_HZ, MAX_RATE_PER_S] = [50, 2];
const PARKED = 0;
const JOINTS = ['publish', 'joint_states', TYPES.joints, { name: names, position: [MEASURED, 0] }];

function launchFile(namespace, { startS = 0.1, endS = 0.1 }) {
  // Deep enough that the peer gets every command, and can tell a jump from a gap.
  const qos = { depth: 100 };
  const policy = linearModel([[0], [0]], Object.values(POLICY));
  const launch = {
    name: 'lift',
    rateHz: RATE_HZ,
    adapter: {
      type: 'ros2',
      namespace,
      topics: {
        joint_states: { type: TYPES.joints, signals: { q: 'position' }, maxAgeMs: 700 },
        joy: {
          type: TYPES.joy,
          optional: true,
          maxAgeMs: 700,
          signals: { enable: 'buttons[0]', manual: 'buttons[1]', stick: 'axes[0:2]' },
        },
      },
      action: [
        { topic: 'lift', names: ['lift'], kind: 'position', qos },
        { topic: 'wheel', names: ['wheel'], kind: 'velocity', qos },
      ],
    },
    policy: 'bundle',
    limits: { low: -1, high: 1, maxRatePerS: MAX_RATE_PER_S, rampS: 0.1, measured: 'q', safeAction: 'hold' },
    sequences: {
      start: [{ pose: { lift: 0.5, wheel: 0 }, timeS: startS }],
      end: [{ pose: { lift: PARKED, wheel: 0 }, timeS: endS }],
    },
    holdToRun: 'enable',
    takeover: { when: 'manual', command: { lift: 'stick[0]', wheel: 'stick[1]' } },
  };
  const bundle = bundleFiles(
    policy,
    { observation: [{ signal: 'q', elements: ['lift'] }], action: { names } },
    'bundle/',
  );
  return join(scratch({ ...bundle, 'launch.json': launch }), 'launch.json');
}

async function rig(times = {}) {
  const namespace = newNamespace();
  const peer = startPeer(namespace);
  const press = (enable, manual, axes = Object.values(STICK)) =>
    peer('publish', 'joy', TYPES.joy, { buttons: [enable, manual], axes });
  await peer(...JOINTS);
  await press(1, 0);
  for (const name of names) await peer('record', name, TYPES.array);
  const belay = operate(launchFile(namespace, times), set(PATIENT));
  await belay.status();
  const sent = async (name) => (await peer('recording', name)).map(({ data }) => data[0]);
  const last = async () => ({ lift: (await sent('lift')).at(-1), wheel: (await sent('wheel')).at(-1) });
  const reaches = (wanted) => expect.poll(last, { timeout: 20_000 }).toMatchObject(wanted);
  return { namespace, peer, belay, press, sent, last, reaches };
}

/** How to reach each state from the one before it. */
const STATES = {
  disarmed: { enter: () => {} },
  starting: {
    times: { startS: 60 },
    async enter({ belay, sent }) {
      await belay.insist('arm');
      await until(async () => (await sent('lift')).length > 5);
    },
  },
  running: { enter: ({ belay, reaches }) => belay.insist('arm').then(() => reaches(POLICY)) },
  takeover: { from: 'running', enter: ({ press, reaches }) => press(1, 1).then(() => reaches(STICK)) },
  paused: { from: 'running', enter: ({ belay, reaches }) => belay.insist('pause').then(() => reaches({ wheel: 0 })) },
  manual: { from: 'paused', enter: (it) => STATES.takeover.enter(it) },
  ending: {
    from: 'running',
    times: { endS: 60 },
    async enter({ belay, last }) {
      belay.child.kill('SIGINT');
      await until(async () => (await last()).lift < POLICY.lift);
    },
  },
  fault: {
    from: 'running',
    async enter({ peer, belay }) {
      await peer('publish', 'joint_states', TYPES.joints, { name: names, position: ['nan', 0] });
      await belay.status(({ mode }) => mode === 'fault');
      await peer(...JOINTS);
      await sleep(300);
    },
  },
  recovery: { from: 'fault', enter: (it) => STATES.takeover.enter(it) },
  estop: { from: 'running', enter: ({ belay }) => belay.insist('estop') },
};

async function rigIn(state, times = STATES[state].times) {
  const { from, enter } = STATES[state];
  const made = await (from ? rigIn(from, times) : rig(times));
  await enter(made);
  return made;
}

function expectNoJump(targets) {
  const steps = targets.map((target, i) => Math.abs(target - (targets[i - 1] ?? MEASURED)));
  expect(Math.max(0, ...steps)).toBeLessThanOrEqual(MAX_RATE_PER_S / RATE_HZ + 1e-9);
}

describe('a gamepad on a topic', () => {
  it('takes over within the limits, and hands back to the policy', async () => {
    const { belay, press, sent, reaches } = await rigIn('takeover');
    // A tick that misses its deadline repeats the operator's command.
    const status = await belay.status(({ source }) => source !== 'repeat');
    expect(status).toMatchObject({ mode: 'running', source: 'operator' });
    await press(1, 1, [-5, 5]);
    await reaches({ lift: -1, wheel: 1 });
    await press(1, 0);
    await reaches(POLICY);
    expectNoJump(await sent('lift'));
  });

  it.each([
    ['is released', ({ press }) => press(0, 0)],
    ['falls silent', ({ peer }) => peer('silence', 'joy')],
    ['sends a NaN', ({ press }) => press(1, 1, ['nan', 0])],
  ])('that %s in a takeover pauses the run, and holding it again starts nothing', async (_, letGo) => {
    const made = await rigIn('takeover');
    const { belay, press, last, reaches } = made;
    await letGo(made);
    const { mode, reason } = await belay.status((status) => status.mode !== 'running');
    expect([mode, reason]).toEqual(['paused', 'the hold-to-run switch was released']);
    await reaches({ ...STICK, wheel: 0 });
    expect(await belay.ask('arm')).toMatchObject({ ok: false, message: expect.stringContaining('is not held') });
    await press(1, 0);
    await sleep(500);
    expect(await last()).toEqual({ ...STICK, wheel: 0 });
    await belay.insist('arm');
    await reaches(POLICY);
  });
});

describe('a required topic that dies', () => {
  it('in the state disarmed keeps the run from being armed', async () => {
    const { namespace, peer, belay, sent } = await rigIn('disarmed');
    await peer('silence', 'joint_states');
    await sleep(1000);
    const message = expect.stringContaining(`${namespace}/joint_states has been silent`);
    expect(await belay.ask('arm')).toMatchObject({ ok: false, message });
    expect([await sent('lift'), await sent('wheel')]).toEqual([[], []]);
  });

  it.each(['starting', 'running', 'takeover', 'paused', 'manual', 'fault', 'recovery', 'estop'])(
    'in the state %s stops the wheel and ends the commands, and nothing moves when it is back',
    async (state) => {
      const { peer, belay, sent, last } = await rigIn(state);
      await peer('silence', 'joint_states');
      await sleep(1200);
      expect((await belay.status()).mode).toBe(state === 'estop' ? 'estop' : 'fault');
      const before = await sent('lift');
      expect((await last()).wheel).toBe(0);
      expectNoJump(before);
      await sleep(300);
      expect(await sent('lift')).toHaveLength(before.length);

      // The lift has sagged meanwhile.
      await peer('publish', 'joint_states', TYPES.joints, { name: names, position: [-0.75, 0] });
      await until(async () => (await sent('lift')).length > before.length + 20);
      expect(new Set((await sent('lift')).slice(before.length))).toEqual(new Set([-0.75]));
      expect((await last()).wheel).toBe(0);
    },
  );

  it('in the end sequence ends the run as a fault', async () => {
    const { peer, belay, sent, last } = await rigIn('ending');
    await peer('silence', 'joint_states');
    expect((await belay.done).code).toBe(1);
    expect((await last()).wheel).toBe(0);
    expectNoJump(await sent('lift'));
  });
});

describe('Ctrl-C', () => {
  it.each([
    ['disarmed', 0, {}],
    ['starting', 0, { lift: PARKED, wheel: 0 }],
    ['running', 0, { lift: PARKED, wheel: 0 }],
    ['takeover', 0, { lift: PARKED, wheel: 0 }],
    ['paused', 0, { lift: PARKED, wheel: 0 }],
    ['manual', 0, { lift: PARKED, wheel: 0 }],
    ['fault', 1, { lift: POLICY.lift, wheel: 0 }],
    ['recovery', 1, { lift: STICK.lift, wheel: 0 }],
    ['estop', 1, { lift: POLICY.lift, wheel: 0 }],
  ])('in the state %s exits %d, and leaves the robot at %j', async (state, code, left) => {
    const { belay, sent, last } = await rigIn(state);
    belay.child.kill('SIGINT');
    expect((await belay.done).code, belay.stderr).toBe(code);
    await expect.poll(last).toEqual(left);
    expectNoJump(await sent('lift'));
  });

  it('a second time kills Belay in the end sequence, after it has stopped the wheel', async () => {
    const { belay, sent, last } = await rigIn('ending');
    belay.child.kill('SIGINT');
    expect((await belay.done).signal).toBe('SIGINT');
    expect((await last()).wheel).toBe(0);
    expectNoJump(await sent('lift'));
  });

  it('ends the wait for a robot', async () => {
    const folder = scratch();
    const patient = set({ 'adapter.connectTimeoutMs': 600_000, stateDir: folder });
    const own = ['--out', folder, '--socket', join(folder, 'belay.sock')];
    const run = startBelay(['run', launchFile(newNamespace(), {}), ...own, ...patient]);
    await until(() => run.stderr.includes('Waiting for ROS 2'));
    run.child.kill('SIGINT');
    expect((await run.done).signal).toBeNull();
  });
});
