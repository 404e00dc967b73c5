import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { Dealer, Router } from 'zeromq';
import { ServedSimulator } from '../../../adapters/served-simulator.js';
import { zeromq } from '../../../adapters/zeromq/index.js';
import { InputError, RunError } from '../../../input/errors.js';
import { fakeClock } from '../../clock.js';
import { freePort, scratch, until } from '../../support.js';
import { adapterContext, command, serveSlider, signalOf, slider } from '../fixtures.js';
import { opening } from './opening.js';

const message = (type, fields) => JSON.stringify({ type, version: 1, ...fields });
const frame = (sequence, x, more) =>
  message('frame', { episode: 0, sequence, clockMs: 0, signals: { x: [x] }, ...more });
const WELCOME = { name: 'bare', resettable: true, signals: [{ name: 'x', shape: [1] }], action: { names: ['u'] } };
const newSettings = async (more) => ({ type: 'zeromq', endpoint: `tcp://127.0.0.1:${await freePort()}`, ...more });

async function open(settings, context) {
  const adapter = await zeromq.open(zeromq.schema.parse(settings), adapterContext(context));
  onTestFinished(() => adapter.close());
  return adapter;
}

async function serve(settings, simulator) {
  const server = await serveSlider(zeromq, settings, adapterContext(), simulator);
  onTestFinished(() => server.close());
  return server;
}

/** A robot written from the specification, which says whatever a test tells it to. */
async function scriptedRobot(settings, greeting = [message('welcome', WELCOME), frame(1, 1)]) {
  const socket = new Router({ linger: 0, sendTimeout: 0 });
  await socket.bind(settings.endpoint);
  onTestFinished(() => socket.close());
  let peer;
  const robot = { greetings: 0, heard: [], say: (...parts) => socket.send([peer, ...parts]) };
  void (async () => {
    for await (const [id, body] of socket) {
      robot.heard.push(String(body));
      if (peer?.equals(id) || socket.closed) continue;
      peer = id;
      robot.greetings++;
      for (const each of greeting) robot.say(each);
    }
  })();
  return robot;
}

/** An adapter on a scripted robot. `seen` is every value that reached the loop. */
async function scripted(more, robotAt) {
  fakeClock();
  const settings = await newSettings(more);
  const robot = await scriptedRobot({ ...settings, ...robotAt });
  const adapter = await open(settings);
  const seen = [];
  adapter.onFrame = () => seen.push(adapter.frame.values[0]);
  return { robot, adapter, seen };
}

describe('bad frames', () => {
  it('are counted by cause and never delivered', async () => {
    const { robot, adapter, seen } = await scripted({ maxMessageBytes: 1024 });
    robot.say(frame(5, 5));
    await until(() => seen.length === 1);
    robot.say(frame(5, -1));
    robot.say(frame(4, -2));
    robot.say(frame(6, -3, { padding: ' '.repeat(1024) }));
    robot.say(frame(7, -4, { episode: 9 }));
    for (const bad of ['', 'junk', '{"type":', frame(8, 'x'), frame(9, -5, { version: 2 })]) robot.say(bad);
    robot.say(frame(10, -6), 'a second part');
    robot.say(frame(6, 6));
    await until(() => seen.length > 1);
    expect(seen).toEqual([5, 6]);
    expect(adapter.counters()).toMatchObject({
      repeated: 1,
      outOfOrder: 1,
      oversized: 1,
      otherEpisode: 1,
      malformed: 6,
    });
  });

  it('cut the connection if they are far too large, and it is made again', async () => {
    const { robot, adapter, seen } = await scripted({ maxMessageBytes: 1024 });
    robot.say(frame(2, -1, { padding: ' '.repeat(1 << 20) }));
    await until(() => robot.greetings === 2 && seen.length > 0);
    expect(seen).toEqual([1]);
    expect(adapter.counters().disconnects).toBe(1);
  });

  it('include one that was held up on the way, in real time', async () => {
    const { robot, adapter, seen } = await scripted({ maxDelayMs: 100 });
    // In this second the two clocks may have drifted apart by 1 ms.
    vi.advanceTimersByTime(1000);
    robot.say(frame(2, -1, { clockMs: 898 }));
    await until(() => adapter.counters().late + seen.length === 1);
    robot.say(frame(3, 3, { clockMs: 899 }));
    await until(() => adapter.counters().late + seen.length === 2);
    expect(seen).toEqual([3]);
  });
});

