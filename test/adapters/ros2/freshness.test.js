import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { checkPeers, checkTopic } from '../../../adapters/ros2/graph.js';
import { Heartbeat } from '../../../adapters/ros2/heartbeat.js';
import { CDR, JOINTS, stamped, topicSet } from './support.js';

const IMU = { type: 'sensor_msgs/msg/Imu', signals: { gyro: 'angular_velocity' } };
const joints = (timeS, values = { left: 1, right: 2 }) =>
  stamped(JOINTS.type, timeS, { name: Object.keys(values), position: Object.values(values) });
const imu = (timeS, x = 0) => stamped(IMU.type, timeS, { angular_velocity: { x } });

function started(topics = {}, more = {}) {
  const set = topicSet({ joints: JOINTS, imu: IMU, ...topics }, more);
  set.hear('joints', joints(1));
  set.hear('imu', imu(1));
  set.start(0);
  return set;
}

describe('joints', () => {
  it('are matched by name in any order, among any others, from one message to the next', () => {
    const set = started();
    let timeS = 1;
    const names = fc.shuffledSubarray(['left', 'right', 'a', 'b', 'c'], { minLength: 5 });
    const property = fc.property(names, fc.integer(), (order, base) => {
      const values = Object.fromEntries(order.map((name) => [name, base + name.length]));
      expect(set.hear('joints', joints(++timeS, values))).toBe(true);
      expect(set.signal('q')).toEqual([base + 4, base + 5]);
    });
    fc.assert(property, { seed: 1 });
  });

  it('may come from several publishers, and each has its own age', () => {
    const set = started({ imu: { ...IMU, maxAgeMs: 1000 } });
    set.hear('joints', joints(1.05, { right: 5 }), 50);
    set.hear('joints', joints(1.04, { left: 4 }), 60);
    set.hear('joints', joints(1.14, { left: 6 }), 140);
    expect(set.signal('q')).toEqual([6, 5]);
    expect(set.problem(150)).toBeUndefined();
    expect(set.problem(151)).toBe('joints has not reported right for more than 100 ms');
  });

  it('are not taken from a message that names one twice or has too few values', () => {
    const set = started();
    set.hear('joints', stamped(JOINTS.type, 2, { name: ['left', 'right', 'left'], position: [7, 8, 9] }));
    set.hear('joints', stamped(JOINTS.type, 3, { name: ['left', 'right'], position: [7] }));
    expect([set.signal('q'), set.counts.unusable, set.frame.sequence]).toEqual([[1, 2], 2, 1]);
  });
});

describe('a frame', () => {
  it('is made by the first topic, from the newest values of all', () => {
    const set = started();
    expect([set.hear('imu', imu(1.01, 7), 10), set.hear('joints', joints(1.02), 20)]).toEqual([false, true]);
    expect(set.frame).toMatchObject({ sequence: 2, receivedMs: 20, robotTimeS: 1.02 });
    expect(set.signal('gyro')).toEqual([7, 0, 0]);
    expect(set.signalAgesMs(25)).toEqual([5, 15]);
  });

  it('is unfit once any topic is past its age limit', () => {
    const set = started({ imu: { ...IMU, maxAgeMs: 30 } });
    set.hear('joints', joints(1.02), 20);
    expect(set.problem(30)).toBeUndefined();
    expect(set.problem(31)).toBe('imu has been silent for more than 30 ms');
  });

  it('is unfit if the stamps are too far apart, however recently they came', () => {
    const set = started({}, { maxSkewMs: 40 });
    set.hear('joints', joints(1.039));
    expect(set.problem(0)).toBeUndefined();
    set.hear('joints', joints(1.041));
    expect(set.problem(0)).toBe('imu is stamped 41 ms before joints (skew limit 40 ms)');
  });

  it('is not refreshed by a cached message, unless stamps are switched off', () => {
    for (const stamps of [true, false]) {
      const set = started({ imu: { ...IMU, stamps } });
      set.hear('imu', imu(1), 90);
      set.hear('joints', joints(1.09), 90);
      expect(set.problem(120) ?? 'fit').toMatch(stamps ? /imu has been silent.*stopped advancing/ : 'fit');
    }
  });

  it('takes an older stamp only after the topic has timed out, and a zero stamp as none', () => {
    const set = started();
    expect([set.hear('joints', joints(0.5), 100), set.hear('joints', joints(0.5), 101)]).toEqual([false, true]);
    expect([set.hear('joints', joints(0), 110), set.hear('joints', joints(0), 120)]).toEqual([true, true]);
    expect([set.counts.outOfOrder, set.frame.robotTimeS]).toEqual([1, Number.NaN]);
  });

  it('holds the default of a topic while that is silent', () => {
    const steer = {
      type: 'geometry_msgs/Twist',
      signals: { v: { field: ['linear.x', 'angular.z'], default: [0, 1] } },
    };
    const set = started({ steer, imu: { ...IMU, maxAgeMs: 1000 } });
    const at = (nowMs) => set.hear('joints', joints(1 + nowMs / 1000), nowMs) && set.signal('v');
    expect(set.signal('v')).toEqual([0, 1]);
    set.hear('steer', CDR.Twist, 10);
    expect([at(510), at(511), set.problem(511)]).toEqual([[0.5, -2], [0, 1], undefined]);
  });
});

