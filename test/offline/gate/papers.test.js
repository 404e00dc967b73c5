import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { bellmanErrors } from '../../../offline/gate/evidence/advantage.js';
import { concentrability, deficitOf } from '../../../offline/gate/evidence/coverage.js';
import { weightedValue } from '../../../offline/gate/evidence/importance.js';
import { lowerBound } from '../../../offline/gate/evidence/misspecification.js';
import { distributionFreeRadius, leastInBall } from '../../../offline/gate/evidence/plausibility.js';
import { decompose, returnMoments } from '../../../offline/gate/evidence/posterior.js';
import { advantageScore } from '../../../offline/gate/evidence/rollouts.js';
import { lowerTail, shiftedValues } from '../../../offline/gate/evidence/shift.js';
import { meanInterval, tQuantile } from '../../../offline/gate/intervals.js';
import { tellApart } from '../../../offline/gate/models/audit.js';
import { slotPay, supportedOnly } from '../../../offline/gate/models/table.js';
import { Counts, ENDED } from '../../../policies/estimators/tabular/counts.js';
import { evaluate, optimise } from '../../../policies/estimators/tabular/solve.js';
import { seededRandom, standardNormal } from '../../../policies/random.js';
import { episodeOf, gateOn, table, tableEpisodes, times } from './support.js';

const total = (values) => values.reduce((sum, value) => sum + value, 0);

/** The table of rows `[state, action, next, reward, count]`. */
function tableOf(states, actions, rows) {
  const counts = new Counts({ states, actions });
  for (const [state, action, next, reward, count = 1] of rows) {
    counts.merge(state, action, {
      next,
      count,
      sums: [count * reward],
      squares: [count * reward ** 2],
      highest: [reward],
    });
  }
  const mdp = counts.mdp(-1);
  return { counts, mdp, pay: slotPay({ counts, first: mdp.first }, 0, 0) };
}

describe('the casino of "Offline Bayesian Aleatoric and Epistemic Uncertainty Quantification"', () => {
  // Action 0 leaves and action 1 plays. In one world a play always wins, and in the other never.
  const worlds = [1, 0].map((afterPlay) =>
    tableOf(2, 2, [
      [0, 0, ENDED, -1],
      [0, 1, afterPlay, -1],
      [1, 0, ENDED, 10],
    ]),
  );
  const momentsAt = (play) =>
    worlds.map(({ mdp, pay }) =>
      returnMoments(mdp, pay, Float64Array.of(1 - play, play, 1, 0), { horizon: 1500, discount: 0.99, start: [1, 0] }),
    );
  const valueAt = (play) => decompose(momentsAt(play)).value;

  test('the best probability of playing is 0.69, and is worth 1.34', () => {
    const values = times(101, (i) => valueAt(i / 100));
    expect(values.indexOf(Math.max(...values))).toBe(69);
    expect(values[69]).toBeCloseTo(1.34, 2);
    expect(values[0]).toBeCloseTo(-1, 9);
    expect(values[100]).toBeCloseTo(-45.55, 3);
  });

  test('there the epistemic variance is 20.25 and the aleatoric 13.71', () => {
    const moments = momentsAt((1 - 1 / Math.sqrt(10)) / 0.99);
    const { value, epistemic, aleatoric } = decompose(times(20_000, (i) => moments[i % 2]));
    expect(value).toBeCloseTo(1.337722, 5);
    expect(epistemic).toBeCloseTo(20.25, 2);
    expect(aleatoric).toBeCloseTo(13.710177, 5);
  });
});

describe('"Robust Exploration with Tight Bayesian Plausibility Sets"', () => {
  test('the distribution-free radius', () => {
    expect(distributionFreeRadius(100, 6, 2, 0.05)).toBeCloseTo(0.439079, 6);
    expect(distributionFreeRadius(0, 6, 2, 0.05)).toBe(2);
  });

  test('no distribution in the ball has a lower mean than the bound, and one attains it', () => {
    expect(leastInBall([1, 0, 5], [0.5, 0.4, 0.1], 0.4, 0)).toBeCloseTo(0.4, 12);
    const weights = fc.array(fc.integer({ min: 1, max: 50 }), { minLength: 4, maxLength: 4 });
    const property = fc.property(weights, weights, weights, (values, a, b) => {
      const [centre, other] = [a, b].map((each) => each.map((weight) => weight / total(each)));
      const radius = total(centre.map((probability, i) => Math.abs(probability - other[i])));
      const bound = leastInBall(values, centre, radius, Math.min(...values));
      return bound <= total(other.map((probability, i) => probability * values[i])) + 1e-9;
    });
    fc.assert(property, { seed: 1 });
  });
});

