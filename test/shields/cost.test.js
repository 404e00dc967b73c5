import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { cost } from '../../shields/cost.js';
import { CostAccount, costSchema, normalisedCost, tightestLimit } from '../../shields/cost-account.js';
import { Memory } from '../../shields/memory.js';
import { RollingSum } from '../../shields/rolling-sum.js';
import { bound, candidate, makeShield, makeWorld, play, situation } from './world.js';

const sum = (values) => values.reduce((total, value) => total + value, 0);

describe('a rolling sum', () => {
  it('is exact up to 128 steps, and beyond that forgets late but never early', () => {
    const holds = (steps, amounts) => {
      const rolling = new RollingSum(new Float64Array(RollingSum.SIZE), steps);
      const slack = steps <= 128 ? 0 : 2 * Math.ceil(steps / 128);
      return amounts.every((amount, i) => {
        rolling.push(amount);
        const last = (count) => sum(amounts.slice(Math.max(0, i + 1 - count), i + 1));
        return rolling.total >= last(steps) && rolling.total <= last(steps + slack);
      });
    };
    const amounts = fc.array(fc.nat(3), { minLength: 500, maxLength: 900 });
    fc.assert(fc.property(fc.integer({ min: 1, max: 400 }), amounts, holds), { seed: 1, numRuns: 60 });
  });

  it('keeps what was spent when its length is changed', () => {
    const memory = new Float64Array(RollingSum.SIZE);
    for (const amount of [1, 2, 3]) new RollingSum(memory, 300).push(amount);
    const shorter = new RollingSum(memory, 3);
    expect([0, 0, 0, 0].map((amount) => (shorter.push(amount) ?? 0) + shorter.total)).toEqual([6, 6, 6, 0]);
  });
});

describe('a cost account', () => {
  const config = (budget) => costSchema.parse({ rule: '0', budget });

  it('leaves the least of its three budgets, also after being stored', () => {
    const budgets = config({ episode: 5, window: { steps: 2, limit: 4 }, lifetime: 7 });
    const memory = new Memory();
    const account = new CostAccount('wear', budgets, memory);
    const remaining = [3, 0, 0].map((paid) => (account.pay(paid) ?? 0) + account.remaining);
    account.startEpisode();
    account.pay(1);
    expect([tightestLimit(budgets), ...remaining, account.remaining]).toEqual([4, 1, 1, 2, 3]);
    const restored = new CostAccount('wear', budgets, new Memory(JSON.parse(JSON.stringify(memory))));
    expect([restored.episode, restored.window, restored.lifetime]).toEqual([1, 1, 4]);
  });

  it('only counts when it has no budget', () => {
    const account = new CostAccount('wear', config({}), new Memory());
    account.pay(2);
    expect([tightestLimit(account.config), account.remaining, account.lifetime]).toEqual([Infinity, Infinity, 2]);
  });

  it('normalises so that 1 is the edge, for a zero budget too', () => {
    expect([normalisedCost(10, 20), normalisedCost(0, 0), normalisedCost(2, 0)]).toEqual([0.5, 1, 3]);
  });
});

describe('the cost shield', () => {
  const world = makeWorld({
    costs: [
      { name: 'free', limit: Infinity },
      { name: 'wall', limit: 20 },
    ],
  });
  const withCritic = (critic) => bound({ costToGo: { wall: critic } });
  const make = (config, backup) =>
    makeShield(cost, { pace: false, ...config }, { world, backup, costs: [{}, { maxPerStep: 2 }] });
  const admits = (shield, left, proposal = candidate('baseline')) =>
    shield.judge(proposal, situation({ remaining: [Infinity, left] })).kind === 'admitted';

  it("hands over as soon as the backup's cost to come and the reserve no longer fit", async () => {
    const shield = await make({ reserve: { wall: 1 } }, withCritic({ upper: (_, action) => 10 * action[0] }));
    const bold = candidate('explorer', [0.5, 0]);
    expect([admits(shield, 6, bold), admits(shield, 5.99, bold)]).toEqual([true, false]);
  });

  it('keeps back one whole step however hopeful the critic is', async () => {
    const shield = await make({}, withCritic({ upper: () => 0 }));
    expect([admits(shield, 2), admits(shield, 1.99)]).toEqual([true, false]);
  });

  it('refuses when the critic has no answer, but never refuses the backup', async () => {
    const shield = await make({}, withCritic({ upper: () => Number.NaN }));
    expect([admits(shield, 20), admits(shield, -5, candidate('backup'))]).toEqual([false, true]);
  });

  it('goes by the reserve alone without a critic or a backup', async () => {
    for (const backup of [undefined, bound()]) {
      const shield = await make({ reserve: { wall: 3 } }, backup);
      expect([admits(shield, 5), admits(shield, 4.99)]).toEqual([true, false]);
    }
  });

  it('with latch, keeps the backup in charge until the episode ends or budget comes back', async () => {
    const backup = withCritic({ upper: (_, action) => action[0] });
    const steps = [
      [9, 5],
      [0, 5],
      [0, 4],
      [0, 5.5],
      [9, 5],
      [0, 5, 0],
    ];
    const kinds = (shield, source) =>
      steps
        .map(
          ([need, left, step = 1]) =>
            play(shield, candidate(source, [need, 0]), situation({ remaining: [Infinity, left], step })).kind[0],
        )
        .join('');
    expect(kinds(await make({ latch: true }, backup), 'baseline')).toBe('rrrara');
    expect(kinds(await make({ latch: true }, backup), 'explorer')).toBe('raaara');
    expect(kinds(await make({}, backup), 'baseline')).toBe('raaara');
  });

  it('does not start on a guess', async () => {
    await expect(make({}, bound())).rejects.toThrow(/costToGo.wall.*shields.cost.reserve.wall/);
    await expect(make({ reserve: { wal: 1 } })).rejects.toThrow(/reserve.wal: task.costs has no such cost/);
    await expect(make({}, withCritic({ problem: 'fitted for another policy' }))).rejects.toThrow(/another policy/);
  });
});
