import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { mean, quantile, standardDeviation } from '../../../policies/estimators/statistics.js';
import {
  bonusBounds,
  bonusScale,
  confidenceValues,
  optimisticPolicy,
  pessimisticPolicy,
} from '../../../policies/estimators/tabular/bonus.js';
import { tabularCostToGo } from '../../../policies/estimators/tabular/cost.js';
import { Counts, ENDED } from '../../../policies/estimators/tabular/counts.js';
import { Discretiser } from '../../../policies/estimators/tabular/discretiser.js';
import { countModel, countSupport } from '../../../policies/estimators/tabular/lookup.js';
import { posteriorBounds, posteriorDraws } from '../../../policies/estimators/tabular/posterior.js';
import { evaluate, optimise } from '../../../policies/estimators/tabular/solve.js';
import { seededRandom } from '../../../policies/random.js';
import * as task from '../../experiments/inventory-task.js';

const { HORIZON: horizon, STOCKS } = task;
const emptyInventory = () => new Counts({ states: 6, actions: 6, valid: task.validOrder, rewardRange: [0, 1] });
const everyPair = STOCKS.flatMap((stock) => task.ordersAt(stock).map((order) => [stock, order]));
const everyEntry = Array.from({ length: horizon }, (_, step) => everyPair.map((pair) => [step, ...pair])).flat();

function sampledInventory(episodes, seed) {
  const counts = emptyInventory();
  task.randomEpisodes(episodes, seededRandom(seed), (...transition) => counts.add(...transition));
  return counts;
}

/** From rows of `[times, state, action, next, reward, cost]`. */
function counted(states, actions, rows) {
  const counts = new Counts({ states, actions, costs: ['cost'] });
  for (const [times, state, action, next, reward, cost = 0] of rows) {
    for (let i = 0; i < times; i++) counts.add(state, action, next, reward, [cost]);
  }
  return counts;
}

describe('the judge of the inventory task', () => {
  it('gives the known optimal values, orders, and value of random orders', () => {
    const { v, q } = task.exactValues(task.best, 'profit');
    expect(v[0].map((value) => value.toFixed(4))).toEqual([
      '170.0463',
      '172.0463',
      '174.0463',
      '176.4352',
      '179.7130',
      '182.0463',
    ]);
    expect(q[0].map((row) => row.indexOf(Math.max(...row)))).toEqual([5, 4, 3, 0, 0, 0]);
    expect(task.exactValues(task.best).v[0][0]).toBeCloseTo(9.8086, 4);
    expect(task.exactValues(task.atRandom).v[0][0]).toBeCloseTo(8.9389, 4);
  });
});

describe('dynamic programming', () => {
  const exact = emptyInventory();
  for (const [stock, order] of everyPair) {
    for (const { next, reward } of STOCKS.map((demand) => task.day(stock, order, demand)))
      exact.add(stock, order, next, reward);
  }

  it('finds the optimum of the inventory task, and leaves invalid orders without a value', () => {
    const { policy, q } = optimise(exact.mdp(-1), { horizon });
    const truth = task.exactValues(task.best);
    expect([...policy.subarray(0, 6)]).toEqual([5, 4, 3, 0, 0, 0]);
    for (const [step, stock, order] of everyEntry)
      expect(q[(step * 6 + stock) * 6 + order]).toBeCloseTo(truth.q[step][stock][order], 9);
    expect(q[5 * 6 + 1]).toBeNaN();
  });

  it('evaluates a stochastic policy', () => {
    const uniform = Float64Array.from(exact.valid, (valid, pair) => valid / (6 - Math.floor(pair / 6)));
    expect(evaluate(exact.mdp(-1), uniform, { horizon }).v[0]).toBeCloseTo(8.9389, 4);
  });

  it("gives the casino's discounted posterior value of 1.34 at p = 0.69, with epistemic variance 20.25", () => {
    const valuesAt = (p) =>
      [0, 1].map((returns) => {
        const casino = counted(2, 2, [
          [1, 0, 0, ENDED, -1],
          [1, 0, 1, returns ? 0 : 1, -1],
          [1, 1, 0, ENDED, 10],
        ]);
        return evaluate(casino.mdp(-1), Float64Array.of(1 - p, p, 1, 0), { discount: 0.99 }).v[0];
      });
    expect(mean(valuesAt(0.690679))).toBeCloseTo(1.337722, 5);
    expect(standardDeviation(valuesAt(0.690679)) ** 2 / 2).toBeCloseTo(20.25, 3);
    expect(mean(valuesAt(1))).toBeCloseTo(-45.55, 5);
    expect(mean(valuesAt(0))).toBeCloseTo(-1, 9);
  });

  it('turns away from a reward that was seen twice once that pair is masked', () => {
    const rows = [
      [500, 0, 0, ENDED, 0.5],
      [500, 0, 1, 1, 0],
      [498, 1, 0, ENDED, 0.2],
      [2, 1, 1, ENDED, 1],
    ];
    const counts = counted(2, 2, rows);
    const { novelty, threshold } = countSupport(counts, 10);
    const valid = counts.valid.map((_, pair) => novelty([pair >> 1], [pair & 1]) <= threshold);
    const [all, covered] = [counts.valid, valid].map((each) =>
      optimise({ ...counts.mdp(-1), valid: each }, { discount: 0.9 }),
    );
    expect([all.q[1], all.policy[0]]).toEqual([expect.closeTo(0.9), 1]);
    expect([covered.q[1], covered.policy[0]]).toEqual([expect.closeTo(0.18), 0]);
  });

  it('does not let an untried action win when rewards are negative', () => {
    const counts = counted(1, 3, [
      [9, 0, 1, 0, -1],
      [9, 0, 2, 0, -3],
    ]);
    expect(pessimisticPolicy(counts, { horizon: 5, bonus: 0.1 })[0]).toBe(1);
    expect(optimisticPolicy(counts, { horizon: 5, bonus: 0.1 })[0]).toBe(0);
  });

  it('refuses a sum without end, and a policy of another shape', () => {
    expect(() => optimise(exact.mdp(1), {})).toThrow(/discount below 1/);
    expect(() => evaluate(exact.mdp(1), new Int32Array(7), { horizon })).toThrow(/7 entries/);
  });
});

