import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { predictive } from '../../shields/predictive.js';
import { linearModel } from '../models.js';
import { scratch } from '../support.js';
import { bound, candidate, makePolicy, makeShield, play, situation } from './world.js';

/** A cart: `pos` holds its position and velocity, and the command's first element is added to the velocity. */
const folder = scratch({
  'cart.onnx': linearModel([
    [1, 1, 1, 0],
    [0, 1, 1, 0],
  ]),
  'broken.onnx': linearModel([
    [1e38, 0, 0, 0],
    [0, 0, 0, 0],
  ]),
});
const dynamics = { type: 'onnx', model: join(folder, 'cart.onnx'), state: ['pos'] };
const wall = { wall: { of: 'pos[0]', max: 10 } };
const brake = (size) =>
  bound(
    {},
    makePolicy(([, velocity]) => [-velocity, 0], size),
  );
const make = (config, context) =>
  makeShield(predictive, { dynamics, ...config }, { limits: { state: wall }, backup: brake(), ...context });
const at = (position, velocity, rest) => situation({ values: [position, velocity, 0, 0, 0, 0], ...rest });
const judge = (shield, now, push = 1, source = 'baseline') => shield.judge(candidate(source, [push, 0]), now).reason;

describe('the predictive shield', () => {
  it('admits a push exactly while the braking distance fits', async () => {
    // From velocity 3 a push makes 4, and braking by 1 a tick then covers 4 + 3 + 2 + 1 = 10.
    const shield = await make({});
    expect([judge(shield, at(0, 3)), judge(shield, at(0.01, 3))]).toEqual([
      undefined,
      'the backup could not keep "wall" in bounds',
    ]);
    expect(judge(shield, at(9, 9), 1, 'backup')).toBeUndefined();
    shield.close();
  });

  it("is identified by its model's content, not by its path", async () => {
    const hashOf = async (model) => (await make({ dynamics: { ...dynamics, model } })).hash;
    const copy = join(scratch({ 'copy.onnx': readFileSync(dynamics.model) }), 'copy.onnx');
    expect(await hashOf(copy)).toBe(await hashOf(dynamics.model));
    expect(await hashOf(join(folder, 'broken.onnx'))).not.toBe(await hashOf(dynamics.model));
  });

  it('sees no further than its horizon, and keeps its own tighter bounds', async () => {
    expect(judge(await make({ horizon: 3 }), at(1, 3))).toBeUndefined();
    expect(judge(await make({ bounds: { near: { of: 'pos[0]', max: 9 } } }), at(0, 3))).toMatch(/"near"/);
  });

  it("knows that the backup is held to the limits' rate of change", async () => {
    const shield = await make({}, { limits: { state: wall, maxRatePerS: 5 } });
    expect(judge(shield, at(0, 3))).toMatch(/"wall"/);
  });

  it('plans with the safe action where there is no backup', async () => {
    const shield = await make({ horizon: 10 }, { backup: undefined });
    expect([judge(shield, at(0, 0)), judge(shield, at(0.01, 0))]).toEqual([undefined, expect.stringMatching(/"wall"/)]);
  });

  it('refuses what it had no time to check', async () => {
    let ms = 0;
    const slow = () => at(0, 0, { elapsedMs: () => ms++ });
    expect(judge(await make({ budgetMs: 5 }), slow())).toBe('out of time to look ahead');
    expect(judge(await make({}), slow())).toBeUndefined();
  });

  it('refuses when the model or the backup gives no number', async () => {
    const broken = await make({ dynamics: { ...dynamics, model: join(folder, 'broken.onnx') } });
    const mad = await make(
      {},
      {
        backup: bound(
          {},
          makePolicy(() => [Number.NaN, 0]),
        ),
      },
    );
    expect([judge(broken, at(9, 0)), judge(mad, at(0, 0))]).toEqual(Array(2).fill('the prediction broke down'));
  });

  it('leaves the backup in charge for a while after refusing the baseline, but not into a new episode', async () => {
    const shield = await make({ recoveryTicks: 2 });
    const kinds = (source, states) =>
      states.map((now) => play(shield, candidate(source, [1, 0]), now).kind[0]).join('');
    expect(kinds('baseline', [at(9, 9), at(0, 0), at(0, 0), at(0, 0)])).toBe('rrra');
    expect(kinds('baseline', [at(9, 9), at(0, 0, { step: 0 })])).toBe('ra');
    expect(kinds('explorer', [at(9, 9), at(0, 0)])).toBe('ra');
  });

  it('does not start if a signal that matters would stand still in its predictions', async () => {
    await expect(make({}, { backup: brake(3) })).rejects.toThrow(/does not predict "height"/);
    await expect(make({ bounds: { spin: { of: 'norm(gyro)', max: 1 } } })).rejects.toThrow(/does not predict "gyro"/);
    await expect(make({}, { limits: {} })).rejects.toThrow(/no bounds to keep/);
    expect(judge(await make({ constant: ['height'] }, { backup: brake(3) }), at(0, 0))).toBeUndefined();
  });
});
