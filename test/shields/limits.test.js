import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { GainLimits } from '../../shields/gain-limits.js';
import { INVALID, NOT_FINITE, RANGE, RATE, WITHIN } from '../../shields/limits.js';
import { makeLimits, makeWorld } from './world.js';

const real = makeWorld({ simulated: false });
const choices = makeWorld({ low: 0, high: 3, discrete: true });

function apply(limits, command, previous = [0, 0], rampTicks = 0) {
  const values = Float64Array.from(command);
  return [limits.apply(values, Float64Array.from(previous), rampTicks), ...values];
}

function safe(limits, previous, urgent) {
  const values = new Float64Array(2);
  return [limits.safeCommand(values, Float64Array.from(previous), urgent), ...values];
}

describe('limits', () => {
  it('hold each boundary from both sides', () => {
    const range = makeLimits({ low: { a: -0.5 }, high: 5 });
    expect(apply(range, [-0.5, 1])).toEqual([WITHIN, -0.5, 1]);
    expect(apply(range, [-0.5001, 0])).toEqual([RANGE, -0.5, 0]);
    expect(apply(range, [0, 1.0001])).toEqual([RANGE, 0, 1]);
    const rate = makeLimits({ maxRatePerS: 2.5 });
    expect(apply(rate, [0.25, -0.25])).toEqual([WITHIN, 0.25, -0.25]);
    expect(apply(rate, [0.2501, -0.2501])).toEqual([RATE, 0.25, -0.25]);
    expect(apply(rate, [2, 0.3])).toEqual([RANGE, 0.25, 0.25]);
  });

  it('spread the whole range over a ramp', () => {
    expect(apply(makeLimits(), [1, -1], [0, 0], 8)).toEqual([RATE, 0.25, -0.25]);
  });

  it.each([Number.NaN, Infinity, -Infinity])('do not clamp %d into a command, even unshielded', (bad) => {
    expect(apply(makeLimits(), [0, bad])[0]).toBe(NOT_FINITE);
    expect(apply(makeLimits({}, makeWorld(), true), [bad, 0])[0]).toBe(NOT_FINITE);
  });

  it('refuse, and never round, a choice that does not exist', () => {
    for (const limits of [makeLimits({}, choices), makeLimits({}, choices, true)]) {
      expect(
        [
          [3, 0],
          [4, 0],
          [-1, 0],
          [0, 1.5],
        ].map((each) => apply(limits, each)[0]),
      ).toEqual([WITHIN, INVALID, INVALID, INVALID]);
    }
  });

  it('let any finite command through when unshielded', () => {
    const limits = makeLimits({ maxRatePerS: 1, state: { up: { of: 'height', min: 1 } } }, makeWorld(), true);
    expect(apply(limits, [50, -50])).toEqual([WITHIN, 50, -50]);
    expect(limits.state.count).toBe(0);
  });

  it('give a command in range and in step that a second pass leaves alone', () => {
    const limits = makeLimits({ maxRatePerS: 3 });
    const pair = (number) => fc.tuple(number, number);
    const holds = (command, previous, rampTicks) => {
      const [, ...limited] = apply(limits, command, previous, rampTicks);
      expect(limited.every((value, i) => Math.abs(value) <= 1 && Math.abs(value - previous[i]) <= 0.3 + 1e-12)).toBe(
        true,
      );
      expect(apply(limits, limited, previous, rampTicks)).toEqual([WITHIN, ...limited]);
    };
    const finite = fc.double({ noNaN: true, noDefaultInfinity: true });
    fc.assert(fc.property(pair(finite), pair(fc.double({ min: -1, max: 1, noNaN: true })), fc.nat(20), holds), {
      seed: 1,
    });
  });

  it('leave out a bound that applies to policies while none acts', () => {
    const { state } = makeLimits({ state: { up: { of: 'height', min: 1, appliesTo: 'policies' } } });
    expect([true, false].map((acts) => state.explain({ values: [0, 0, 0] }, acts)?.slice(0, 16))).toEqual([
      'state bound "up"',
      undefined,
    ]);
  });

  it('name a broken state bound, and count NaN as broken', () => {
    const { state } = makeLimits({ state: { up: { of: 'height', min: 0.5 }, slow: { of: 'sqrt(gyro[0])', max: 2 } } });
    const at = (height, spin) => state.explain({ values: [0, 0, height, spin] });
    expect([at(0.5, 4), at(0.49, 0), at(1, 4.1), at(1, -1)]).toEqual([
      undefined,
      'state bound "up" is broken: 0.4900 is outside [0.5, Infinity]',
      expect.stringContaining('"slow"'),
      expect.stringContaining('NaN'),
    ]);
  });
});