describe('value bounds', () => {
  /** The share of entries at which the bound is at least the true deficit, and the mean bound. */
  function judge(bounds, baseline) {
    const { v, q } = task.exactValues(task.following(baseline));
    const entries = everyEntry.filter(([step, stock, order]) => baseline[step * 6 + stock] !== order);
    const charges = entries.map(([step, stock, order]) => bounds.deficit([stock], [order], step));
    const holds = entries.map(([step, stock, order], i) =>
      Number(charges[i] >= v[step][stock] - q[step][stock][order]),
    );
    return { holds: mean(holds), charge: mean(charges) };
  }

  it('bracket the true values for any amount of data, with a bonus of 1/sqrt(n)', () => {
    const property = fc.property(fc.nat(100), fc.nat(), (episodes, seed) => {
      const counts = sampledInventory(episodes, seed);
      const options = { horizon, bonus: 1 };
      const baseline = pessimisticPolicy(counts, options);
      const { upperV, lowerQ } = confidenceValues(counts, baseline, options);
      const { v, q } = task.exactValues(task.following(baseline));
      return everyEntry.every(([t, s, a]) => upperV[t * 6 + s] >= v[t][s] && lowerQ[(t * 6 + s) * 6 + a] <= q[t][s][a]);
    });
    fc.assert(property, { seed: 1, numRuns: 50 });
  });

  it('use the printed bonus 4H sqrt(S ln(5SAHN/delta)) when asked', () => {
    const scale = bonusScale(emptyInventory(), { horizon, bonus: 'printed', delta: 0.1, episodes: 1000 });
    expect(scale).toBeCloseTo(80 * Math.sqrt(6 * Math.log(36e6)), 9);
  });

  it('from shared posterior draws hold as often as asked, and are several times tighter than separate ones', () => {
    const runs = Array.from({ length: 20 }, (_, seed) => {
      const counts = sampledInventory(100, seed);
      const baseline = pessimisticPolicy(counts, { horizon, bonus: 0.3 });
      return {
        shared: judge(posteriorBounds(counts, baseline, seededRandom(seed), { horizon }), baseline),
        separate: judge(bonusBounds(counts, baseline, { horizon, bonus: 0.3 }), baseline),
      };
    });
    expect(mean(runs.map(({ shared }) => shared.holds))).toBeGreaterThan(0.95);
    for (const { shared, separate } of runs) expect(shared.charge).toBeLessThan(separate.charge / 3);
  });

  it("charge nothing for the baseline's action, and have no answer off the table", () => {
    const counts = sampledInventory(20, 0);
    const baseline = pessimisticPolicy(counts, { horizon, bonus: 1 });
    for (const bounds of [
      bonusBounds(counts, baseline, { horizon, bonus: 1 }),
      posteriorBounds(counts, baseline, seededRandom(0), { horizon }),
    ]) {
      expect(bounds.deficit([0], [baseline[0]], 0)).toBe(0);
      for (const [state, action, step] of [
        [5, 1, 0],
        [6, 0, 0],
        [0, 0.5, 0],
        [Number.NaN, 0, 0],
        [0, 0, horizon],
        [0, 0, -1],
      ]) {
        expect(bounds.deficit([state], [action], step)).toBe(Infinity);
      }
      expect(bounds.value([0], horizon)).toBe(0);
    }
  });

  it('do not flatter an action that was tried twice, when one state in fifty is a pit', () => {
    const rows = Array.from({ length: 50 }, (_, state) => [500, state, 0, state, state === 49 ? 0 : 1]);
    const counts = counted(50, 2, [...rows, [2, 0, 1, 0, 1]]);
    const charge = (options) =>
      posteriorBounds(counts, new Int32Array(50), seededRandom(0), { horizon: 11, draws: 2000, ...options }).deficit(
        [0],
        [1],
        0,
      );
    // The unseen outcome has a Beta(1, 2) share, whose 95% point is 1 - sqrt(0.05), and loses all 11 steps.
    for (const prior of ['seen', 'failure']) expect(charge({ prior }) / 11).toBeCloseTo(1 - Math.sqrt(0.05), 1);
    expect(charge({ leastCount: 5, draws: 20 })).toBe(Infinity);
  });
});

