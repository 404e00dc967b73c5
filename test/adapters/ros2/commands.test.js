import fc from 'fast-check';
import { afterEach, beforeEach, describe, expect, it, vi } from 'vitest';
import { commandFilter } from '../../../adapters/ros2/command-filter.js';
import { commandReader } from '../../../adapters/ros2/command-reader.js';
import { commandSet } from '../../../adapters/ros2/command-set.js';
import { publishOnEach } from '../../../adapters/ros2/command-topic.js';
import { MessageType } from '../../../adapters/ros2/message-type.js';
import { scratch } from '../../support.js';
import { slider } from '../fixtures.js';
import { CDR, JOINTS, settingsFor, stamped, topicSet } from './support.js';
import { unitreeCrc } from './unitree-crc.js';

const STATE = { state: { type: 'std_msgs/msg/UInt8', signals: { variant: 'data' } } };
const entry = (more) => ({ topic: 'a', names: ['left', 'right'], ...more });
const setOf = (action) =>
  commandSet(settingsFor(STATE, { action: Array.isArray(action) ? action : entry(action) }), 20);
const writerOf = (more) => setOf(more).writers[0];
const command = (values, kp, kd) => ({
  values: Float64Array.from(values),
  ...(kp && { gains: { kp: Float64Array.from(kp), kd: Float64Array.from(kd) } }),
});
const decoded = (writer, sent) => new MessageType(writer.type.name).decode(writer.encode(sent, 0));

beforeEach(() => {
  const prefix = scratch({
    'share/legs/msg/Motor.msg': 'uint8 mode\nfloat32 q\nfloat32 dq\nfloat32 kp\nfloat32 kd\nuint8 spare 7\n',
    'share/legs/msg/Drive.msg': 'uint8[2] head\nuint8 variant\nMotor[3] motors\nint16 trim\nuint32 crc\n',
    'share/legs/msg/Word.msg': 'uint32 word\nuint32 crc\n',
    'share/legs/msg/Named.msg': 'string[] name\nfloat64[] position\nfloat64[] kp\nfloat64[] kd\nstring mode\n',
  });
  vi.stubEnv('AMENT_PREFIX_PATH', prefix);
});
afterEach(() => vi.unstubAllEnvs());

