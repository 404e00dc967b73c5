import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { createFrame } from '../../../adapters/frame.js';
import { decodeWelcome, encodeWelcome } from '../../../adapters/zeromq/handshake.js';
import { Inbox } from '../../../adapters/zeromq/inbox.js';
import { decode, encodeCommand, encodeFrame, Layout } from '../../../adapters/zeromq/wire.js';
import { command, gains, slider } from '../fixtures.js';

const { robot } = slider();
const layout = new Layout(robot, 2);
const damp = { ...command([0.5, -2], 60), gains: gains([0, 0], [2, 4]), stop: 'damp', tick: 9 };
const stamp = { episode: 3, sequence: 7, clockMs: 1000 };
const runs = { seed: 1, numRuns: 2000 };
const frameBytes = (encoding, changes = {}) =>
  Buffer.from(
    encodeFrame(
      encoding,
      { ...stamp, appliedTick: 5 },
      { ...createFrame(robot.signals), robotTimeS: 2, ...changes },
      layout,
    ),
  );
const jsonFrame = (changes) => Buffer.from(JSON.stringify({ ...JSON.parse(frameBytes('json')), ...changes }));

/** Whatever the bytes, the result is a refusal or a message that is whole. */
function expectSound(bytes) {
  const message = decode(bytes, layout);
  if (message.type === 'frame') expect([message.payload.length, message.appliedTick >= -1]).toEqual([44, true]);
  if (message.type === 'command') {
    expect(Array.from(message.values, Number.isFinite)).toEqual([true, true]);
    for (const each of Object.values(message.gains ?? {})) {
      expect(Array.from(each, (gain) => gain >= 0 && gain < Infinity)).toEqual([true, true]);
    }
    expect([undefined, 'backup', 'pose', 'zero', 'hold', 'damp']).toContain(message.stop);
    expect(message.validMs > 0 && message.validMs < Infinity).toBe(true);
  }
  if (message.type === 'frame' || message.type === 'command') {
    expect(Number.isSafeInteger(message.sequence) && Number.isFinite(message.clockMs)).toBe(true);
  } else expect(['malformed', 'otherVersion', 'control']).toContain(message.type);
}

describe('the wire format', () => {
  it('writes a command as the bytes that the specification prints', () => {
    // From Python: struct.pack("<BBBBIQdd2d", 0xBE, 1, 2, 0, 3, 7, 1000, 60, 0.5, -2).hex()
    expect(encodeCommand('binary', stamp, damp, new Layout(robot, 1)).toString('hex')).toBe(
      'be010200030000000700000000000000' + '0000000000408f400000000000004e40' + '000000000000e03f00000000000000c0',
    );
    // struct.pack("<BBBBIQddq6d", 0xBE, 2, 2, 5, 3, 7, 1000, 60, 9, 0.5, -2, 0, 0, 2, 4).hex()
    expect(encodeCommand('binary', stamp, damp, layout).toString('hex')).toBe(
      'be0202050300000007000000000000000000000000408f400000000000004e400900000000000000' +
        '000000000000e03f00000000000000c00000000000000000000000000000000000000000000000400000000000001040',
    );
  });

  it.each([
    [{ gains: { kp: [1, -1], kd: [0, 0] } }, /kp and kd must each be 2 finite numbers of at least 0/],
    [{ gains: { kp: [1, 1], kd: [0, null] } }, /kp and kd/],
    [{ gains: { kp: [1, 1] } }, /kp and kd/],
    [{ stop: 'brake' }, /stop must be one of backup, pose, zero, hold, damp/],
    [{ tick: 0.5 }, /tick must be a whole number/],
  ])('refuses a command with %j', (change, why) => {
    const bytes = Buffer.from(JSON.stringify({ ...JSON.parse(encodeCommand('json', stamp, damp, layout)), ...change }));
    expect(decode(bytes, layout).why).toMatch(why);
  });

  it.each(['binary', 'json'])('carries any frame in %s', (encoding) => {
    const numbers = fc.float64Array({ minLength: 4, maxLength: 4, noDefaultInfinity: true });
    const image = fc.uint8Array({ minLength: 12, maxLength: 12 });
    const sent = fc.record({ values: numbers, bytes: image, terminated: fc.boolean(), truncated: fc.boolean() });
    const property = fc.property(sent, (frame) => {
      const inbox = new Inbox(robot, layout, Infinity, () => expect.unreachable());
      inbox.startEpisode(3);
      inbox.offer(decode(frameBytes(encoding, frame), layout));
      expect(inbox.deliver(0)).toBe(true);
      // JSON has no negative zero.
      const values = frame.values.map((x) => (encoding === 'json' ? x + 0 : x));
      expect(inbox.frame).toMatchObject({ ...frame, values, robotTimeS: 2, appliedTick: 5 });
    });
    fc.assert(property, { ...runs, numRuns: 300 });
  });

  it('survives arbitrary bytes', () => {
    const bytes = fc.tuple(fc.constantFrom([], [0xbe, 2, 1], [0xbe, 2, 2], [0x7b]), fc.uint8Array({ maxLength: 90 }));
    fc.assert(
      fc.property(bytes, ([head, tail]) => expectSound(Buffer.from([...head, ...tail]))),
      runs,
    );
  });

  it('survives damage to good messages', () => {
    const good = ['binary', 'json'].flatMap((encoding) => [
      frameBytes(encoding),
      Buffer.from(encodeCommand(encoding, stamp, command([1, 2]), layout)),
      Buffer.from(encodeCommand(encoding, stamp, damp, layout)),
    ]);
    const edits = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { maxLength: 8 });
    const property = fc.property(fc.constantFrom(...good), edits, fc.nat(2), (original, changes, cut) => {
      const bytes = Buffer.from(original.subarray(0, original.length - cut));
      for (const [at, byte] of changes) bytes[at % bytes.length] = byte;
      expectSound(bytes);
    });
    fc.assert(property, runs);
  });

  it('survives any JSON in any field', () => {
    const key = fc.constantFrom(
      ...Object.keys(JSON.parse(frameBytes('json'))),
      'values',
      'validMs',
      'gains',
      'stop',
      'tick',
    );
    const property = fc.property(fc.constantFrom('frame', 'command'), key, fc.jsonValue(), (type, name, value) =>
      expectSound(jsonFrame({ type, values: [1, 2], validMs: 60, [name]: value })),
    );
    fc.assert(property, runs);
  });

  it.each([
    [{ joint_pos: [1] }, 'joint_pos must be a flat array of 2 numbers'],
    [{ joint_pos: [1, '2'] }, 'joint_pos must be a flat array of 2 numbers'],
    [{ joint_vel: undefined }, 'joint_vel must be a flat array of 2 numbers'],
    [{ camera: 'AAAA' }, 'camera must be 12 bytes'],
    [{ camera: 'AAAA????AAAAAAAA' }, 'camera is not base64'],
  ])('refuses the signals %j', (change, why) => {
    const signals = { ...JSON.parse(frameBytes('json')).signals, ...change };
    expect(decode(jsonFrame({ signals }), layout)).toEqual({ type: 'malformed', why });
  });

  it('refuses a frame that does not say what was applied, or is not of the version of the welcome', () => {
    expect(decode(jsonFrame({ appliedTick: undefined }), layout).why).toMatch(/appliedTick must be/);
    for (const bytes of [jsonFrame({ version: 1 }), frameBytes('binary').fill(1, 1, 2)]) {
      expect(decode(bytes, layout).why).toBe('it is of version 1, and the welcome was of 2');
    }
  });

  it('tells a newer version from damage', () => {
    expect(decode(jsonFrame({ version: 3 }), layout)).toEqual({ type: 'otherVersion', version: 3 });
    expect(decode(frameBytes('binary').fill(3, 1, 2), layout)).toEqual({ type: 'otherVersion', version: 3 });
  });
});

