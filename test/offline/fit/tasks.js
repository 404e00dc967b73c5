/** Episodes and bundles of two tasks whose values are known exactly. */
import { standardNormal } from '../../../policies/random.js';
import { day, HORIZON, SIZE } from '../../experiments/inventory-task.js';
import { linearModel, writeBundle } from '../../models.js';

/** `step(observation)` gives `{action, next, reward, cost, terminated}`. */
export function episodeOf(start, steps, step) {
  const rows = [];
  for (let observation = start; rows.length < steps && !rows.at(-1)?.terminated; observation = rows.at(-1).next) {
    rows.push(step(observation));
  }
  return {
    steps: rows.length,
    observationSize: start.length,
    actionSize: rows[0].action.length,
    observations: Float32Array.from([start, ...rows.map(({ next }) => next)].flat()),
    actions: Float32Array.from(rows.flatMap(({ action }) => action)),
    rewards: Float32Array.from(rows, ({ reward }) => reward),
    costs: { cost: Float32Array.from(rows, ({ cost = 0 }) => cost) },
    terminated: !!rows.at(-1).terminated,
    firstStep: 0,
    whole: true,
  };
}

export const ORDERS = [5, 4, 3, 0, 0, 0];

/** Orders by `ORDERS`, or at random with the probability `explore`. Selling out costs 1. */
export function inventoryEpisodes(count, random, explore = 0.3) {
  const step = ([stock]) => {
    const order = random() < explore ? Math.floor(random() * (SIZE - stock)) : ORDERS[stock];
    const { next, reward } = day(stock, order, Math.floor(random() * SIZE));
    return { action: [order], next: [next], reward, cost: next === 0 ? 1 : 0 };
  };
  return Array.from({ length: count }, () => episodeOf([0], HORIZON, step));
}

export const inventoryConfig = {
  observation: [{ signal: 'state', size: 1 }],
  action: { names: ['action'], choices: SIZE },
  head: { type: 'table', probabilities: ORDERS.map((order) => ORDERS.map((_, each) => (each === order ? 1 : 0))) },
};
export const inventoryBundle = (config) => writeBundle(undefined, { ...inventoryConfig, ...config });

/** A regulator: x' = 0.9 x + 0.5 a + noise, earning -(x^2 + 0.1 a^2), under the policy a = -gain x. |x'| > 0.5 costs 1. */
export const REGULATOR = { steps: 30, gain: 0.6, noise: 0.1 };

export function regulatorEpisodes(count, random, { explore = 0.3, gain = REGULATOR.gain } = {}) {
  const step = ([x]) => {
    const a = -gain * x + (random() < explore ? 0.6 * standardNormal(random) : 0);
    const next = 0.9 * x + 0.5 * a + REGULATOR.noise * standardNormal(random);
    return { action: [a], next: [next], reward: -(x * x + 0.1 * a * a), cost: Math.abs(next) > 0.5 ? 1 : 0 };
  };
  return Array.from({ length: count }, () => episodeOf([3 * random() - 1.5], REGULATOR.steps, step));
}

/** The exact Q of the policy, from its Lyapunov recursion V = -(p x^2 + c). */
export function regulatorQ(x, a, stepsLeft, { gain = REGULATOR.gain, discount = 1 } = {}) {
  let [p, c] = [0, 0];
  for (let i = 1; i < stepsLeft; i++) {
    c = discount * (c + p * REGULATOR.noise ** 2);
    p = 1 + 0.1 * gain ** 2 + discount * p * (0.9 - 0.5 * gain) ** 2;
  }
  return -(x * x + 0.1 * a * a + discount * (p * ((0.9 * x + 0.5 * a) ** 2 + REGULATOR.noise ** 2) + c));
}

export const regulatorConfig = { observation: [{ signal: 'x', size: 1 }], action: { names: ['push'] } };
export const regulatorBundle = (config, gain = REGULATOR.gain) =>
  writeBundle(linearModel([[-gain]]), { ...regulatorConfig, ...config });
