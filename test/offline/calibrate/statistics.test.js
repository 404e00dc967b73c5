import { describe, expect, it } from 'vitest';
import { trialsFor, upperRate } from '../../../offline/calibrate/binomial.js';
import { testMargins } from '../../../offline/calibrate/test-margins.js';
import { seededRandom, standardNormal } from '../../../policies/random.js';

it("gives Clopper and Pearson's bounds as the tables do", () => {
  // The upper ends of two-sided 95% intervals.
  const bounds = [0, 1, 5, 10].map((count) => upperRate(count, 10, 0.975).toFixed(4));
  expect(bounds).toEqual(['0.3085', '0.4450', '0.8129', '1.0000']);
  expect(upperRate(1000, 2000, 0.975)).toBeCloseTo(0.5221, 3);
  expect([trialsFor(0.01, 0.95), trialsFor(0.05, 0.95)]).toEqual([299, 59]);
});

describe("calibration's test", () => {
  /** Trials of a system whose episodes are drawn by `draw(margins, random)`. */
  function runnerOf(seed, draw) {
    const random = seededRandom(seed);
    const run = async (margins, { episodes, untilOverBudget }) => {
      const done = [];
      while (done.length < episodes && !(untilOverBudget && done.at(-1)?.overBudget)) {
        const { over = false, earned = 0 } = draw(margins, random);
        done.push({ steps: 10, return: earned, overBudget: over, overdrawn: [over] });
      }
      return done;
    };
    return { costs: [{ name: 'wear', limit: 10 }], run };
  }
  const shareOf = async (start, draw, holds) => {
    let count = 0;
    for (let seed = 0; seed < 400; seed++) count += Number(holds(await testMargins(runnerOf(seed, draw), start, 0.05)));
    return count / 400;
  };
  const budget = { cost: { reserve: {} }, explores: false };
  const exploring = { conservative: { eta: 1, maxDepartures: 16, scale: 0 }, explores: true };

  it('passes a rate just over the limit in at most 5% of calibrations, however many reserves it tries', async () => {
    const draw = (_, random) => ({ over: random() < 0.0501 });
    const passed = await shareOf(budget, draw, ({ outcomes }) => outcomes.cost === 'kept');
    expect(passed).toBeLessThanOrEqual(0.06);
    expect(passed).toBeGreaterThan(0.02);
  });

  it('stops at the least reserve that is enough', async () => {
    const draw = ({ cost }, random) => ({ over: !(cost.reserve.wear >= 1.2) && random() < 0.5 });
    expect(await shareOf(budget, draw, ({ margins }) => margins.cost.reserve.wear === 1.5)).toBe(1);
  });

  it('holds the episodes without exploration to the budget too', async () => {
    const runner = runnerOf(0, ({ explores }) => ({ over: !explores }));
    const { outcomes, findings } = await testMargins(runner, { ...exploring, cost: budget.cost }, 0.05);
    expect([outcomes.cost, findings]).toEqual(['notKept', [expect.stringMatching(/"wear" cannot be kept/)]]);
  });

  it('passes a loss just over eta in at most 5% of calibrations', async () => {
    const draw = ({ explores }, random) => ({ earned: standardNormal(random) - (explores ? 1.001 : 0) });
    expect(await shareOf(exploring, draw, ({ margins }) => margins.explores)).toBeLessThanOrEqual(0.05);
  });

  it('halves the departures until their loss is within eta', async () => {
    const draw = ({ explores, conservative }, random) => ({
      earned: standardNormal(random) - (explores ? 0.16 * conservative.maxDepartures : 0),
    });
    // Eight lose 1.28. Four lose 0.64, which not every test shows to be within 1.
    const enough = ({ margins }) => [2, 4].includes(margins.conservative.maxDepartures);
    expect(await shareOf(exploring, draw, enough)).toBeGreaterThan(0.95);
  });
});