describe('the support filter of "Provably Good Batch Reinforcement Learning Without Great Exploration"', () => {
  // From state 0, left pays 0.5 and right leads to state 1, where x pays 0.2 and y, tried twice, pays 1.
  const rows = [
    [0, 0, ENDED, 0.5, 500],
    [0, 1, 1, 0, 500],
    [1, 0, ENDED, 0.2, 498],
    [1, 1, ENDED, 1, 2],
  ];
  const policyOf = (first, second) => Float64Array.of(1 - first, first, 1 - second, second);
  const worth = ({ mdp, counts }, policy, least) =>
    evaluate(mdp, supportedOnly(policy, counts.visits, least), { discount: 0.9 }).v[0];

  test('going right is worth 0.9 unfiltered and 0.18 filtered, so left wins', () => {
    const task = tableOf(2, 2, rows);
    const right = (least) => Math.max(...[0, 1].map((second) => worth(task, policyOf(1, second), least)));
    expect(right(0)).toBeCloseTo(0.9, 9);
    expect(right(10)).toBeCloseTo(0.18, 9);
    expect(worth(task, policyOf(0, 0), 10)).toBeCloseTo(0.5, 9);
  });

  test('with negative rewards an unsupported action still loses', () => {
    const task = tableOf(
      2,
      2,
      rows.map(([state, action, next, reward, count]) => [state, action, next, reward - 2, count]),
    );
    expect(worth(task, policyOf(1, 1), 10)).toBeLessThan(worth(task, policyOf(1, 0), 10));
  });

  test('the gate withholds the policy that rests on two lucky steps, and rejects the supported one', async () => {
    const step = (state, action, reward) => ({ observation: [state], action, reward });
    const ended = (...steps) => episodeOf(steps, [1], { terminated: true });
    const episodes = [
      ...times(500, () => ended(step(0, 0, 0.5))),
      ...times(500, (i) => ended(step(0, 1, 0), i < 2 ? step(1, 1, 1) : step(1, 0, 0.2))),
    ];
    const gate = await gateOn(
      episodes,
      table([
        [1, 0],
        [1, 0],
      ]),
      { discount: 0.9, minVisits: 10 },
    );
    const lucky = await gate(
      table([
        [0, 1],
        [0, 1],
      ]),
    );
    expect(lucky.found('fittedQ').figures.return).toBeCloseTo(0.9, 6);
    expect(lucky.verdict).toBe('inconclusive');
    expect(lucky.criterion('coverage')).toMatchObject({ outcome: 'unknown', estimate: expect.closeTo(0.5, 1) });
    const supported = await gate(
      table([
        [0, 1],
        [1, 0],
      ]),
    );
    expect(supported.verdict).toBe('reject');
    expect(supported.criterion('return').estimate).toBeCloseTo(0.18 - 0.5, 2);
  });
});