describe('a backlog', () => {
  it('yields its newest frame and the end of the episode that it held', async () => {
    // Between inproc sockets a message has arrived once it is sent, so all of these wait when the adapter next reads.
    const endpoint = 'inproc://backlog';
    const { connect } = Dealer.prototype;
    const redirected = vi.spyOn(Dealer.prototype, 'connect').mockImplementation(function () {
      connect.call(this, endpoint);
    });
    onTestFinished(() => redirected.mockRestore());
    const { robot, adapter, seen } = await scripted({}, { endpoint });
    for (let i = 2; i <= 20; i++) robot.say(frame(i, i, { terminated: i === 10 }));
    await until(() => seen.includes(20));
    expect(seen).toEqual([20]);
    expect(adapter.counters().superseded).toBe(18);
    expect(adapter.frame.terminated).toBe(true);
  });
});

describe('starting', () => {
  it('waits for a robot that starts later', async () => {
    fakeClock();
    const settings = await newSettings();
    const context = adapterContext();
    const opened = open(settings, context);
    await until(() => vi.advanceTimersByTime(250) && context.lines.length > 0);
    await serve(settings);
    expect([(await opened).robot.name, context.lines]).toEqual(['slider', [expect.stringMatching(/^Waiting for/)]]);
  });

  it('still accepts adapter.libzmq', async () => {
    expect((await scripted({ libzmq: true })).adapter.robot.name).toBe('bare');
  });

  it('gives up on no robot, and at once when interrupted', async () => {
    const settings = await newSettings();
    expect(await (await opening(settings)).failure()).toMatch(/nothing answered within 500 ms/);
    await expect(open(settings, { abort: AbortSignal.abort() })).rejects.toThrow(/Interrupted/);
  });

  it.each([
    [message('welcome', { ...WELCOME, version: 3 }), /speaks protocol version 3 and this Belay speaks up to 2/],
    [message('welcome', { ...WELCOME, signals: [{ name: 'x', shape: [1e6, 1e6] }] }), /maxMessageBytes/],
    [message('refusal', { reason: 'battery low' }), /refused: battery low/],
  ])('fails with the cause on %s', async (greeting, cause) => {
    const settings = await newSettings();
    await scriptedRobot(settings, [greeting]);
    await expect(open(settings)).rejects.toThrow(cause);
  });

  it('waits on while the robot says to try again, and then fails with its reason', async () => {
    const settings = await newSettings();
    const refusal = message('refusal', { reason: 'another controller is driving it', retry: true });
    await scriptedRobot(settings, [refusal, 'junk']);
    const { lines, failure } = await opening(settings);
    // The warning about the junk shows that the refusal has been read.
    await until(() => lines.length > 0);
    expect(await failure()).toMatch(/refused: another controller is driving it/);
  });

  it('is refused in lockstep at another rate than the robot steps at', async () => {
    const settings = await newSettings();
    await serve(settings);
    await expect(open(settings, { lockstep: true, rateHz: 20 })).rejects.toThrow(/steps at 50 Hz, not at 20 Hz/);
  });

  it('reports a port that is taken, and an endpoint that is none', async () => {
    const settings = await newSettings();
    await serve(settings);
    await expect(serve(settings)).rejects.toThrow(RunError);
    await expect(open({ ...settings, endpoint: '127.0.0.1:5555' })).rejects.toThrow(InputError);
  });
});

describe('an ipc endpoint', () => {
  it.runIf(process.platform === 'linux')('that starts with @ is the abstract socket of that name', async () => {
    const settings = { type: 'zeromq', endpoint: `ipc://@belay-test-${process.pid}` };
    await scriptedRobot(settings);
    const resolvePath = (path) => join(scratch(), path);
    expect((await open(settings, { resolvePath })).robot.name).toBe('bare');
  });

  it("is not served in place of a file or of a live robot's socket, but of a dead one's", async () => {
    const folder = scratch({ 'launch.yaml': 'kept' });
    const at = (name) => ({ type: 'zeromq', endpoint: `ipc://${join(folder, name)}` });
    await expect(serve(at('launch.yaml'))).rejects.toThrow(/adapter.endpoint: .* is not a socket/);
    expect(readFileSync(join(folder, 'launch.yaml'), 'utf8')).toBe('kept');
    const first = await serve(at('robot'));
    await expect(serve(at('robot'))).rejects.toThrow(/is in use/);
    await first.close();
    await until(() => serve(at('robot')).catch(() => {}));
    expect((await open(at('robot'))).robot.name).toBe('slider');
  });
});

