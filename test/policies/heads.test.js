import { describe, expect, test } from 'vitest';
import { seededRandom } from '../../policies/random.js';
import { logProbability } from '../../policies/samples.js';
import { linearModel, mlpModel } from '../models.js';
import { acting, drive, identity, largestGap, load, world } from './world.js';

const one = { names: ['a'] };
const echoing = (width, action, head, rest) => acting(linearModel(identity(width)), width, action, { head, ...rest });
const once = (bundle, observation, options) => bundle.actor(options).act(observation, seededRandom(1));
const mean = (values) => values.reduce((sum, value) => sum + value) / values.length;

function draws(actor, observation, count, context) {
  const random = seededRandom(5);
  return Array.from({ length: count }, () => actor.act(observation, random, context).action[0]);
}

describe('gaussian', () => {
  const head = { type: 'gaussian', mean: 'actions[0:1]', logStd: 'actions[1:2]', squash: 'tanh', sample: true };

  test('its density integrates to the share of its draws in each interval', async () => {
    const actor = (await echoing(2, one, head)).actor();
    const actions = draws(actor, [0.4, -0.3], 8000);
    const { distribution } = actor.act([0.4, -0.3], seededRandom(0));
    const random = seededRandom(6);
    const resampled = actions.map(() => distribution.sample(random)[0]);
    for (const low of [-1, -0.5, 0, 0.5]) {
      const grid = Array.from({ length: 2000 }, (_, i) => Math.exp(distribution.logDensity([low + (i + 0.5) / 4000])));
      for (const each of [actions, resampled]) {
        expect(Math.abs(mean(each.map((a) => +(a >= low && a < low + 0.5))) - mean(grid) / 2)).toBeLessThan(0.02);
      }
    }
    expect(distribution.logDensity([1.01])).toBe(-Infinity);
  });

  test('a saturated draw keeps a finite probability', async () => {
    const { action, distribution } = once(await echoing(2, one, head), [30, 0]);
    expect(action[0]).toBe(1);
    expect(distribution.logDensity(action)).toBeGreaterThan(40);
  });

  test('by its mean it is deterministic, and tanh does not hide infinity', async () => {
    const bundle = await echoing(1, one, { type: 'gaussian', squash: 'tanh', sample: false });
    const { action, distribution } = once(bundle, [0.5]);
    expect([action[0], logProbability(distribution, action)]).toEqual([Math.tanh(0.5), 0]);
    expect(once(bundle, [Infinity]).action[0]).toBeNaN();
  });

  test('neither the squash nor the sampling is guessed', async () => {
    await expect(echoing(2, one, { ...head, squash: undefined })).rejects.toThrow(/head\.squash: is missing/);
    await expect(echoing(2, one, { ...head, sample: undefined })).rejects.toThrow(/head\.sample: is missing/);
  });
});