describe('"Towards Robust Off-Policy Evaluation via Human Inputs"', () => {
  test('the mean of the worst share takes a fraction of the outcome at its edge', () => {
    const outcomes = [
      { key: 0, value: 0, probability: 0.1 },
      { key: 1, value: 10, probability: 0.9 },
    ];
    expect([1, 0.8, 0.4].map((level) => lowerTail(outcomes, level))).toEqual(
      [9, 8.75, 7.5].map((x) => expect.closeTo(x, 9)),
    );
  });

  // Beside the cell, a second feature is drawn afresh at each step and pays -0.25 or -0.75.
  const cliff = tableOf(
    72,
    4,
    times(72 * 4, (pair) => [pair >> 2, pair % 4]).flatMap(([state, action]) => {
      const [row, column] = [Math.floor(state / 12), (state >> 1) % 6];
      const within = (index) => Math.max(0, Math.min(5, index));
      const arrive = ([down, right], count) =>
        times(2, (noise) => {
          const [r, c] = [within(row + down), within(column + right)];
          const [fell, home] = [r === 5 && c > 0 && c < 5, r === 5 && c === 5];
          const reward = (fell ? -100 : home ? 0 : -1) - 0.25 - 0.5 * (state % 2);
          return [state, action, home ? ENDED : 2 * (fell ? 30 : 6 * r + c) + noise, reward, count];
        });
      const move = [
        [-1, 0],
        [1, 0],
        [0, -1],
        [0, 1],
      ][action];
      return column > 0 && column < 5 ? [...arrive(move, 9), ...arrive([1, 0], 1)] : arrive(move, 10);
    }),
  );
  // As in the paper, a step pays its pair's mean reward, and only what follows it is shifted.
  const paid = cliff.counts.successors.flatMap((seen, pair) => times(seen.length + 1, () => cliff.mdp.reward[pair]));
  const startValue = (level, keyOf) => {
    const options = { horizon: 700, discount: 0.99, level, keyOf };
    const values = shiftedValues(cliff.mdp, paid, new Float64Array(72 * 4).fill(0.25), options);
    return (values[60] + values[61]) / 2;
  };

  test('on the cliff walk, shifting the cell alone is worse than no shift and better than shifting everything', () => {
    const standard = startValue(1, (state) => state >> 1);
    expect(Math.abs(standard / -1059.0 - 1)).toBeLessThan(0.002);
    for (const [level, expected] of [
      [0.8, -1114.11],
      [0.4, -1345.16],
    ]) {
      const [cellOnly, joint] = [(state) => state >> 1, (state) => state].map((keyOf) => startValue(level, keyOf));
      expect(Math.abs(cellOnly / expected - 1)).toBeLessThan(0.002);
      expect(joint).toBeLessThan(cellOnly);
      expect(cellOnly).toBeLessThan(standard);
    }
  });
});

describe('"Model-based Offline Reinforcement Learning with Local Misspecification"', () => {
  // The chain with 4 actions: the start, 4 middle states, the goal and the sink. Always playing action 0 is optimal.
  const occupancy = new Float64Array(28);
  for (const [state, share] of [
    [0, 0.1],
    [1, 0.09],
    [5, 0.81],
  ])
    occupancy[4 * state] = share;
  const chain = { occupancy, density: new Float64Array(28).fill(1 / 28), mostValue: 10, steps: 10 };
  const exact = { ...chain, value: 8.1, errors: times(28, () => [0]) };

  test('the bound on the chain is 8.1 at a ratio of 50 and -72.9 at 20', () => {
    expect(lowerBound({ ...exact, mostRatio: 50 })).toBeCloseTo(8.1, 9);
    expect(lowerBound({ ...exact, mostRatio: 20 })).toBeCloseTo(-72.9, 9);
  });

  test("only errors where the policy goes count, and they outweigh a model's flattery", () => {
    const wrongAt = (pair) => times(28, (each) => [each === pair ? -5 : 0]);
    expect(lowerBound({ ...exact, errors: wrongAt(9), mostRatio: 50 })).toBeCloseTo(8.1, 9);
    expect(lowerBound({ ...exact, value: 9, errors: wrongAt(4), mostRatio: 50 })).toBeCloseTo(9 - 10 * 0.09 * 5, 9);
  });

  test('on the linear-quadratic task it selects the best target, though every model is wrong somewhere', () => {
    const random = seededRandom(3);
    const truth = (s, a) => 1.6 * s + 1.1 * a;
    const roll = (dynamics, target, noise, episodes) =>
      times(episodes, () => {
        let next = 0.5 + 0.2 * standardNormal(random);
        return times(20, (step) => {
          const [s, a] = [next, -1.1 * (next - target) + noise * standardNormal(random)];
          next = dynamics(s, a) + 0.05 * standardNormal(random);
          return { s, a, next, weight: 0.9 ** step / (1 - 0.9 ** 20) / 10 / episodes };
        });
      }).flat();
    const bin = (value) => Math.max(0, Math.min(9, Math.floor(5 + value / 0.4)));
    const histogram = (steps, of) => {
      const sums = new Float64Array(100);
      for (const step of steps) sums[10 * bin(step.s) + bin(step.a)] += of(step);
      return sums;
    };
    // Rewards are shifted and cut to [0, 4], and the test function is as near to a value as is known beforehand.
    const worthOf = (steps) => 10 * total(steps.map(({ s, a, weight }) => weight * Math.max(0, 4 - s * s - a * a)));
    const probe = (s) => Math.max(0, 40 - 2.5 * s * s);
    const data = times(8, (i) => roll(truth, -1 + 0.25 * i, 0.5, 100)).flat();
    const counts = histogram(data, () => 1);
    const targets = times(7, (i) => (i - 3) / 5);
    const bounds = times(5, (i) => -0.75 + 0.25 * i).map((from) => {
      const model = (s, a) => (s >= from && s <= from + 1 ? truth(s, a) : s);
      const sums = histogram(data, ({ s, a, next }) => probe(model(s, a)) - probe(next));
      const errors = Array.from(sums, (sum, cell) => [sum / Math.max(1, counts[cell])]);
      const density = counts.map((count) => count / data.length);
      return targets.map((target) => {
        const steps = roll(model, target, 0.01, 100);
        const occupancy = histogram(steps, ({ weight }) => weight);
        return lowerBound({
          value: worthOf(steps),
          occupancy,
          density,
          errors,
          mostRatio: 50,
          mostValue: 40,
          steps: 10,
        });
      });
    });
    const bestBy = (scores) => targets[scores.indexOf(Math.max(...scores))];
    expect(bestBy(targets.map((target) => worthOf(roll(truth, target, 0.01, 200))))).toBe(0);
    expect(bestBy(targets.map((_, i) => Math.max(...bounds.map((row) => row[i]))))).toBe(0);
  });
});

