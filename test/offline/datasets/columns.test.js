import { expect, test } from 'vitest';
import { prepareColumns } from '../../../offline/datasets/columns.js';

/** An episode on a line: `states` has one more entry than `rewards`. */
function episode(
  rewards,
  { states = [...rewards.keys(), rewards.length], costs = rewards.map(() => 0), ...rest } = {},
) {
  return {
    steps: rewards.length,
    observationSize: 1,
    observations: Float32Array.from(states),
    rewards: Float32Array.from(rewards),
    costs: { cost: Float32Array.from(costs) },
    terminated: true,
    firstStep: 0,
    whole: true,
    ...rest,
  };
}

async function columns(name, episodes, parameters, value) {
  const all = async function* () {
    for (const each of episodes) yield { episode: each, path: 'data' };
  };
  const columnsOf = await prepareColumns({ columns: [name], parameters, value }, true, all);
  const joined = {};
  for (const { name, data } of episodes.flatMap((each) => columnsOf(each, 'data'))) {
    joined[name] = [...(joined[name] ?? []), ...data];
  }
  return joined;
}

const near = (values, digits = 5) => values.map((value) => expect.closeTo(value, digits));

test('sums to go are discounted and stop at the end of their episode', async () => {
  const data = [episode([0, 0, 1], { costs: [1, 0, 1] }), episode([5])];
  expect(await columns('to-go', data, { discount: 0.9 })).toEqual({
    returns_to_go: near([0.81, 0.9, 1, 5]),
    costs_to_go: near([1.81, 0.9, 1, 0]),
  });
});

test('episodic-memory returns take the better of the path and the value, and bootstrap only a timeout', async () => {
  const value = ([state]) => [0, 0.95, 0.5, 10][state];
  const data = [episode([0, 0, 1]), episode([0, 0, 1], { terminated: false })];
  const { memory_returns } = await columns('memory-returns', data, { discount: 0.9 }, value);
  expect(memory_returns).toEqual(near([0.855, 0.9, 1, 8.1, 9, 10]));
  await expect(columns('memory-returns', data, {}, () => Number.NaN)).rejects.toThrow(/value of step 0 is NaN/);
});

test('advantage weights raise 9% of good actions to 47%', async () => {
  const data = Array.from({ length: 100 }, (_, i) => episode([i < 9 ? 1 : 0]));
  const { advantage_weights: weights } = await columns('advantage-weights', data, {}, () => 0.09);
  const sum = (some) => some.reduce((a, b) => a + b);
  expect(sum(weights.slice(0, 9)) / sum(weights)).toBeCloseTo(0.471, 3);
});

test('priority weights compare a return only with those from nearby states, without overflow', async () => {
  const at = (state, reward) => episode([reward], { states: [state, state] });
  const data = [at(0, 0), at(0, 2), at(0, -50), at(10, 1e6), at(10, 1e6 + 2), at(20, 7)];
  const mean = (1 + Math.E) / 3;
  expect((await columns('priority-weights', data, {})).priority_weights).toEqual(
    near([1 / mean, Math.E / mean, 0.2, 2 / (1 + Math.E), (2 * Math.E) / (1 + Math.E), 1]),
  );
});

test('priority weights from a sample come close to the exact ones', async () => {
  const data = Array.from({ length: 4000 }, (_, i) => episode([2 * (i % 2) + 9 * (i % 5)], { states: [i % 5, 0] }));
  const { priority_weights: weights } = await columns('priority-weights', data, { referenceStates: 1000 });
  const errors = weights.map((weight, i) => Math.abs(weight / ((2 * Math.E ** (i % 2)) / (1 + Math.E)) - 1));
  expect(Math.max(...errors)).toBeLessThan(0.1);
});

test('episode weights favour the episodes nearest the budget, and leave out parts', async () => {
  const data = [0.2, 1, 0].map((cost) => episode([1], { costs: [cost] }));
  const { episode_weights } = await columns('episode-weights', [...data, episode([9], { whole: false })], {
    costLimit: 0.2,
  });
  expect(episode_weights.map((weight) => weight / 3)).toEqual(near([0.402, 0.212, 0.386, 0], 3));
});

test('labels: safe within the logged budget, performant above the 90th percentile of the safe', async () => {
  const recorded = { costLimits: { cost: 2 } };
  const safe = Array.from({ length: 11 }, (_, i) => episode([i], { costs: [2], recorded }));
  const others = [episode([100], { costs: [3], recorded }), episode([1], { costs: [3], recorded })];
  const data = [...safe, ...others, episode([100], { whole: false, recorded })];
  const labels = await columns('labels', data, {});
  expect(labels.safe.join('')).toBe('11111111111000');
  expect(labels.performant.join('')).toBe('00000000001100');
  await expect(columns('labels', [episode([1])], {})).rejects.toThrow(/no cost budget.*costLimit/);
  await expect(columns('labels', others, {})).rejects.toThrow(/no whole episode is within the budget of 2/);
});

test('bootstrap masks are independent Bernoulli draws, fixed by the seed', async () => {
  const draw = async (seed) =>
    (await columns('bootstrap-masks', [episode(Array(4000).fill(0))], { seed })).bootstrap_masks;
  const masks = await draw(1);
  expect(masks).toHaveLength(5 * 4000);
  expect(masks.filter(Boolean).length / masks.length).toBeCloseTo(0.9, 1.8);
  expect(masks.filter((bit, i) => bit && masks[i + 1]).length / masks.length).toBeCloseTo(0.81, 1.7);
  expect(await draw(1)).toEqual(masks);
  expect(await draw(2)).not.toEqual(masks);
});
