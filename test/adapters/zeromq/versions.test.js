/** What protocol version 2 adds, and each end against a peer of version 1 that shares no code with it. */
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { Dealer, Router } from 'zeromq';
import { createFrame } from '../../../adapters/frame.js';
import { zeromq } from '../../../adapters/zeromq/index.js';
import { InputError } from '../../../input/errors.js';
import { fakeClock } from '../../clock.js';
import { freePort, until } from '../../support.js';
import { adapterContext, command, gains, slider } from '../fixtures.js';

const newSettings = async (more) =>
  zeromq.schema.parse({ type: 'zeromq', endpoint: `tcp://127.0.0.1:${await freePort()}`, maxDelayMs: 60_000, ...more });
const json1 = (type, fields) => JSON.stringify({ type, version: 1, ...fields });
const STIFF = gains([40, 0], [2, 0]);

/** A frame (kind 1) or a command (kind 2) of version 1, in episode 0. */
function binary1(kind, sequence, clockMs, time, values) {
  const head = Buffer.from([0xbe, 1, kind, 0, 0, 0, 0, 0, sequence, 0, 0, 0, 0, 0, 0, 0]);
  return Buffer.concat([head, Buffer.from(Float64Array.of(clockMs, time, ...values).buffer)]);
}

async function open(settings, context) {
  const adapter = await zeromq.open(settings, adapterContext(context));
  onTestFinished(() => adapter.close());
  return adapter;
}

/** A served robot that notes its commands, and steps only when `onFrame` is called. */
async function serve(settings, action) {
  const { robot } = slider();
  const commands = [];
  const served = {
    robot: { ...robot, action: { ...robot.action, ...action } },
    frame: createFrame(robot.signals),
    commands,
    command: (each) => commands.push(each),
    reset: () => served.onFrame(),
  };
  const server = await zeromq.serve(settings, served, adapterContext());
  onTestFinished(() => server.close());
  return served;
}

describe.each(['binary', 'json'])('version 2 in %s', (encoding) => {
  async function connected(action) {
    fakeClock();
    const settings = await newSettings({ encoding });
    const served = await serve(settings, action);
    const adapter = await open(settings);
    async function appliedAfter(act = served.onFrame) {
      const { sequence } = adapter.frame;
      act();
      await until(() => adapter.frame.sequence > sequence);
      return adapter.frame.appliedTick;
    }
    async function send(more) {
      const { length } = served.commands;
      adapter.send({ ...command([1, 2], 60_000), ...more });
      await until(() => served.commands.length > length);
    }
    return { served, adapter, send, appliedAfter };
  }

  it('describes the actuators, and carries gains, the stop and the tick', async () => {
    const action = { kinds: ['position', null], gains: 'optional' };
    const { served, adapter, send } = await connected(action);
    expect(adapter.robot.action).toMatchObject(action);
    const sent = [
      { gains: undefined, stop: undefined, tick: undefined },
      ...['backup', 'pose', 'zero', 'hold', 'damp'].map((stop, i) => ({ gains: STIFF, stop, tick: i * 2 ** 32 })),
    ];
    for (const each of sent) await send(each);
    expect(served.commands).toMatchObject(sent);
  });

  it("delivers every repeat of a tick's command", async () => {
    const { served, send, appliedAfter } = await connected();
    for (let i = 0; i < 10; i++) await send({ tick: 4 });
    expect(served.commands.map(({ tick, sequence }) => [tick, sequence])).toEqual(
      Array.from({ length: 10 }, (_, i) => [4, i + 1]),
    );
    expect(await appliedAfter()).toBe(4);
  });

  it('does not report a command that was dropped, that expired before a step, or that a reset overtook', async () => {
    const { served, adapter, send, appliedAfter } = await connected({ gains: 'required' });
    expect(adapter.frame.appliedTick).toBe(-1);
    adapter.send({ ...command([1, 2], 60_000), tick: 0 });
    // Each command is stamped with the frame's time, so it arrives 10 ms old.
    vi.advanceTimersByTime(10);
    adapter.send({ ...command([1, 2], 9.99), gains: STIFF, tick: 1 });
    await send({ gains: STIFF, tick: 2, validMs: 10 });
    vi.advanceTimersByTime(10);
    expect([served.commands.map(({ tick }) => tick), await appliedAfter()]).toEqual([[2], 2]);

    await send({ gains: STIFF, tick: 3, validMs: 10 });
    vi.advanceTimersByTime(11);
    expect(await appliedAfter()).toBe(2);

    await send({ gains: STIFF, tick: 4 });
    expect(await appliedAfter(() => adapter.reset(1))).toBe(2);
  });

  it('encodes for `belay check` without sending, and says why a robot would not take a command', async () => {
    const { served, adapter, send } = await connected({ gains: 'required' });
    const encoding = (more) => () => adapter.encode({ ...command([1, 2]), ...more });
    encoding({ gains: STIFF, tick: 0 })();
    expect(encoding({})).toThrow(InputError);
    expect(encoding({})).toThrow(/requires gains, and the command has none/);
    expect(encoding({ gains: gains([1, -1], [0, 0]) })).toThrow(/would drop the command: kp and kd/);
    expect(encoding({ gains: STIFF, values: Float64Array.of(1) })).toThrow(/values must be 2 finite numbers/);
    await send({ gains: STIFF, tick: 1 });
    expect(served.commands).toMatchObject([{ tick: 1, sequence: 1 }]);
  });

  it('leaves the gains out of a stop for a robot that takes none', async () => {
    const { served, send } = await connected();
    await send({ gains: STIFF, stop: 'hold' });
    expect(served.commands).toMatchObject([{ gains: undefined, stop: 'hold' }]);
  });
});