describe('a command', () => {
  const twist = ['linear.x', 'angular.z'];

  it.each([
    ['Float64MultiArray', undefined, {}],
    ['JointStateCommand', 'effort', { type: 'sensor_msgs/msg/JointState', field: 'effort' }],
    ['JointTrajectory', 'position', { type: 'trajectory_msgs/msg/JointTrajectory' }],
    ['Twist', 'velocity', { type: 'geometry_msgs/msg/Twist', field: twist }],
    ['TwistStamped', 'velocity', { type: 'geometry_msgs/msg/TwistStamped', names: twist }],
  ])('as %s has the bytes that ROS 2 writes and the kind %s, and the served robot reads it', (name, kind, more) => {
    const set = setOf({ frameId: 'base', ...more });
    const [writer] = set.writers;
    expect(writer.encode(command([0.5, -2]), writer.stamp === 'zero' ? 0 : 12.5)).toEqual(CDR[name]);
    expect([set.space.kinds, set.space.gains]).toEqual([kind && [kind, kind], undefined]);
    const read = commandReader(set, { action: { names: set.space.names.toReversed() } });
    expect(read(writer, CDR[name], 0)).toEqual({ values: Float64Array.of(-2, 0.5), validMs: 200 });
  });

  it('is ignored by the served robot unless it has every joint', () => {
    const set = setOf({ type: JOINTS.type });
    const read = (bytes) => commandReader(set, slider().robot)(set.writers[0], bytes, 0);
    expect(read(CDR.JointState).values).toEqual(Float64Array.of(1, 2));
    expect(read(stamped(JOINTS.type, 1, { name: ['left'], position: [1] }))).toBeUndefined();
  });

  it("follows the order of the controller's joints, which must be the same joints", () => {
    const writer = writerOf({ controller: 'legs' });
    writer.orderAs(['right', 'left']);
    expect(writer.encode(command([-2, 0.5]), 0)).toEqual(CDR.Float64MultiArray);
    expect(() => writer.orderAs(['right', 'tail'])).toThrow('legs drives [right, tail], not [left, right]');
  });

  it("stops at the end of an integer field's range, and keeps its sign", () => {
    const writer = writerOf({ type: 'std_msgs/msg/Int8MultiArray' });
    for (let i = 0; i < 2; i++) expect([...decoded(writer, command([128, -300])).data]).toEqual([127, -128]);
  });

  it('as a trajectory point is sent once in a tick, unless a stop changes it', () => {
    const filter = commandFilter(writerOf({ type: 'trajectory_msgs/msg/JointTrajectory' }));
    const reused = command([0, 0]);
    const sent = (tick, value) => filter(Object.assign(reused, { tick, values: reused.values.fill(value) }));
    expect([sent(1, 5), sent(1, 5), sent(1, 6), sent(2, 6), sent(2, 6)]).toEqual([true, false, true, true, false]);
  });

  it('has gains beside named joints, and constant strings', () => {
    const writer = writerOf({
      type: 'legs/msg/Named',
      field: 'position',
      kp: 'kp',
      kd: 'kd',
      constants: { mode: 'pd' },
    });
    expect(decoded(writer, command([1, 2], [3, 4], [5, 6]))).toEqual({
      name: ['left', 'right'],
      position: Float64Array.of(1, 2),
      kp: Float64Array.of(3, 4),
      kd: Float64Array.of(5, 6),
      mode: 'pd',
    });
  });
});

describe('several command topics', () => {
  const arm = { topic: 'arm', names: ['left'], kind: 'position', low: -1, timeoutMs: 100 };
  const gripper = { topic: 'gripper', type: JOINTS.type, field: 'effort', names: ['right'], high: 9 };

  it('make one action space, and each carries its part', () => {
    const { space, writers } = setOf([arm, gripper]);
    expect(space).toEqual({
      names: ['left', 'right'],
      low: [-1, -Infinity],
      high: [Infinity, 9],
      kinds: ['position', 'effort'],
      discrete: false,
    });
    expect(writers.map((writer) => decoded(writer, command([1, 2])))).toMatchObject([
      { data: Float64Array.of(1) },
      { name: ['right'], effort: Float64Array.of(2) },
    ]);
  });

  const damped = { topic: 'leg', type: 'legs/msg/Motor', names: ['knee'], field: 'q', kp: 'kp', kd: 'kd' };

  it('are all tried when one cannot be published on', () => {
    const broken = {
      publish() {
        throw new Error('no room');
      },
    };
    const sound = { publish: vi.fn() };
    const stop = command([0, 0]);
    expect(() => publishOnEach([broken, sound], stop, () => 7)).toThrow('no room');
    expect(sound.publish).toHaveBeenCalledWith(stop, 7);
  });

  it('all get a damp stop, but for one of positions that carries no gains', () => {
    const filters = setOf([damped, arm, gripper]).writers.map(commandFilter);
    const sent = (stop) => filters.map((filter) => filter({ ...command([1, 2, 3]), stop }));
    expect([sent('damp'), sent('hold')]).toEqual([
      [true, false, true],
      [true, true, true],
    ]);
  });

  it.each([
    [undefined, 'adapter.action[1].kind: is needed'],
    [['position', 'velocity'], 'adapter.action[1].kind: mixes positions without gains'],
  ])('are refused if a damp stop could not treat the kinds %j', (kind, why) => {
    expect(() => setOf([damped, entry({ kind })])).toThrow(why);
  });

  it('drive the served robot only for as long as every part is valid', () => {
    const set = setOf([arm, gripper]);
    const read = commandReader(set, slider().robot);
    const hear = (i, nowMs) => read(set.writers[i], set.writers[i].encode(command([1, 2]), 0), nowMs);
    expect(hear(0, 0)).toBeUndefined();
    expect(hear(1, 30)).toEqual({ values: Float64Array.of(1, 2), validMs: 70 });
    expect(hear(1, 101)).toBeUndefined();
  });

  it.each([
    [{ names: ['left'] }, 'adapter.action[1].names: "left" also goes to arm'],
    [{ topic: 'arm' }, 'adapter.action[1].topic: two entries publish on arm'],
    [{ field: 'efort' }, 'adapter.action[1].field: sensor_msgs/msg/JointState has no field efort'],
  ])('are refused with %j', (more, why) => expect(() => setOf([arm, { ...gripper, ...more }])).toThrow(why));
});