describe('the safe action', () => {
  it('zero ramps down on a pause and is immediate in an emergency', () => {
    const limits = makeLimits({ safeAction: 'zero', rampS: 0.8 });
    expect(safe(limits, [1, -0.1], false)).toEqual([false, 0.75, 0]);
    expect(safe(limits, [0.25, 0], false)).toEqual([true, 0, 0]);
    expect(safe(limits, [1, -1], true)).toEqual([true, 0, 0]);
  });

  it('a pose is always approached by a ramp', () => {
    expect(safe(makeLimits({ safeAction: { pose: { a: 1, b: 0 } }, rampS: 0.8 }), [0, 0], true)).toEqual([
      false,
      0.25,
      0,
    ]);
  });

  it('is hold by default where zero is out of range', () => {
    const limits = makeLimits({ low: 0.25 });
    expect(safe(limits, [0.5, 0.75], true)).toEqual([true, 0.5, 0.75]);
    const start = new Float64Array(2);
    limits.startingCommand(start, []);
    expect([limits.isMeasured, ...start]).toEqual([false, 0.25, 0.25]);
  });

  it('starts from the measured joints, by name, or else from itself', () => {
    const start = new Float64Array(2);
    makeLimits({ safeAction: 'hold', measured: 'pos' }).startingCommand(start, [0.5, 3]);
    expect([...start]).toEqual([3, 0.5]);
    makeLimits({ safeAction: { pose: 0.25 } }).startingCommand(start, [0.5, 3]);
    expect([...start]).toEqual([0.25, 0.25]);
  });
});

describe('kinds of actuator', () => {
  const declaring = (action, options) => {
    const world = makeWorld(options);
    Object.assign(world.robot.action, action);
    return world;
  };

  it.each([
    [{}, {}, 'velocity,velocity'],
    [{ measured: 'pos' }, {}, 'position,position'],
    [{ safeAction: 'hold' }, {}, 'position,position'],
    [{}, { gains: 'optional' }, 'position,position'],
    [{ measured: 'pos', kind: { b: 'effort' } }, {}, 'position,effort'],
    [{ kind: { a: 'position' } }, { kinds: ['position', null] }, 'position,velocity'],
    [{ safeAction: { pose: 1 } }, { discrete: true }, 'velocity,velocity'],
    [{ safeAction: 'hold' }, { discrete: true }, 'position,position'],
  ])('follow from %j and %j', (config, action, kinds) =>
    expect(makeLimits(config, declaring(action)).kinds.join()).toBe(kinds),
  );

  it('cannot contradict the robot', () =>
    expect(() => makeLimits({ kind: 'effort' }, declaring({ kinds: [null, 'position'] }))).toThrow(
      'limits.kind: is effort for "b", but the robot says position. Remove it',
    ));

  it.each([
    ['hold', {}, [0.5, 0]],
    ['zero', {}, [0.25, 0]],
    [{ pose: 1 }, {}, [0.75, 0]],
    [{ pose: { a: 1 } }, {}, [0.75, 0]],
    [{ pose: { a: 1, b: -1 } }, {}, [0.75, 0.75]],
    [{ pose: 0.5 }, { kind: 'effort' }, [0.5, 0.75]],
    ['hold', { low: { b: 0.125 } }, [0.5, 0.75]],
  ])(
    'decide what %j with %j does in an emergency: only a speed drops, and only to zero',
    (safeAction, more, expected) => {
      const limits = makeLimits({ safeAction, measured: 'pos', kind: { b: 'velocity' }, maxRatePerS: 2.5, ...more });
      expect(safe(limits, [0.5, 1], true).slice(1)).toEqual(expected);
    },
  );

  it('need a measured position only where they take one', () => {
    const world = makeWorld({ simulated: false, signals: [{ name: 'pos', shape: [1], elements: ['b'] }] });
    const limits = makeLimits({ safeAction: 'hold', measured: 'pos', kind: { a: 'effort' }, maxRatePerS: 1 }, world);
    const start = new Float64Array(2);
    limits.startingCommand(start, [0.5]);
    expect([limits.measuredAt, ...start]).toEqual([[-1, 0], 0, 0.5]);
  });
});