describe('an optional topic', () => {
  const JOY = 'sensor_msgs/msg/Joy';
  const pad = { type: JOY, optional: true, maxAgeMs: 100, signals: { enable: 'buttons[1]', stick: 'axes[0:2]' } };
  const at = (set, nowMs, ...names) => set.hear('joints', joints(1 + nowMs / 1000), nowMs) && names.flatMap(set.signal);

  it('reads as released before its first message and once that is stale, with no fault', () => {
    const set = started({ pad, imu: { ...IMU, maxAgeMs: 1000 } });
    expect(at(set, 5, 'enable', 'stick')).toEqual([0, 0, 0]);
    set.hear('pad', CDR.Joy, 10);
    expect(at(set, 110, 'enable', 'stick')).toEqual([1, 0.25, -1]);
    expect([at(set, 111, 'enable', 'stick'), set.problem(111)]).toEqual([[0, 0, 0], undefined]);
  });

  it('is not kept pressed by a repeated message, or by one that lacks the button', () => {
    const set = started({ pad });
    set.hear('pad', CDR.Joy, 10);
    set.hear('pad', CDR.Joy, 100);
    set.hear('pad', stamped(JOY, 13, { axes: [0, 0], buttons: [1] }), 105);
    expect(at(set, 111, 'enable')).toEqual([0]);
  });

  it.each([Number.NaN, Number.POSITIVE_INFINITY])('reads as released at once after %d, and recovers', (value) => {
    const set = started({ pad });
    set.hear('pad', CDR.Joy, 10);
    set.hear('pad', stamped(JOY, 13, { axes: [0.5, value], buttons: [0, 1] }), 20);
    expect([at(set, 21, 'enable', 'stick'), set.counts.unusable]).toEqual([[0, 0, 0], 1]);
    set.hear('pad', stamped(JOY, 14, { axes: [0.5, 1], buttons: [0, 1] }), 30);
    expect(at(set, 31, 'enable', 'stick')).toEqual([1, 0.5, 1]);
  });

  it('keeps the other beams of a scan in which one has nothing in range', () => {
    const SCAN = 'sensor_msgs/msg/LaserScan';
    const set = started({ scan: { type: SCAN, signals: { ranges: { field: 'ranges[0:2]', default: 9 } } } });
    set.hear('scan', stamped(SCAN, 13, { ranges: [0.5, Infinity] }), 10);
    expect(at(set, 11, 'ranges')).toEqual([0.5, Infinity]);
    set.hear('scan', stamped(SCAN, 14, { ranges: [0.5, Number.NaN] }), 20);
    expect(at(set, 21, 'ranges')).toEqual([9, 9]);
  });

  it('gives a Bool as 0 or 1, and a stated default for all its elements', () => {
    const set = started({
      key: { type: 'std_msgs/msg/Bool', optional: true, signals: { held: 'data' } },
      pad: { type: JOY, signals: { stick: { field: 'axes[0:2]', default: -1 } } },
    });
    const held = [1, 0, 1].map((byte, i) => {
      set.hear('key', Buffer.of(0, 1, 0, 0, byte), i + 1);
      return at(set, i + 1, 'held')[0];
    });
    expect([held, set.signal('stick')]).toEqual([
      [1, 0, 1],
      [-1, -1],
    ]);
  });
});

