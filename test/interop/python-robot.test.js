/** Belay against the Python samples, which share no code with it. */
import { copyFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { Dealer } from 'zeromq';
import { zeromq } from '../../adapters/zeromq/index.js';
import { writeKeys } from '../../adapters/zeromq/keys.js';
import { adapterContext, command, gains, signalOf } from '../adapters/fixtures.js';
import { operate, owned, PATIENT, set, whileAlive } from '../adapters/operate.js';
import { example, freePort, python, root, scratch, start, until } from '../support.js';

const launch = example('python');
const newEndpoint = async () => `tcp://127.0.0.1:${await freePort()}`;
const drive = (endpoint, args, more) =>
  operate(launch, [...args, ...set({ ...PATIENT, 'adapter.endpoint': endpoint, 'adapter.maxDelayMs': 1500, ...more })]);

async function startSample(file, endpoint, args = []) {
  const env = { PYTHONPATH: join(root, 'test/interop'), PYTHONDONTWRITEBYTECODE: '1' };
  const robot = owned(start(python, [example('python', file), '--endpoint', endpoint, ...args], { env }));
  await whileAlive(robot, () => robot.stderr.includes('listening'));
  return robot;
}

async function open(endpoint, context, more) {
  const adapter = await zeromq.open(
    zeromq.schema.parse({ type: 'zeromq', endpoint, ...more }),
    adapterContext(context),
  );
  onTestFinished(() => adapter.close());
  return adapter;
}

/** Does something to an adapter in lockstep, and waits for the frame that answers it. */
async function answered(adapter, act) {
  const { sequence } = adapter.frame;
  act();
  await until(() => adapter.frame.sequence > sequence);
}

describe.each(['binary', 'json'])('the Python robot in %s', (encoding) => {
  it('is driven in lockstep along the closed form', async () => {
    const endpoint = await newEndpoint();
    await startSample('robot.py', endpoint, ['--simulated']);
    const more = { 'adapter.encoding': encoding, 'limits.maxRatePerS': 1000 };
    const run = await drive(endpoint, ['--fast', '--steps', 40], more).done;
    expect(run.code, run.stderr).toBe(0);
    // From beyond 1 m the speed is at its limit until 1 m, and then the position shrinks by a fiftieth a step.
    const adapter = await open(endpoint, { dryRun: true }, { encoding });
    let [position] = signalOf(adapter, 'position');
    let expected = 0;
    for (let step = 0; step < 40; step++) {
      expected -= position;
      position += Math.min(1, position / 0.98) / 50;
    }
    const { episodes, counters } = JSON.parse(run.stdout);
    expect(episodes[0].steps).toBe(40);
    expect(episodes[0].return).toBeCloseTo(expected, 4);
    expect(Object.values(counters).filter(Boolean)).toEqual([]);
  });

  it('is driven in real time as hardware, and its image arrives', async () => {
    const endpoint = await newEndpoint();
    const running = drive(endpoint, ['--arm', '--steps', 50], { 'adapter.encoding': encoding });
    await whileAlive(running, () => running.stderr.includes('Waiting for the robot'));
    await startSample('robot.py', endpoint);
    const run = await running.done;
    expect(run.code, run.stderr).toBe(0);
    const adapter = await open(endpoint, { dryRun: true }, { encoding });
    const [position] = signalOf(adapter, 'position');
    expect(position).toBeLessThan(1.5);
    expect(signalOf(adapter, 'camera').indexOf(255)).toBe(Math.floor((position + 5) * 1.6));
    await expect(open(endpoint, { lockstep: true })).rejects.toThrow(/hardware cannot run in lockstep/);
  });
});

describe.each(['binary', 'json'])('the Python joint in %s', (encoding) => {
  it('settles where its gains balance gravity, sinks when damped, and reports what it applied', async () => {
    const endpoint = await newEndpoint();
    const robot = await startSample('joint.py', endpoint, ['--simulated']);
    const adapter = await open(endpoint, { lockstep: true }, { encoding });
    expect(adapter.robot.action).toMatchObject({ kinds: ['position'], gains: 'required' });
    expect(adapter.frame.appliedTick).toBe(-1);
    let tick = 0;
    async function settledAngle(more) {
      for (let i = 0; i < 250; i++) {
        await answered(adapter, () => adapter.send({ ...command([1]), tick, ...more }));
        expect(adapter.frame.appliedTick).toBe(tick++);
      }
      return signalOf(adapter, 'joint_pos')[0];
    }
    const angle = await settledAngle({ gains: gains([4], [0.8]) });
    expect(4 * (1 - angle)).toBeCloseTo(Math.sin(angle), 6);
    expect(await settledAngle({ gains: gains([0], [0.4]), stop: 'damp' })).toBeCloseTo(0, 4);

    for (const bad of [undefined, gains([-1], [0]), gains([1], [Number.NaN])]) {
      adapter.send({ ...command([1]), tick, gains: bad });
    }
    await whileAlive(robot, () => robot.stderr.split('dropped').length > 3);
    await answered(adapter, () => adapter.reset(0));
    expect(adapter.frame.appliedTick).toBe(tick - 1);
  });

  it('passes on each kind of stop, and does not report a command that the robot ignored', async () => {
    const endpoint = await newEndpoint();
    const script = `
import belay_link, joint
class Choosy(joint.Joint):
    def apply(self, command):
        print(command.stop, flush=True)
        return command.stop != "hold"
belay_link.serve(Choosy(True), belay_link.arguments(None).parse_args())`;
    const env = { PYTHONPATH: example('python', ''), PYTHONDONTWRITEBYTECODE: '1' };
    const robot = owned(start(python, ['-c', script, '--endpoint', endpoint], { env }));
    const adapter = await open(endpoint, { lockstep: true }, { encoding });
    const applied = [];
    for (const [tick, stop] of [undefined, 'backup', 'pose', 'zero', 'hold', 'damp'].entries()) {
      await answered(adapter, () => adapter.send({ ...command([0]), gains: gains([1], [1]), stop, tick }));
      applied.push(adapter.frame.appliedTick);
    }
    expect(applied).toEqual([0, 1, 2, 3, 3, 5]);
    await until(() => robot.stdout.includes('damp'));
    expect(robot.stdout).toBe('None\nbackup\npose\nzero\nhold\ndamp\n');
  });
});

describe('the Python link, to a controller of version 1', () => {
  async function greeted(file) {
    const endpoint = await newEndpoint();
    await startSample(file, endpoint, ['--simulated']);
    const socket = new Dealer({ linger: 0 });
    onTestFinished(() => socket.close());
    socket.connect(endpoint);
    await socket.send(JSON.stringify({ type: 'hello', version: 1, mode: 'lockstep', encoding: 'binary', rateHz: 50 }));
    return { socket, answer: JSON.parse(await socket.receive()) };
  }

  it('speaks version 1', async () => {
    const { socket, answer } = await greeted('robot.py');
    expect(answer).toMatchObject({ type: 'welcome', version: 1 });
    await socket.receive();
    // Sequence 1, validMs 60 and the value 0.5.
    await socket.send(Buffer.from(`be0102000000000001${'00'.repeat(21)}4e40000000000000e03f`, 'hex'));
    const [frame] = await socket.receive();
    expect([frame[1], frame.length, frame.readDoubleLE(40)]).toEqual([1, 32 + 24 + 16, 0.5]);
  });

  it('refuses if the robot requires gains', async () => {
    const { answer } = await greeted('joint.py');
    expect(answer).toMatchObject({ type: 'refusal', version: 1, reason: expect.stringMatching(/requires gains/) });
  });
});

describe('when one side is killed', () => {
  it("Belay's death trips the robot's watchdog, and another Belay can take over", async () => {
    const endpoint = await newEndpoint();
    const robot = await startSample('robot.py', endpoint);
    const observer = await open(endpoint, { dryRun: true });
    const run = drive(endpoint, ['--arm']);
    await whileAlive(run, () => signalOf(observer, 'velocity')[0] < -0.5);
    expect(robot.stderr).not.toContain('watchdog');
    run.child.kill('SIGKILL');
    await until(() => robot.stderr.includes('watchdog') && signalOf(observer, 'velocity')[0] === 0);
    const successor = await open(endpoint);
    await until(() => successor.send(command([0.5])) ?? signalOf(observer, 'velocity')[0] === 0.5);
  });

  it("the robot's death faults Belay, which runs again once the robot is back and the fault is cleared", async () => {
    const endpoint = await newEndpoint();
    const robot = await startSample('robot.py', endpoint);
    const run = drive(endpoint, ['--arm']);
    await run.status(({ steps }) => steps > 5);
    robot.child.kill('SIGKILL');
    expect((await run.status(({ mode }) => mode === 'fault')).reason).toBe('the connection to the robot was lost');
    expect((await run.ask('clear')).ok).toBe(false);

    await startSample('robot.py', endpoint);
    await whileAlive(run, () => run.stderr.includes('has reconnected'));
    const observer = await open(endpoint, { dryRun: true });
    expect([(await run.status()).mode, signalOf(observer, 'position')]).toEqual(['fault', [2]]);
    await run.insist('clear');
    await run.insist('arm');
    await whileAlive(run, () => signalOf(observer, 'position')[0] < 1.9);
  });
});

describe('the Python robot', () => {
  it('reads the keys of `belay keygen`, and answers no other key', async () => {
    const endpoint = await newEndpoint();
    const [keys, other] = [scratch(), scratch()];
    for (const folder of [keys, other]) writeKeys(folder);
    copyFileSync(join(keys, 'robot.key'), join(other, 'robot.key'));
    await startSample('robot.py', endpoint, ['--keys', keys]);
    for (const wrong of [{ keys: other }, {}]) {
      await expect(open(endpoint, {}, { ...wrong, connectTimeoutMs: 1000 })).rejects.toThrow(/No robot to drive/);
    }
    expect((await open(endpoint, {}, { keys })).robot.name).toBe('cart');
  });

  it('outlives malformed messages from its controller, and stands still', async () => {
    const endpoint = await newEndpoint();
    const robot = await startSample('robot.py', endpoint, ['--simulated']);
    const socket = new Dealer({ linger: 0 });
    onTestFinished(() => socket.close());
    socket.connect(endpoint);
    const json = (type, fields) => JSON.stringify({ type, version: 1, ...fields });
    const order = (more) => json('command', { episode: 0, sequence: 1, clockMs: 0, validMs: 9, values: [1], ...more });
    await socket.send(json('hello', { mode: 'lockstep', encoding: 'json', rateHz: 50 }));
    const values = [[null], [], [1, 1], 'x'].map((each) => order({ values: each }));
    const bad = [
      '',
      '{',
      '{}',
      Buffer.of(0xbe, 1, 2),
      ['two', 'parts'],
      json('reset', { episode: -1, seed: 0 }),
      ...values,
    ];
    for (const message of bad) await socket.send(message);
    await whileAlive(robot, () => robot.stderr.split('dropped').length > bad.length);
    expect(signalOf(await open(endpoint, { dryRun: true }), 'position')).toEqual([2]);
  });
});

describe('the Gymnasium bridge, on stand-in environments', () => {
  async function bridged(id) {
    const endpoint = await newEndpoint();
    await startSample('gym_bridge.py', endpoint, [id, '--library', 'stand_in_gym']);
    return open(endpoint, { lockstep: true });
  }

  it("serves Safety-Gymnasium's cost, and tells truncation from termination", async () => {
    const adapter = await bridged('SafetyCorridor');
    expect(adapter.robot.action).toEqual({ names: ['action_0'], low: [-Infinity], high: [3], discrete: false });
    await answered(adapter, () => adapter.reset(1));
    for (let step = 0; step < 5; step++) await answered(adapter, () => adapter.send(command([0.25])));
    expect(adapter.frame).toMatchObject({ values: Float64Array.of(2.25, 0.5, 2), terminated: false, truncated: true });
  });

  it('states its rate to an observer, which lets belay check refuse another', async () => {
    const endpoint = await newEndpoint();
    await startSample('gym_bridge.py', endpoint, ['Corridor', '--library', 'stand_in_gym', '--rate-hz', 20]);
    expect((await open(endpoint, { dryRun: true })).robot.rateHz).toBe(20);
  });

  it('passes on infinities and NaN in JSON', async () => {
    const endpoint = await newEndpoint();
    await startSample('gym_bridge.py', endpoint, ['Ranges', '--library', 'stand_in_gym']);
    const adapter = await open(endpoint, { dryRun: true }, { encoding: 'json' });
    expect(signalOf(adapter, 'observation')).toEqual([-Infinity, Number.NaN, 1, Infinity]);
  });

  it('serves a Dict observation with an image, and a Discrete action', async () => {
    const adapter = await bridged('Corridor');
    expect(adapter.robot.action).toMatchObject({ low: [1], high: [3], discrete: true });
    await answered(adapter, () => adapter.reset(7));
    await answered(adapter, () => adapter.send(command([3])));
    const signals = ['observation_x', 'observation_pixels', 'cost'].map((name) => signalOf(adapter, name));
    expect(signals).toEqual([[10], [10, 10, 10, 10], [2]]);
    expect(adapter.frame).toMatchObject({ terminated: true, truncated: false });
  });
});