describe.each(['binary', 'json'])('a robot of version 1 in %s', (encoding) => {
  /** It refuses any other version. In its welcome, `kinds` and `gains` are keys of its own. */
  async function oldRobot(settings) {
    const socket = new Router({ linger: 0 });
    onTestFinished(() => socket.close());
    await socket.bind(settings.endpoint);
    const action = { names: ['u'], kinds: 'mine', gains: 'required' };
    const welcome = json1('welcome', { name: 'old', resettable: true, signals: [{ name: 'x', shape: [] }], action });
    const frame = json1('frame', { episode: 0, sequence: 1, clockMs: 0, signals: { x: [7] }, appliedTick: 3 });
    const heard = [];
    let greeted = false;
    void (async () => {
      for await (const [id, body] of socket) {
        const { type, version } = body[0] === 0xbe ? { version: body[1] } : JSON.parse(body);
        if (version !== 1) await socket.send([id, json1('refusal', { reason: 'it speaks version 1' })]);
        else if (type !== 'hello') heard.push(body);
        else if (!greeted) {
          greeted = true;
          await socket.send([id, welcome]);
          await socket.send([id, encoding === 'json' ? frame : binary1(1, 1, 0, 0, [7])]);
        }
      }
    })();
    return heard;
  }

  it('is driven in version 1, takes no gains and reports nothing applied', async () => {
    const settings = await newSettings({ encoding });
    const heard = await oldRobot(settings);
    const adapter = await open(settings);
    expect(adapter.robot.action).toStrictEqual({ names: ['u'], low: [-Infinity], high: [Infinity], discrete: false });
    expect(adapter.frame.values).toEqual(Float64Array.of(7));
    expect(adapter.frame).not.toHaveProperty('appliedTick');
    const stiff = { ...command([0.5], 60), gains: gains([1], [1]), stop: 'hold', tick: 9 };
    expect(() => adapter.encode(stiff)).toThrow(/takes no gains.*protocol version 2/s);
    adapter.send(stiff);
    adapter.reset(5);
    await adapter.close();
    await until(() => String(heard.at(-1)) === json1('bye'));
    const [sent, reset] = heard;
    const clockMs = encoding === 'json' ? JSON.parse(sent).clockMs : sent.readDoubleLE(16);
    const fields = { episode: 0, sequence: 1, clockMs, validMs: 60, values: [0.5] };
    expect(sent).toEqual(
      encoding === 'json' ? Buffer.from(json1('command', fields)) : binary1(2, 1, clockMs, 60, [0.5]),
    );
    expect(String(reset)).toBe(json1('reset', { episode: 1, seed: 5 }));
  });
});

describe('the served robot', () => {
  async function greeted(action, hello) {
    const settings = await newSettings();
    const served = await serve(settings, action);
    const socket = new Dealer({ linger: 0 });
    onTestFinished(() => socket.close());
    socket.connect(settings.endpoint);
    await socket.send(json1('hello', { mode: 'realtime', encoding: 'binary', rateHz: 50, ...hello }));
    return { served, socket, answer: JSON.parse(await socket.receive()) };
  }

  it('speaks version 1 to a controller that offers no other', async () => {
    const { served, socket, answer } = await greeted({ gains: 'optional' });
    expect(answer).toMatchObject({ type: 'welcome', version: 1 });
    const [frame] = await socket.receive();
    expect([frame[1], frame.length]).toEqual([1, 32 + 32 + 12]);
    await socket.send(binary1(2, 1, frame.readDoubleLE(16), 60_000, [3, 4]));
    await until(() => served.commands.length > 0);
    expect(served.commands).toMatchObject([{ values: Float64Array.of(3, 4), gains: undefined }]);
  });

  it('refuses that controller if it requires gains', async () => {
    const { answer } = await greeted({ gains: 'required' });
    expect(answer).toMatchObject({ type: 'refusal', version: 1, reason: expect.stringMatching(/requires gains/) });
  });

  it('speaks version 2 to a controller that offers more', async () => {
    expect((await greeted({}, { maxVersion: 7 })).answer).toMatchObject({ type: 'welcome', version: 2 });
  });
});