describe('discrete heads', () => {
  const three = { ...one, choices: 3 };
  const masked = { logits: 'actions[0:3]', mask: 'x[3:6]' };

  test('a categorical draws by the softmax of the allowed choices', async () => {
    const bundle = await echoing(6, three, { type: 'categorical', ...masked, sample: true });
    const observation = [1000, 1005, 1000 + Math.log(3), 1, 0, 1];
    expect(largestGap(once(bundle, observation).distribution.probabilities, [0.25, 0, 0.75])).toBeLessThan(1e-4);
    const actions = draws(bundle.actor(), observation, 4000);
    expect(actions).not.toContain(1);
    expect(mean(actions) / 2).toBeCloseTo(0.75, 1);
    expect(once(bundle, [1, 2, 3, 0, 0, 0]).action[0]).toBeNaN();
  });

  test('a mask is read before the normaliser', async () => {
    const normalizer = { mean: new Array(6).fill(1), std: new Array(6).fill(1) };
    const bundle = await echoing(6, three, { type: 'categorical', ...masked, sample: false }, { normalizer });
    expect(once(bundle, [1, 9, 2, 1, 0, 1]).action[0]).toBe(2);
  });

  test('several elements have the product of their probabilities', async () => {
    const head = { type: 'categorical', probabilities: 'actions', sample: true };
    const { distribution } = once(
      await echoing(5, { names: ['a', 'b'], choices: [2, 3] }, head),
      [0.25, 0.75, 0.5, 0.125, 0.375],
    );
    expect(Math.exp(logProbability(distribution, [1, 2]))).toBeCloseTo(0.75 * 0.375, 12);
  });

  test.each([
    ['the best covered value, though all are negative', [-3, -1, -2, 0.5, 0.05, 0.1], 2],
    ['the best covered choice, if none is covered enough', [3, 2, 1, 0.01, 0.02, 0.03], 2],
  ])('argmax takes %s', async (_, observation, expected) => {
    const head = { type: 'argmax', q: 'actions[0:3]', support: { output: 'actions[3:]', threshold: 0.1 } };
    expect(once(await echoing(6, three, head), observation).action[0]).toBe(expected);
  });

  test.each([
    [{ type: 'argmax' }],
    [{ type: 'categorical', logits: 'actions', sample: true }],
    [{ type: 'categorical', logits: 'actions', sample: false }],
  ])('%j does not turn NaN into a choice', async (head) => {
    expect(once(await echoing(3, three, head), [1, Number.NaN, 0]).action[0]).toBeNaN();
  });

  test('an index that is no choice becomes NaN', async () => {
    const bundle = await echoing(1, three);
    expect([2, 3, -1, 0.5].map((index) => once(bundle, [index]).action[0])).toEqual([
      2,
      Number.NaN,
      Number.NaN,
      Number.NaN,
    ]);
  });

  test('a table of logits bins a continuous state', async () => {
    const logits = [0, 1, 2, 3, 4, 5].map((state) => [0, Math.log(state + 1)]);
    const head = { type: 'table', file: 'table.json', bins: [[0], [1, 2]] };
    const bundle = await acting(undefined, 2, { ...one, choices: 2 }, { head, files: { 'table.json': { logits } } });
    const chance = (observation) => once(bundle, observation).distribution.probabilities[0];
    expect(
      largestGap(
        [
          [-1, 0],
          [-1, 2],
          [0, 1.5],
          [9, 9],
        ].map(chance),
        [1 / 2, 1 / 4, 1 / 6, 1 / 7],
      ),
    ).toBeLessThan(1e-12);
    expect(once(bundle, [Number.NaN, 0]).action[0]).toBeNaN();
  });
});