describe('a joint outside its range', () => {
  const limits = makeLimits({ maxRatePerS: 2.5 });

  it('may stay or come back, and never goes further out', () => {
    expect([9, 1.5, 1.375, 0].map((to) => limits.step(0, 1.5, to, 0))).toEqual([1.5, 1.5, 1.375, 1.25]);
    expect([-9, 0].map((to) => limits.step(0, -1.5, to, 0))).toEqual([-1.5, -1.25]);
  });

  it('is out of reach from more than one step away, on either side', () => {
    const commands = [
      [1.25, -1.25],
      [1.2501, 0],
      [0, -1.2501],
    ];
    expect(commands.map((command) => limits.outOfReach(Float64Array.from(command)))).toEqual([
      undefined,
      '"a" is at 1.250, outside its range of -1 to 1',
      '"b" is at -1.250, outside its range of -1 to 1',
    ]);
  });

  it('as a choice that does not exist is never stepped to', () =>
    expect([2, 1.5, 4].map((to) => makeLimits({}, choices).step(0, 1, to, 0))).toEqual([2, 1, 1]));
});

describe('gains', () => {
  const gains = (kp, kd) => ({ kp: Float64Array.of(kp, 0), kd: Float64Array.of(kd, 0) });
  const limits = () => new GainLimits({ maxKp: { a: 50 }, maxKd: 4 }, makeWorld());

  it('are refused from just outside their limits', () => {
    const check = (kp, kd) => () => limits().check(gains(kp, kd), { field: 'policy' });
    for (const sound of [check(50, 4), check(0, 0)]) expect(sound).not.toThrow();
    expect(check(50.1, 4)).toThrow('policy: kp of "a" is 50.1, outside 0 to 50. Correct it, or raise limits.maxKp');
    for (const kd of [4.1, -0.1, Number.NaN]) expect(check(0, kd)).toThrow(/kd of "a" .* limits.maxKd/);
    expect(() => new GainLimits({ maxKd: { c: 1 } }, makeWorld())).toThrow(/limits.maxKd.c/);
  });

  it('change by their full value in 0.2 s, and never pass their limits', () => {
    const [ramp, now] = [limits(), gains(0, 0)];
    const towards = (kp, atOnce = false) => ramp.step(now, gains(kp, 0), atOnce) ?? now.kp[0];
    expect([towards(40), towards(40), towards(0), towards(99, true), towards(0, true)]).toEqual([20, 40, 20, 50, 0]);
  });
});

describe('settings', () => {
  const sound = { safeAction: 'zero', maxRatePerS: 1 };

  it('that are complete suit a real robot, which then ramps for a second', () => {
    expect(makeLimits(sound, real).rampTicks).toBe(10);
    expect(makeLimits({ ...sound, safeAction: 'hold', measured: 'pos' }, real).isMeasured).toBe(true);
    expect(makeLimits({ safeAction: 'zero' }, makeWorld({ simulated: false, low: 0, discrete: true })).low[0]).toBe(0);
  });

  it.each([
    [{ maxRatePerS: 1 }, real, /limits.safeAction: a real robot needs one/],
    [{ safeAction: 'zero', maxRatePerS: { a: 1 } }, real, /limits.maxRatePerS: a real robot needs it for b/],
    [sound, makeWorld({ simulated: false, high: Infinity }), /limits.high: a real robot needs it for a, b/],
    [{ ...sound, safeAction: 'hold' }, real, /limits.measured: .*jump/],
    [{ ...sound, rampS: 0 }, real, /limits.rampS: cannot be 0/],
    [{ low: { c: 0 } }, undefined, /limits.low.c: the robot has no such actuator/],
    [{ low: 2 }, undefined, /leaves "a" no range/],
    [{ safeAction: { pose: { a: 0 } } }, undefined, /has no value for "b"/],
    [{ safeAction: 'zero', low: 0.5 }, undefined, /outside the range/],
    [{ measured: 'poss' }, undefined, /Did you mean "pos"/],
    [{ measured: 'gyro' }, undefined, /no element named "a"/],
    [{ maxRatePerS: 1 }, choices, /does not apply to discrete/],
    [{ state: { up: { of: 'height' } } }, undefined, /needs a min, a max or both/],
    [{ state: { up: { of: 'height', min: 2, max: 1 } } }, undefined, /min is above max/],
  ])('%j are refused', (config, world, message) => expect(() => makeLimits(config, world)).toThrow(message));

  it('cannot be switched off on a real robot', () => {
    expect(() => makeLimits(sound, real, true)).toThrow(/for simulators only/);
  });
});
