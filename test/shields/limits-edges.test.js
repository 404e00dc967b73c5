import { describe, expect, it } from 'vitest';
import { CostAccount, costSchema } from '../../shields/cost-account.js';
import { Memory } from '../../shields/memory.js';
import { makeLimits, makeWorld, situation } from './world.js';

const atHeight = (height) => situation({ values: [0, 0, height, 0, 0, 0] }).input;

describe('a state bound', () => {
  const { state } = makeLimits({ state: { up: { of: 'height', min: 1, max: 2, appliesTo: 'policies' } } });

  it('holds at both ends, and not beyond them or at NaN', () => {
    const broken = [0.999, 1, 2, 2.001, Number.NaN].map((height) => state.broken(atHeight(height)));
    expect(broken).toEqual(['up', undefined, undefined, 'up', 'up']);
  });

  it('is judged as for a policy, unless told otherwise', () => {
    expect(state.explain(atHeight(0))).toMatch(/"up" is broken/);
  });

  it('may be a single value', () => {
    expect(makeLimits({ state: { up: { of: 'height', min: 1, max: 1 } } }).state.broken(atHeight(1))).toBeUndefined();
  });
});

describe('limits', () => {
  it('hold by default if any one range leaves out zero', () => {
    expect(makeLimits({ low: { a: 0.5 } }).safeAction).toBe('hold');
  });

  it('give an actuator with no range at all its one value', () => {
    expect(makeLimits({ low: 0.5, high: 0.5 }).step(0, 0.5, 1, 0)).toBe(0.5);
  });

  const real = makeWorld({ simulated: false });
  const sound = { safeAction: 'zero', maxRatePerS: 1 };
  it.each([
    [{ kind: { c: 'effort' } }, undefined, /limits\.kind/],
    [{ measured: 'poss' }, undefined, /limits\.measured: there is no signal "poss"/],
    [{ measured: 'gyro' }, undefined, /limits\.measured: .* no element named "a".*say in limits\.kind/s],
    [{ state: { up: { of: 'tall', min: 1 } } }, undefined, /limits\.state\.up\.of/],
    [{ safeAction: { pose: { c: 0 } } }, undefined, /limits\.safeAction\.pose\.c: /],
    [{ safeAction: { pose: 3 } }, undefined, /Choose hold, or a pose within the range/],
    [{ low: 2 }, undefined, /limits\.low: .*raise limits\.high/s],
    [{ maxRatePerS: 1 }, makeWorld({ discrete: true }), /Remove it/],
    [{}, real, /Use zero for velocities/],
    [{ ...sound, safeAction: 'hold' }, real, /Name the signal of joint positions/],
    [{ ...sound, rampS: 0 }, real, /for a ramp of one second/],
    [{ safeAction: 'zero' }, real, /limits\.maxRatePerS: .*one number for all/s],
    [sound, makeWorld({ simulated: false, high: Infinity }), /limits\.high: a real robot needs it/],
  ])('name the field and the fix for %j', (config, world, message) => {
    expect(() => makeLimits(config, world)).toThrow(message);
  });
});

describe('cost accounts', () => {
  it('run a lifetime budget down over episodes', () => {
    const account = new CostAccount('wear', costSchema.parse({ rule: '0', budget: { lifetime: 7 } }), new Memory());
    account.pay(3);
    account.startEpisode();
    expect(account.remaining).toBe(4);
  });

  it('keep their windows apart', () => {
    const memory = new Memory();
    const config = costSchema.parse({ rule: '0', budget: { window: { steps: 5, limit: 4 } } });
    const [wear, heat] = ['wear', 'heat'].map((name) => new CostAccount(name, config, memory));
    wear.pay(3);
    expect([wear.window, heat.window]).toEqual([3, 0]);
  });
});