describe('a message with an array of structs', () => {
  const drive = {
    type: 'legs/msg/Drive',
    field: ['motors[0].q', 'motors[1].dq'],
    kp: 'motors[0].kp',
    kd: 'motors[0].kd',
    constants: { head: [0xfe, 0xef], 'motors[0:2].mode': true, 'motors[1].kd': 0.5, trim: '-2' },
    echo: { variant: 'variant' },
    crc: 'unitree',
  };

  /** A Drive whose numbers are written by hand, with its structs at `starts` and its `trim` at `end`. */
  function byHand(size, starts, end, { variant, q, dq, kp, kd }) {
    const bytes = Buffer.alloc(size);
    bytes.set([0xfe, 0xef, variant]);
    const motors = [
      [q, 0, kp, kd],
      [0, dq, 0, 0.5],
      [0, 0, 0, 0],
    ];
    for (const [i, start] of starts.entries()) {
      const floats = Math.ceil((start + 1) / 4) * 4;
      bytes[start] = i < 2;
      for (const [k, value] of motors[i].entries()) bytes.writeFloatLE(value, floats + 4 * k);
      bytes[floats + 16] = 7;
    }
    bytes.writeInt16LE(-2, end);
    return bytes;
  }

  it('has targets, gains, constants, an echo and the CRC of its C struct, from one message to the next', () => {
    const number = fc.float({ min: -100, max: 100, noNaN: true });
    const fields = fc.record({ variant: fc.nat(255), q: number, dq: number, kp: number, kd: number });
    const property = fc.property(fc.array(fields, { minLength: 3 }), (series) => {
      const writer = writerOf(drive);
      const topics = topicSet(STATE);
      topics.start(0);
      writer.echoFrom(topics.signals, topics.frame);
      for (const each of series) {
        topics.hear('state', Buffer.of(0, 1, 0, 0, each.variant));
        // C pads a struct to its alignment at both ends. CDR aligns only the numbers.
        const cdr = byHand(72, [3, 21, 41], 62, each).subarray(0, 68);
        cdr.writeUInt32LE(unitreeCrc(byHand(84, [4, 28, 52], 76, each)), 64);
        expect(writer.encode(command([each.q, each.dq], [each.kp, 0], [each.kd, 0]), 0).subarray(4)).toEqual(cdr);
      }
    });
    fc.assert(property, { seed: 1, numRuns: 30 });
  });

  it("has the CRC that an STM32's CRC unit gives for one word", () => {
    const writer = writerOf({ type: 'legs/msg/Word', names: ['word'], crc: 'unitree' });
    expect(decoded(writer, command([0x12345678])).crc).toBe(0xdf8a8a2b);
  });

  it('declares its kinds, requires gains, and gives them to the served robot', () => {
    const set = setOf(drive);
    const [writer] = set.writers;
    expect(set.space).toMatchObject({ kinds: ['position', 'velocity'], gains: 'required' });
    expect(() => writer.encode(command([1, 2]), 0)).toThrow(
      'adapter.action.kp: a carries gains, and the policy has none',
    );
    const read = commandReader(set, { action: { names: ['right', 'left'] } });
    expect(read(writer, writer.encode(command([1, 2], [30, 0], [4, 0]), 0), 0)).toMatchObject(
      command([2, 1], [0, 30], [0, 4]),
    );
  });

  it('echoes the last finite value of a signal that has become NaN', () => {
    const writer = writerOf({ ...drive, echo: { 'motors[2].q': 'variant' } });
    const topics = topicSet(STATE);
    topics.start(0);
    writer.echoFrom(topics.signals, topics.frame);
    const echoed = [0.5, Number.NaN, 0.25].map((value) => {
      topics.frame.values[0] = value;
      return decoded(writer, command([0, 0], [0, 0], [1, 0])).motors[2].q;
    });
    expect(echoed).toEqual([0.5, 0.5, 0.25]);
  });

  it('is refused once an echoed signal turns out to have another size', () => {
    const topics = topicSet(STATE);
    topics.start(0);
    const writer = writerOf({ ...drive, constants: {}, echo: { head: 'variant' } });
    expect(() => writer.echoFrom(topics.signals, topics.frame)).toThrow(
      'head takes 2 numbers, and the signal variant has 1',
    );
  });

  it.each([
    [{ field: 'motors[2:4].q' }, /field: .* past the end of motors. All of it is motors\[0:3\]/],
    [{ field: ['motors[0].q', 'motors[0].q'] }, /field: writes motors\[0\].q twice/],
    [{ kd: undefined }, /action.kd: is missing/],
    [{ kd: 'motors[0].kp' }, /action.kd: writes motors\[0\].kp, and so does "kp"/],
    [{ kp: 'motors[0:2].kp' }, /action.kp: selects 2 numbers .* for 1 position actuators/],
    [{ kind: 'effort' }, /action.kp: is for position actuators/],
    [{ kind: ['position'] }, /action.kind: has 1 values for 2 elements/],
    [{ constants: { 'motors[0:3].q': 0 } }, /constants: writes motors\[0\].q, and so does "field"/],
    [{ constants: { head: 256 } }, /256 does not fit the uint8 head. Give a whole number from 0 to 255/],
    [{ constants: { trim: 0.5 } }, /0.5 does not fit the int16 trim/],
    [{ constants: { trim: 'high' } }, /"high" does not fit the int16 trim/],
    [{ constants: { 'motors[2].q': 1e39 } }, /does not fit the float32/],
    [{ constants: { crc: 1 } }, /action.crc: writes crc, and so does "constants"/],
    [{ echo: { variant: 'varient' } }, /no topic has a signal "varient". Did you mean "variant"/],
  ])('is refused with %j', (more, why) => expect(() => setOf({ ...drive, ...more })).toThrow(why));
});

it.each([
  [{ type: 'geometry_msgs/msg/Twist', field: 'linear' }, /selects 3 numbers .* for 2 names/],
  [{ type: 'geometry_msgs/msg/Twist' }, /adapter.action.names: .* has no field left/],
  [{ low: [0, 0, 0] }, /adapter.action.low: has 3 values for 2 elements/],
  [{ low: 1, high: [2, 0] }, /is above high for "right"/],
  [{ crc: 'unitree' }, /action.crc: covers only numbers and arrays of fixed length/],
  [{ type: 'geometry_msgs/msg/Point', names: ['x'], crc: 'unitree' }, /does not end in "uint32 crc"/],
  [{ type: JOINTS.type, constants: { effort: 0 } }, /effort has no fixed length. Give a list/],
  [{ type: JOINTS.type, constants: { name: ['a', 'b'] } }, /writes name, and so does "names"/],
  [{ type: JOINTS.type, echo: { effort: 'variant' } }, /effort has no fixed length/],
])('a command topic is refused with %j', (more, why) => expect(() => setOf(more)).toThrow(why));