describe('on simulated time', () => {
  function simulated() {
    const set = topicSet({ joints: JOINTS });
    set.useSimTime = true;
    set.setClock(1, 0);
    set.hear('joints', joints(1));
    set.start(0);
    return set;
  }

  it('a topic ages with /clock, and /clock with real time', () => {
    const set = simulated();
    expect([set.problem(1000), set.problem(1001)]).toEqual([
      undefined,
      'use_sim_time is on and /clock is not advancing',
    ]);
    set.setClock(1.2, 5);
    expect(set.problem(5)).toMatch(/joints has been silent/);
  });

  it('nothing from before a jump back counts as fresh', () => {
    const set = simulated();
    set.setClock(0.5, 5);
    expect(set.problem(5)).toMatch(/joints has been silent/);
    expect([set.hear('joints', joints(0.5), 6), set.problem(6)]).toEqual([true, undefined]);
  });

  it.each([1000, 130, 50])('a topic at %d Hz makes frames at the control rate', (hz) => {
    const set = simulated();
    for (let i = 1; i <= 2 * hz; i++) set.hear('joints', joints(1 + i / hz));
    expect(Math.abs(set.frame.sequence - 101)).toBeLessThanOrEqual(1);
  });
});

describe('the e-stop heartbeat', () => {
  function released() {
    const run = { mode: 'running', reasons: [] };
    const request = ({ op, reason }) => run.reasons.push(reason) && Object.assign(run, { mode: op });
    const heartbeat = new Heartbeat('/estop', 100, { status: () => run, request });
    const beat = (data, nowMs) => heartbeat.take(heartbeat.type.encode({ data }), nowMs);
    beat(false, 0);
    return { run, heartbeat, beat };
  }

  it('stops the run at once when pressed, and again if it is cleared while still pressed', () => {
    const { run, heartbeat, beat } = released();
    beat(true, 10);
    heartbeat.watch(20);
    run.mode = 'disarmed';
    heartbeat.watch(40);
    expect(run.reasons).toEqual(['the e-stop on /estop is pressed', 'the e-stop on /estop is pressed']);
  });

  it('counts silence, and bytes that make no sense, as pressed', () => {
    const { run, heartbeat } = released();
    for (const nowMs of [80, 100, 120]) heartbeat.watch(nowMs);
    expect([run.mode, heartbeat.problem(100), heartbeat.problem(101)]).toEqual([
      'running',
      undefined,
      expect.any(String),
    ]);
    heartbeat.watch(140);
    expect(run.reasons).toEqual(['the e-stop heartbeat on /estop has been silent for more than 100 ms']);
    const other = released();
    other.heartbeat.take(Buffer.of(0, 1), 10);
    expect(other.run.mode).toBe('estop');
  });
});

describe('a topic that does not work', () => {
  const peer = (topic_type, reliability = 1, durability = 2) => ({
    node_namespace: '/',
    node_name: 'driver',
    topic_type,
    qos_profile: { reliability, durability },
  });

  it.each([
    [{}, [], 'joints has no publisher'],
    [{}, [peer(IMU.type)], `joints has the wrong type: /driver uses ${IMU.type}, not ${JOINTS.type}`],
    [{ reliability: 'reliable' }, [peer(JOINTS.type, 2)], 'is best_effort. Set qos.reliability to best_effort'],
    [{ durability: 'transient_local' }, [peer(JOINTS.type)], 'is volatile. Set qos.durability to volatile'],
    [{}, [peer(JOINTS.type, 2)], 'joints has a publisher, /driver, but no message came'],
  ])('with QoS %j and publishers %j is explained', (qos, publishers, text) => {
    expect(checkTopic(topicSet({ joints: { ...JOINTS, qos } }).lead, publishers).text).toContain(text);
  });

  it('is explained by its missing joint', () => {
    const set = topicSet({ joints: JOINTS });
    set.hear('joints', joints(1, { left: 1, rigth: 2 }));
    expect(checkTopic(set.lead, [peer(JOINTS.type)]).text).toBe('joints lacks the joint right. It has left, rigth');
  });

  it('is explained by a subscriber that asks for more than commands offer', () => {
    const end = { label: '/a', type: 'T', qos: { reliability: 'best_effort', durability: 'volatile' }, blame: 'x' };
    expect(checkPeers(end, [peer('T')], 'subscriber').text).toContain('is reliable. Set qos.reliability to reliable');
    expect(checkPeers(end, [peer('T', 2)], 'subscriber')).toBeUndefined();
  });
});