describe('a welcome', () => {
  const welcome = JSON.parse(encodeWelcome(robot, 2));

  it('describes hardware unless it says otherwise', () => {
    const bare = { name: 'arm', signals: [{ name: 'q', shape: [1] }], action: { names: ['a'] } };
    expect(decodeWelcome(bare, 2)).toMatchObject({ simulated: false, resettable: false, action: { low: [-Infinity] } });
  });

  it.each([
    [{ action: { names: ['a', 'a'] } }, '"a" occurs twice'],
    [{ action: { names: ['a'], low: [0, 0] } }, 'action.low has 2 values for 1 names'],
    [{ action: { names: ['a'], low: [1], high: [0] } }, 'low 1 is above high 0'],
    [{ action: { names: ['a'], discrete: true } }, 'needs whole numbers'],
    [{ action: { names: ['a'], kinds: [] } }, 'action.kinds has 0 values for 1 names'],
    [{ action: { names: ['a'], kinds: ['torque'] } }, 'action.kinds.0'],
    [{ action: { names: ['a'], gains: true } }, 'action.gains'],
    [{ signals: [{ name: 'q', shape: [0] }] }, 'signals.0.shape.0'],
    [{ signals: [{ name: 'q', shape: [2], elements: ['a'] }] }, '2 elements but 1 element names'],
    [{ name: '\x1b[2J' }, 'printable'],
  ])('is refused with %j', (change, why) => {
    expect(() => decodeWelcome({ ...welcome, ...change }, 2)).toThrow(why);
  });
});

describe('the delay of a frame', () => {
  /** Which of the frames `[the robot's clock, ours]` get through. */
  function delivered(times) {
    const inbox = new Inbox(robot, layout, 100, () => {});
    return times.map(([clockMs, nowMs], sequence) => {
      inbox.offer({ ...decode(frameBytes('binary'), layout), episode: 0, sequence, clockMs });
      return inbox.deliver(nowMs);
    });
  }

  it.each([0, 1e12, -1e9])('is judged alike with the clocks %d ms apart', (apartMs) => {
    const times = [0, 99, 102, 0].map((delayMs, i) => [apartMs + 200 * i, 200 * i + 5 + delayMs]);
    expect(delivered(times)).toEqual([true, true, false, true]);
  });

  it('does not grow over an hour in which one clock runs 500 ppm slow', () => {
    expect(delivered(Array.from({ length: 3600 }, (_, s) => [999.5 * s, 1000 * s]))).not.toContain(false);
  });
});

it('a JSON frame keeps infinities and NaN apart', () => {
  const { values } = createFrame(robot.signals);
  values.set([Infinity, -Infinity, Number.NaN]);
  const { payload } = decode(frameBytes('json', { values }), layout);
  expect([0, 8, 16].map((at) => payload.readDoubleLE(at))).toEqual([Infinity, -Infinity, Number.NaN]);
});