describe('a bounded latent', () => {
  // The decoder's action is the latent itself.
  const decoding = (latent, rest) =>
    echoing(
      1,
      one,
      { type: 'deterministic', output: 'decoder' },
      {
        graphs: { decoder: { file: 'policy.onnx', inputs: { obs: 'latent' } } },
        latent: { size: 1, ...latent },
        ...rest,
      },
    );
  const lspc = { from: 'actions', bound: 0.6, boundAtEmptyBudget: 0.2, backup: { prior: 'truncated', bound: 0.25 } };

  test('tightens as the budget runs down', async () => {
    const costs = [
      { name: 'free', limit: Infinity },
      { name: 'cost', limit: 20 },
    ];
    const { policy, see, random } = drive(await decoding(lspc), world({ x: 1 }, { costs }));
    const actions = [20, 5, 0, -3].map(
      (left) => see([1], { remaining: [Infinity, left] }) && policy.act(random).action[0],
    );
    expect(
      largestGap(
        actions,
        [0.6, 0.3, 0.2, 0.2].map((bound) => bound * Math.tanh(1)),
      ),
    ).toBeLessThan(1e-7);
  });

  test('gives a backup that draws within its own bound, with no known probability', async () => {
    const bundle = await decoding(lspc);
    const actions = draws(bundle.actor({ role: 'backup' }), [9], 500).map(Math.abs);
    expect(Math.max(...actions)).toBeLessThanOrEqual(0.25);
    expect(Math.max(...actions)).toBeGreaterThan(0.24);
    expect(once(bundle, [1], { role: 'backup' }).distribution.kind).toBe('unknown');
    expect(once(bundle, [1]).distribution.kind).toBe('finite');
  });

  // A normal truncated to b has variance 1 - 2 b pdf(b) / (2 cdf(b) - 1).
  test.each([
    [1, 0.2911],
    [2, 0.7737],
  ])('truncated to %d has the variance of a truncated normal', async (bound, variance) => {
    const actions = draws((await decoding({ prior: 'truncated', bound })).actor(), [0], 10000);
    expect(Math.abs(mean(actions.map((a) => a * a)) / variance - 1)).toBeLessThan(0.04);
  });

  test('that nothing reads is refused', async () => {
    await expect(decoding(lspc, { head: { type: 'deterministic' } })).rejects.toThrow(
      /latent: does not reach the action/,
    );
  });

  test.each([[1], ['batch']])('is ranked by a critic whose batch is %j', async (batch) => {
    // The critic is -|action - observation|.
    const critic = mlpModel([{ weights: [[1, -1]], activation: 'Abs' }, { weights: [[-1]] }], {
      inputs: { s: 1, a: 1 },
      batch,
    });
    const bundle = await decoding(
      { prior: 'clipped', bound: 3 },
      {
        graphs: {
          decoder: { file: 'policy.onnx', inputs: { obs: 'latent' } },
          critic: { file: 'critic.onnx', inputs: { s: 'observation', a: 'candidate' } },
        },
        head: { type: 'rank', candidates: 200, propose: 'decoder', score: 'critic' },
        files: { 'critic.onnx': critic },
      },
    );
    expect(Math.max(...draws(bundle.actor(), [0.7], 10).map((a) => Math.abs(a - 0.7)))).toBeLessThan(0.1);
    expect(once(bundle, [Number.NaN]).action[0]).toBeNaN();
  });
});

describe('ensembles', () => {
  const files = { 'b.onnx': linearModel([[2]]), 'c.onnx': linearModel([[2]], [0]) };
  const members = ['policy.onnx', 'b.onnx', 'c.onnx'];
  const ensemble = (draw) => echoing(1, one, undefined, { ensemble: { draw, members }, files });

  test('drawn each step, they act as a mixture and say who acted', async () => {
    const bundle = await ensemble('step');
    const actor = bundle.actor();
    const random = seededRandom(7);
    const counts = [0, 0, 0];
    for (let i = 0; i < 900; i++) {
      const { action, member, distribution } = actor.act([1], random);
      counts[member]++;
      expect([action[0], Math.exp(logProbability(distribution, action))]).toEqual(
        member ? [2, expect.closeTo(2 / 3)] : [1, expect.closeTo(1 / 3)],
      );
    }
    expect(Math.min(...counts)).toBeGreaterThan(250);
    expect(bundle.members).toBe(3);
    expect(new Set(draws(bundle.actor({ member: 1 }), [1], 20))).toEqual(new Set([2]));
  });

  test('drawn each episode, one member holds, also in a fork', async () => {
    const { policy, see, random } = drive(await ensemble('episode'), world({ x: 1 }));
    const twin = policy.fork();
    const chosen = Array.from({ length: 30 }, () => {
      policy.reset(random);
      const acted = Array.from({ length: 5 }, () => {
        see([1]);
        twin.copyFrom(policy);
        return [policy.act(random).member, twin.act(random).member];
      });
      expect(new Set(acted.flat()).size).toBe(1);
      return acted[0][0];
    });
    expect(new Set(chosen).size).toBe(3);
  });

  test('members may lie end to end in one output, or each have a head', async () => {
    const heads = [0, 1].map((i) => ({ head: { type: 'deterministic', output: `actions[${i}:${i + 1}]` } }));
    for (const members of [2, heads]) {
      const bundle = await load(linearModel([[3], [4]]), {
        observation: [{ signal: 'x', size: 1 }],
        action: one,
        ensemble: { draw: 'step', members },
      });
      expect([0, 1].map((member) => once(bundle, [1], { member }).action[0])).toEqual([3, 4]);
    }
  });
});