describe('a robot that restarts', () => {
  async function restarted(simulator) {
    const settings = await newSettings();
    const first = await serve(settings);
    const adapter = await open(settings);
    await first.close();
    await until(() => /connection .* lost/.test(adapter.problem(performance.now())));
    adapter.send(command([5, 5]));
    const { sequence } = adapter.frame;
    const second = await until(() => serve(settings, simulator).catch(() => {}));
    return { adapter, sequence, second };
  }

  it('is driven again, and gets no command from while it was away', async () => {
    const { adapter, sequence, second } = await restarted();
    await until(() => adapter.frame.sequence > sequence + 3 && !adapter.problem(performance.now()));
    expect(Array.from(second.simulator.state, Math.abs)).toEqual([0, 0, 0, 0]);
    expect(adapter.counters()).toMatchObject({ unsent: 1, disconnects: 1 });
    await until(() => adapter.send(command([1, 2])) ?? signalOf(adapter, 'joint_vel')[1] === 2);
  });

  it('is not driven if its joints have changed places', async () => {
    const other = slider();
    other.robot.action = { ...other.robot.action, names: ['right', 'left'] };
    const { adapter, sequence } = await restarted(other);
    await until(() => /differs from the one at the start/.test(adapter.problem(performance.now())));
    adapter.send(command([1, 2]));
    await sleep(100);
    expect([adapter.frame.sequence, other.state[2]]).toEqual([sequence, 0]);
  });
});

describe('the served robot', () => {
  /** A new peer's hello, and the robot's answer. */
  async function greet({ endpoint }) {
    const socket = new Dealer({ linger: 0 });
    onTestFinished(() => socket.close());
    socket.connect(endpoint);
    await socket.send(message('hello', { mode: 'realtime', encoding: 'json', rateHz: 50 }));
    return JSON.parse(await socket.receive());
  }
  const TAKEN = { type: 'refusal', reason: 'another controller is driving it', retry: true };

  it('takes another controller once the first has been silent for a second', async () => {
    fakeClock();
    const settings = await newSettings();
    await serve(settings);
    await greet(settings);
    vi.advanceTimersByTime(999);
    expect(await greet(settings)).toMatchObject(TAKEN);
    vi.advanceTimersByTime(1);
    expect(await greet(settings)).toMatchObject({ type: 'welcome' });
  });

  it('has one controller at a time, and lets `belay check` look without taking over', async () => {
    fakeClock();
    const settings = await newSettings();
    const { simulator } = await serve(settings);
    const first = await open(settings);
    expect(await greet(settings)).toMatchObject(TAKEN);
    const observer = await open(settings, { dryRun: true });
    observer.reset(9);
    await until(() => first.send(command([1, 0])) ?? observer.send(command([0, 3])) ?? observer.frame.values[2] === 1);
    expect(simulator.state[1]).toBe(0);
    await first.close();
    expect((await open(settings)).robot.name).toBe('slider');
  });

  it('follows a command for as long as it is valid, and no longer', () => {
    fakeClock();
    const simulator = slider();
    const served = new ServedSimulator(simulator);
    served.command(command([1, 1], 100));
    expect([100, 101].map((nowMs) => served.tick(nowMs) ?? simulator.state[2])).toEqual([1, 0]);
  });

  it('obeys no command that is stale, repeated, broken or from a stranger', async () => {
    const settings = await newSettings();
    const { simulator } = await serve(settings);
    const [driver, stranger] = [new Dealer({ linger: 0 }), new Dealer({ linger: 0 })];
    for (const socket of [driver, stranger]) {
      socket.connect(settings.endpoint);
      onTestFinished(() => socket.close());
    }
    await driver.send(message('hello', { mode: 'realtime', encoding: 'json', rateHz: 50 }));
    await driver.receive();
    const { clockMs } = JSON.parse(await driver.receive());
    const order = (sequence, values, more) =>
      message('command', { episode: 0, sequence, clockMs, validMs: 60_000, values, ...more });
    await driver.send(order(5, [1, 0]));
    await stranger.send(order(6, [0, 1]));
    await driver.send(order(5, [0, 1]));
    await driver.send(order(6, [0, 1], { clockMs: clockMs - 61_000 }));
    await driver.send(order(7, [null, 1]));
    await driver.send(order(8, [0, 1, 1]));
    await driver.send(order(9, [0, 1], { episode: 4 }));
    await until(() => simulator.state[0] > 0.2);
    expect(Array.from(simulator.state.subarray(1))).toEqual([0, 1, 0]);
  });
});