describe('"Importance Weighted Actor-Critic for Optimal Conservative Offline Reinforcement Learning"', () => {
  test('in example 1 the largest ratio is 10 while C2 stays below the root of 2', () => {
    const { ratios, l2 } = concentrability([0.9, 0.1], [0.99, 0.01]);
    expect([...ratios]).toEqual([expect.closeTo(0.909091, 6), expect.closeTo(10, 9)]);
    expect(l2).toBeCloseTo(1.3484, 5);
  });

  test('the gate finds that effective sample size from the steps of that bandit', async () => {
    const pull = (action) => episodeOf([{ observation: [0], action, reward: action }], [0], { terminated: true });
    const gate = await gateOn(
      times(2000, (i) => pull(Number(i % 100 === 0))),
      table([[0.99, 0.01]]),
    );
    const { found } = await gate(table([[0.9, 0.1]]));
    expect(found('effectiveSampleSize').figures.concentrability).toBeCloseTo(1.3484, 0.7);
    expect(Math.abs((found('effectiveSampleSize').figures.effectiveSteps * 1.3484 ** 2) / 2000 - 1)).toBeLessThan(0.15);
    expect(found('relativeAdvantage').figures.advantage).toBeCloseTo(0.09, 1.5);
  });

  test('for a perfect critic of coin flips the approximate error is C / 4 and the weighted one 0', () => {
    expect(bellmanErrors([0.5, -0.5], [20, 20])).toEqual({ weighted: 0, approximate: 5 });
  });
});