describe('posterior draws', () => {
  const draws = (counts, read, options) => {
    const draw = posteriorDraws(counts, seededRandom(3), options);
    return Float64Array.from({ length: 20_000 }, () => read(draw()));
  };

  it('of Dirichlet(10, 1) have the lower 5% point 0.05^(1/10)', () => {
    const values = draws(counted(1, 1, [[10, 0, 0, 0, 1]]), (mdp) => mdp.probability[0], { prior: 'failure' });
    expect(quantile(values, 0.05)).toBeCloseTo(0.741134, 2);
  });

  it("are unsure of a noisy reward by its mean's standard error", () => {
    const rewards = draws(
      counted(1, 1, [
        [200, 0, 0, 0, 1],
        [200, 0, 0, 0, -1],
      ]),
      (mdp) => mdp.reward[0],
    );
    expect(standardDeviation(rewards) * Math.sqrt(400)).toBeCloseTo(1, 1);
  });
});

describe('counts', () => {
  const slippery = counted(3, 2, [
    [75, 0, 0, 0, 1, 0],
    [25, 0, 0, 1, 0, 2],
    [4, 1, 0, ENDED, 5, 1],
  ]);

  it('give a bonus of 1/sqrt(n), and never cover what was not seen', () => {
    const { novelty, uncertainty, threshold } = countSupport(slippery);
    expect(
      [
        [0, 0],
        [1, 0],
        [1, 1],
        [9, 0],
      ].map(([s, a]) => uncertainty(novelty([s], [a]))),
    ).toEqual([0.1, 0.5, 1, 1]);
    expect(novelty([1], [1])).toBeGreaterThan(threshold);
    expect(countSupport(slippery, 0).novelty([Number.NaN], [0])).toBeNaN();
  });

  it('give the expected and the worst cost to come, and the most for an untried action', () => {
    const upper = (options, action, step) =>
      tabularCostToGo(slippery, new Int32Array(3), { cost: 'cost', horizon: 2, ...options }).upper([0], [action], step);
    expect(upper({}, 0, 0)).toBeCloseTo(0.5 + 0.75 * 0.5 + 0.25 * 1);
    expect(upper({}, 0, 1)).toBeCloseTo(0.5);
    expect(upper({ bonus: 1 }, 0, 1)).toBeCloseTo(0.5 + 2 / 10);
    expect(upper({ continuing: true }, 0, 77)).toBe(upper({}, 0, 0));
    expect(upper({ rule: 'worst' }, 0, 0)).toBe(3);
    for (const rule of ['expected', 'worst']) expect(upper({ rule }, 1, 0)).toBe(4);
  });

  it('give a model that draws transitions as often as they were seen', () => {
    const [model, random, next] = [countModel(slippery), seededRandom(1), new Float32Array(1)];
    const slips = Array.from({ length: 10_000 }, () => {
      const { cost } = model.step([0], [0], next, random);
      expect(cost).toBe(2 * next[0]);
      return next[0];
    });
    expect(mean(slips)).toBeCloseTo(0.25, 1.5);
    expect(model.step([1], [0], next, random)).toEqual({ reward: 5, cost: 1, terminated: true });
    expect(model.step([2], [1], next, random)).toEqual({ reward: 0, cost: 2, terminated: false });
    expect(next[0]).toBe(2);
  });

  it('refuse transitions that cannot be', () => {
    const counts = emptyInventory();
    for (const transition of [
      [6, 0, 0, 0],
      [0, 0, 6, 0],
      [5, 1, 0, 0],
      [0, 0, 0, Number.NaN],
      [0.5, 0, 0, 0],
    ]) {
      expect(() => counts.add(...transition)).toThrow(RangeError);
    }
    expect(counts.transitions).toBe(0);
  });

  it('put two vectors in one cell exactly when their chosen features share a box', () => {
    const vector = fc.array(
      fc.integer({ min: -6, max: 6 }).map((n) => n / 4),
      { minLength: 3, maxLength: 3 },
    );
    const property = fc.property(vector, vector, (a, b) => {
      const cells = new Discretiser([0, 2], [1, 0]);
      cells.add(a);
      const same = Math.floor(a[0]) === Math.floor(b[0]) && a[2] === b[2];
      return Discretiser.fromJSON(cells.toJSON()).indexOf(b) === (same ? 0 : -1);
    });
    fc.assert(property, { seed: 1, numRuns: 1000 });
  });
});
