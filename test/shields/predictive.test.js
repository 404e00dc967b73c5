import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { Memory } from '../../shields/memory.js';
import { squaredError } from '../../shields/model-error.js';
import { predictive } from '../../shields/predictive.js';
import { linearModel } from '../models.js';
import { scratch } from '../support.js';
import { bound, candidate, makePolicy, makeShield, makeWorld, play, situation } from './world.js';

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

  it("ends the prediction of the policy's action within its terminal bounds, and only there", async () => {
    // A push from velocity 3 goes through the velocities 4, 3, 2 and 1, and breaks the bound at the last.
    const reasonAt = async (speed, source, more) => {
      const terminalBounds = speed ? { slow: { of: 'pos[1]', max: speed } } : false;
      return judge(await make({ terminalBounds, ...more }), at(0.01, 3), 1, source);
    };
    const refused = expect.stringMatching(/"wall"/);
    expect([await reasonAt(2), await reasonAt(1), await reasonAt(0)]).toEqual([undefined, refused, refused]);
    expect(await reasonAt(2, 'baseline', { terminalBounds: {} })).toEqual(refused);
    expect(await reasonAt(2, 'explorer')).toEqual(refused);
    // Until the push lands the velocity is 3, which says nothing of it.
    expect(await reasonAt(3, 'baseline', { delayMs: 200 })).toEqual(refused);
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
    expect(judge(await make({ horizon: 1 }), at(0, 0, { elapsedMs: () => 61 }))).toBe('out of time to look ahead');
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

  it.each([
    [0, 10],
    [100, 13],
    [50, 11.5],
    [200, 16],
  ])('with a delay of %d ms, knows that the cart needs %d to stop', async (delayMs, distance) => {
    // It rolls on at 3 until the push lands, and then covers 4 + 3 + 2 + 1.
    const backup = bound(
      {},
      makePolicy(() => [-1, 0]),
    );
    const within = async (max) =>
      judge(await make({ delayMs, bounds: { far: { of: 'pos[0]', max } } }, { limits: {}, backup }), at(0, 3));
    expect([await within(distance), await within(distance - 0.01)]).toEqual([
      undefined,
      expect.stringMatching(/"far"/),
    ]);
  });

  it('counts the commands that are still on their way, and only those since the last gap', async () => {
    const shield = await make({ delayMs: 200, horizon: 1 });
    const verdict = (step, previous) =>
      play(shield, candidate('baseline'), at(5, 0, { step, previous: [previous, 0] })).kind;
    // Two pushes of 1 and then none move it 1 + 2 + 2, and a push and a pull by 1.
    expect([verdict(1, 1), verdict(2, 1.01), verdict(3, -1), verdict(9, 1.01)]).toEqual([
      'admitted',
      'refused',
      'admitted',
      'refused',
    ]);
  });

  it('rounds the delay of a robot that takes choices to whole ticks', async () => {
    const backup = bound(
      {},
      makePolicy(() => [-1, 0]),
    );
    const shield = await make({ delayMs: 40 }, { world: makeWorld({ discrete: true }), backup });
    expect(judge(shield, at(0, 3))).toBeUndefined();
  });

  describe("with the policy's own horizon", () => {
    const pushing = (push) => ({
      main: bound(
        {},
        makePolicy(() => [push, 0]),
      ),
    });
    const reasons = (shield, states, between = false) =>
      states.map((now) => {
        const { reason } = play(shield, candidate('baseline', [1, 0]), now, 'backup');
        if (between) shield.betweenTicks();
        return reason;
      });
    const still = (count, rest) => Array.from({ length: count }, (_, i) => at(0, 0, { step: i + 1, ...rest }));
    const would = 'the policy would not keep "wall" in bounds';

    it('refuses a policy that is heading for the wall, from the next tick on, and does not try it again', async () => {
      // Four pushes go 1 + 2 + 3 + 4 = 10, and five go 15.
      expect(reasons(await make({ policyHorizon: 4 }, pushing(1)), still(3))).toEqual([
        undefined,
        undefined,
        undefined,
      ]);
      const shield = await make({ policyHorizon: 6, recoveryTicks: 1 }, pushing(1));
      const recovering = 'the backup is still recovering';
      expect(reasons(shield, still(5))).toEqual([undefined, would, recovering, would, recovering]);
    });

    describe('when time runs out', () => {
      const late = 'out of time to predict the policy';
      /** `ticksInTime` is how many ticks can be predicted after each decision. */
      async function within(ticksInTime, push, config, states = still(ticksInTime.length)) {
        const shield = await make({ policyHorizon: 6, ...config }, pushing(push));
        return states.map((now, i) => {
          const { reason } = play(shield, candidate('baseline', [push, 0]), now, 'backup');
          let ticks = 0;
          shield.betweenTicks(() => ++ticks >= ticksInTime[i]);
          return reason ?? '';
        });
      }

      it.each([3, 2])('goes on after the next tick, so that %d ticks a period refuse no sound policy', async (each) => {
        expect(await within(Array(9).fill(each), 0)).toEqual(Array(9).fill(''));
      });

      it('still sees a bound that breaks only at the end of the horizon', async () => {
        // Five pushes go 15, and four only 10.
        expect(await within([3, 3, 3], 1, { policyHorizon: 5 })).toEqual(['', '', would]);
        expect(await within([3, 3, 3], 1, { policyHorizon: 4 })).toEqual(['', '', '']);
      });

      it('never lets a refused policy act again on part of a prediction', async () => {
        const seen = await within([9, ...Array(11).fill(4)], 1, { recoveryTicks: 1 });
        expect([seen.slice(1).includes(''), seen.includes(late)]).toEqual([false, true]);
      });

      it('refuses until a prediction ends within three periods', async () => {
        expect(await within([1, 1, 1, 1, 1, 1, 9, 9], 0)).toEqual(['', '', '', late, late, late, late, '']);
      });

      it('does not go on with a prediction from before a gap', async () => {
        const states = [at(0, 0, { step: 1 }), at(0, 0, { step: 7 }), at(0, 0, { step: 8 })];
        expect(await within([3, 3, 3], 1, { policyHorizon: 5 }, states)).toEqual(['', '', '']);
      });
    });

    it('predicts all of it in a warm-up, even for a robot that is out of bounds', async () => {
      const ticksPredicted = async (warmUp) => {
        const shield = await make({ policyHorizon: 6, recoveryTicks: 5 }, pushing(0));
        play(shield, candidate('baseline'), { ...at(11, 0), warmUp }, 'backup');
        let ticks = 1;
        shield.betweenTicks(() => ticks++ < 0);
        return ticks;
      };
      expect([await ticksPredicted(true), await ticksPredicted(false)]).toEqual([6, 1]);
    });

    it('draws nothing from a decision that came too late to be used', async () => {
      const memory = new Memory();
      const shield = await make({ policyHorizon: 6 }, { ...pushing(1), memory });
      const [first, second] = still(2);
      reasons(shield, [first], true);
      for (const block of memory.blocks.values()) block.fill(0);
      expect([reasons(shield, [second]), shield.gauge()]).toEqual([[undefined], 0]);
    });

    it('forgets that at a restart, and refuses a policy that gives no number', async () => {
      expect(reasons(await make({ policyHorizon: 6 }, pushing(1)), still(2, { restart: 1 }))).toEqual([
        undefined,
        undefined,
      ]);
      expect(reasons(await make({ policyHorizon: 6 }, pushing(Number.NaN)), still(2))[1]).toBe(
        'the prediction broke down',
      );
    });

    it('decides the same whether or not it has time between ticks', async () => {
      const state = fc.tuple(fc.integer({ min: -20, max: 9 }), fc.integer({ min: -3, max: 3 }));
      const same = fc.asyncProperty(
        fc.array(state, { maxLength: 12 }),
        fc.constantFrom(0, 150),
        async (states, delayMs) => {
          const run = async (between) => {
            const shield = await make({ policyHorizon: 5, recoveryTicks: 1, delayMs }, pushing(1));
            return [
              reasons(
                shield,
                states.map((each, step) => at(...each, { step })),
                between,
              ),
              shield.gauge(),
            ];
          };
          expect(await run(true)).toEqual(await run(false));
        },
      );
      await fc.assert(same, { seed: 1, numRuns: 20 });
    });

    it('needs a policy that it can run in the model', async () => {
      await expect(make({ policyHorizon: 1 }, { main: brake(3) })).rejects.toThrow(/does not predict "height"/);
      const main = { ...bound(), bundle: { chunks: {} } };
      await expect(make({ policyHorizon: 1 }, { main })).rejects.toThrow(/policyHorizon: .*chunks/);
    });
  });

  it("measures its model's error in the next frame, as a root mean square over about a second", async () => {
    const shield = await make({ maxModelError: 0.5 });
    const stay = (step, position) => play(shield, candidate('baseline'), at(position, 0, { step }));
    for (let step = 0; step < 5; step++) stay(step, 0);
    expect(shield.gauge()).toBe(0);
    // The position is off by 2 in each tick, and the velocity is right.
    for (let step = 5; step < 15; step++) stay(step, 8 - 2 * step);
    expect(shield.gauge()).toBeCloseTo(Math.sqrt(2 * (1 - 0.9 ** 10)), 9);
    expect(squaredError([], [], [])).toBe(0);
    expect(shield.gaugeLimit).toMatchObject({ max: 0.5, meaning: expect.stringMatching(/no longer matches/) });
  });

  it('does not start if a signal that matters would stand still in its predictions', async () => {
    await expect(make({}, { backup: brake(3) })).rejects.toThrow(/does not predict "height"/);
    await expect(make({ bounds: { spin: { of: 'norm(gyro)', max: 1 } } })).rejects.toThrow(/does not predict "gyro"/);
    await expect(make({ terminalBounds: { spin: { of: 'norm(gyro)', max: 1 } } })).rejects.toThrow(/predict "gyro"/);
    await expect(make({}, { limits: {} })).rejects.toThrow(/no bounds to keep/);
    expect(judge(await make({ constant: ['height'] }, { backup: brake(3) }), at(0, 0))).toBeUndefined();
  });
});