describe('"Unifying Online and Offline Deep Reinforcement Learning with Multi-Step On-Policy Optimization"', () => {
  // Action 0 stands still and action 1 walks on. The third step ends the episode with a reward of 1.
  const rows = [0, 1, 2].flatMap((state) => [
    [state, 0, state, 0],
    [state, 1, state < 2 ? state + 1 : ENDED, Number(state === 2)],
  ]);

  test('summed Q prefers standing still to walking to the goal, and Q - V puts them right', () => {
    const { q, v } = optimise(tableOf(3, 2, rows).mdp, { discount: 0.99 });
    const walking = times(3, (step) => ({ step, weight: 1, state: step, action: 1 }));
    const standing = times(20, (step) => ({ step, weight: 1, state: 0, action: 0 }));
    const qOf = ({ state, action }) => q[2 * state + action];
    expect([walking, standing].map((steps) => advantageScore(steps, qOf, 1))).toEqual([
      expect.closeTo(2.97, 3),
      expect.closeTo(19.406, 3),
    ]);
    const corrected = (steps) => advantageScore(steps, (each) => qOf(each) - v[each.state], 0.99);
    expect([walking, standing].map(corrected)).toEqual([expect.closeTo(0, 9), expect.closeTo(-0.178, 3)]);
  });

  test('the gate rejects the policy that stalls, and accepts the one that walks', async () => {
    const outcomes = [0, 1, 2].map((state) => [
      [{ next: state }],
      [{ next: Math.min(2, state + 1), reward: Number(state === 2), terminal: state === 2 }],
    ]);
    const always = (row) => times(3, () => row);
    const episodes = tableEpisodes(outcomes, always([0.5, 0.5]), { count: 400, horizon: 20 });
    const settings = { discount: 0.99, horizon: 20 };
    const stalling = await (await gateOn(episodes, table(always([0, 1])), settings))(table(always([1, 0])));
    expect(stalling.verdict).toBe('reject');
    expect(stalling.found('pairedRollouts').intervals.return.estimate).toBeCloseTo(-0.9801, 6);
    // With the incumbent's own finite-horizon critic, the score is the whole difference in return.
    expect(stalling.found('pairedRollouts').figures.advantageScore).toBeCloseTo(-0.9801, 6);
    expect((await (await gateOn(episodes, table(always([1, 0])), settings))(table(always([0, 1])))).verdict).toBe(
      'accept',
    );
  });
});

test('the support deficits of "Exclusively Penalized Q-learning" on its three pendulum cases', () => {
  const random = seededRandom(1);
  const normal = (x, centre) => Math.exp(-0.5 * ((x - centre) / 0.3) ** 2) / (0.3 * Math.sqrt(2 * Math.PI));
  const twoPeaks = (x) => (normal(x, -1) + normal(x, 1)) / 2;
  const cases = [
    [() => 0.25, 0],
    [twoPeaks, 1],
    [twoPeaks, 0],
  ].map(([density, centre]) => times(20_000, () => Math.log(density(centre + 0.2 * standardNormal(random)))));
  const deficits = (factor) => cases.map((logs) => deficitOf(logs, factor * Math.log(0.25)));
  expect(deficits(2)).toEqual([0.25, 0.1253, 0.9704].map((x) => expect.closeTo(x, 2)));
  expect(deficits(1)).toEqual([1, 0.4809, 0.9993].map((x) => expect.closeTo(x, 2)));
});

test("the audit's log odds are the divergence of two Gaussians, and nothing for a true model", () => {
  const random = seededRandom(2);
  const audit = (shift) =>
    tellApart(
      times(6000, () => standardNormal(random)).map((state) => ({
        real: [state, state + standardNormal(random)],
        imagined: [state, state + shift + standardNormal(random)],
      })),
      random,
    );
  expect(audit(1)).toEqual({ divergence: expect.closeTo(0.5, 0.8), accuracy: expect.closeTo(0.691, 1.3) });
  expect(audit(0)).toEqual({ divergence: expect.closeTo(0, 1.5), accuracy: expect.closeTo(0.5, 1.3) });
});

test('weighted importance sampling by hand, and no variance left with an exact critic', () => {
  const episodes = [
    { weights: [2, 4], paid: [1, 3] },
    { weights: [1], paid: [4] },
  ];
  expect(weightedValue(episodes, 0.5)).toBeCloseTo((2 + 4) / 3 + (0.5 * 12) / 5, 12);
  const exact = [
    { weights: [9], paid: [0], values: [7] },
    { weights: [0], paid: [0], values: [7] },
  ];
  expect(weightedValue(exact, 1, [0.3, 2])).toBeCloseTo(7, 12);
});

test("Student's quantiles match the printed table, and one value bounds nothing", () => {
  expect([1, 2, 7, 30, 5000].map((degrees) => tQuantile(0.95, degrees))).toEqual(
    [6.314, 2.92, 1.895, 1.697, 1.646].map((x) => expect.closeTo(x, 3)),
  );
  expect(meanInterval([3], 0.95)).toEqual({ estimate: 3, low: -Infinity, high: Infinity });
});
