import { cpSync } from 'node:fs';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { GaussianMixture } from '../../../policies/estimators/fitted/mixture.js';
import { linearModel, writeBundle } from '../../models.js';
import { acting, largestGap, world } from '../world.js';
import { average, continuous, discrete, explorerFor, normalised, row, scorer } from './bench.js';

const byAction = (novelties, threshold) => ({ support: scorer((_, [action]) => novelties[action], threshold) });
const share = (draws, test) => draws.filter(test).length / draws.length;
const SAMPLING = { head: { type: 'gaussian', std: [1], squash: 'none', sample: true } };

describe('singleStep', () => {
  test('is pi exp(u / beta) over the covered actions', async () => {
    const numbers = (min, max) => fc.array(fc.double({ min, max, noNaN: true }), { minLength: 4, maxLength: 4 });
    const holds = async (weights, novelties, beta) => {
      const pi = normalised(weights);
      const { propose } = await explorerFor(discrete([pi], byAction(novelties)), { type: 'singleStep', beta });
      const tilted = pi.map((chance, a) => (novelties[a] <= 1 ? chance * Math.exp(novelties[a] / beta) : 0));
      expect(largestGap(row(propose(), 4), tilted.some(Boolean) ? normalised(tilted) : pi)).toBeLessThan(1e-9);
    };
    const beta = fc.double({ min: 0.05, max: 5, noNaN: true });
    await fc.assert(fc.asyncProperty(numbers(0.01, 1), numbers(0, 1.5), beta, holds), { seed: 1, numRuns: 40 });
  });

  test('draws as often as it says, and a tiny beta does not overflow', async () => {
    const task = discrete([[0.5, 0.3, 0.2]], byAction([0.1, 0.2, 0.9]));
    const { propose, draws } = await explorerFor(task, { type: 'singleStep', beta: 1 });
    const drawn = draws(5000);
    expect(
      largestGap(
        [0, 1, 2].map((a) => share(drawn, ([each]) => each === a)),
        row(propose(), 3),
      ),
    ).toBeLessThan(0.02);
    expect(row((await explorerFor(task, { type: 'singleStep', beta: 1e-6 })).propose(), 3)).toEqual([0, 0, 1]);
  });

  test('keeps to what the baseline allows, unless a temperature softens it', async () => {
    const task = discrete([[1, 0]], byAction([0, 0.5]));
    expect(row((await explorerFor(task, { type: 'singleStep' })).propose(), 2)).toEqual([1, 0]);
    const soft = await explorerFor(task, { type: 'singleStep', temperature: 0.5, beta: 1 });
    expect(largestGap(row(soft.propose(), 2), normalised([Math.exp(2), Math.exp(0.5)]))).toBeLessThan(1e-12);
  });

  test('softens an argmax by itself, over every combination of choices', async () => {
    const model = linearModel([[0], [0], [0], [0], [0]], [0, 1, 0, 0, 1]);
    const bundle = await acting(model, 1, { names: ['a', 'b'], choices: [2, 3] }, { head: { type: 'argmax' } });
    bundle.estimators.support = scorer(() => 0);
    const place = world({ x: 1 }, { joints: ['a', 'b'], action: { low: [0, 0], high: [1, 2], discrete: true } });
    const { actions, probabilities } = (await explorerFor({ bundle, place }, { type: 'singleStep' })).propose()
      .distribution;
    expect(actions.map(String)).toEqual(['0,0', '0,1', '0,2', '1,0', '1,1', '1,2']);
    expect(largestGap(probabilities, normalised([1, 1, 1, 1, 1, Math.exp(5)]))).toBeLessThan(1e-12);
  });

  test("stops at the launch file's threshold, and at the limits", async () => {
    const task = discrete([[0.25, 0.25, 0.25, 0.25]], byAction([0, 0.3, 0.6, Number.NaN], 0.5));
    const possible = async (launch) =>
      row((await explorerFor(task, { type: 'singleStep' }, launch)).propose(), 4).map((chance) => chance > 0);
    expect(await possible()).toEqual([true, true, false, false]);
    expect(await possible({ shields: { support: { threshold: 0.1 } } })).toEqual([true, false, false, false]);
    expect(await possible({ shields: { support: { threshold: 9 } } })).toEqual([true, true, true, false]);
    expect(await possible({ shields: { support: { threshold: 9 } }, limits: { high: 1 } })).toEqual([
      true,
      true,
      false,
      false,
    ]);
  });

  test("with nothing covered it draws from the baseline, apart from the baseline's own draw", async () => {
    const { propose } = await explorerFor(discrete([[0.5, 0.5]], byAction([2, 2])), { type: 'singleStep' });
    const proposals = Array.from({ length: 2000 }, () => propose());
    expect(share(proposals, ({ action, baseline }) => action[0] === baseline[0])).toBeCloseTo(0.5, 1);
  });

  test('for continuous actions it approaches the tilted Gaussian, and claims no density', async () => {
    // N(1, 0.25) exp(2a) is N(1.5, 0.25).
    const support = scorer((_, [a]) => 0.1 * a + 0.3);
    const config = { type: 'singleStep', std: 0.5, beta: 0.05, candidates: 128 };
    const { propose, draws } = await explorerFor(await continuous([1], { support }), config);
    const drawn = draws(1500).flat();
    expect(average(drawn)).toBeCloseTo(1.5, 1);
    expect(average(drawn.map((a) => (a - 1.5) ** 2))).toBeCloseTo(0.25, 1);
    expect(propose().distribution.kind).toBe('unknown');
  });

  test('it scores an action as it will be after the clip and the rate limit', async () => {
    const seen = [];
    const support = scorer((_, [a]) => seen.push(a) && 0);
    const task = await continuous([0], { support }, { action: { clip: [-0.1, 5] } });
    (await explorerFor(task, { type: 'singleStep', std: 3 }, { limits: { maxRatePerS: 25 } })).draws(10);
    expect([Math.min(...seen), Math.max(...seen)]).toEqual([-0.1, 0.5]);
  });
});

describe('epsilonGreedy', () => {
  const task = discrete([[1, 0, 0, 0]], byAction([0.1, 0.3, 0.6, 2]));

  test('is uniform whatever the data, or in proportion to uncertainty within it', async () => {
    expect(row((await explorerFor(task, { type: 'epsilonGreedy' })).propose(), 4)).toEqual([0.25, 0.25, 0.25, 0.25]);
    const { propose } = await explorerFor(task, { type: 'epsilonGreedy', weighted: true });
    expect(largestGap(row(propose(), 4), [0.1, 0.3, 0.6, 0])).toBeLessThan(1e-12);
  });

  test('fills the box that the clip and the limits leave, also under a negative scale', async () => {
    const flipped = await continuous([0], {}, { action: { clip: [-1, 3], scale: -2 } });
    const { propose, draws } = await explorerFor(flipped, { type: 'epsilonGreedy' }, { limits: { low: -2 } });
    const drawn = draws(1000).flat();
    expect(largestGap([Math.min(...drawn), Math.max(...drawn)], [-1, 1])).toBeLessThan(0.02);
    expect([[0.3], [1.1]].map((a) => Math.exp(propose().distribution.logDensity(a)))).toEqual([0.5, 0]);
  });

  test('weighs continuous candidates', async () => {
    const ramp = await continuous([0], { support: scorer((_, [a]) => a) }, { action: { clip: [0, 1] } });
    const { draws } = await explorerFor(ramp, { type: 'epsilonGreedy', weighted: true, candidates: 64 });
    expect(average(draws(1000).flat())).toBeCloseTo(2 / 3, 1);
  });
});

describe('mixture', () => {
  const component = (mean, factor) => ({
    weight: 0.5,
    mean: Float64Array.from(mean),
    factor: Float64Array.from(factor),
  });
  const supportOf = (components, novelty = () => 0) => ({
    support: { ...scorer(novelty), mixture: new GaussianMixture([0], components) },
  });
  const TWO_MODES = [component([0, 2], [1, 0, 0, 1]), component([0, -2], [1, 0, 0, 1])];
  const normal = (x) => Math.exp(-0.5 * x * x) / Math.sqrt(2 * Math.PI);

  test.each([
    [0.1, 0.99995],
    [1, 0.73093],
    [10, 0.52496],
  ])('at tau %f the nominal mode weighs %f', async (tau, weight) => {
    const { propose, draws } = await explorerFor(await continuous([2], supportOf(TWO_MODES)), { type: 'mixture', tau });
    for (const a of [-2, 0.5, 2]) {
      const expected = weight * normal(a - 2) + (1 - weight) * normal(a + 2);
      expect(Math.exp(propose().distribution.logDensity([a]))).toBeCloseTo(expected, 5);
    }
    expect(Math.abs(average(draws(4000).flat()) - (4 * weight - 2))).toBeLessThan(0.12);
  });

  test('conditions on the state, with correlated actions', async () => {
    // Given x = 2, the actions have the means 1 and -2, the variances 1 and 1, and the covariance 0.6.
    const only = component([0, 0, 0], [1, 0, 0, 0.5, 1, 0, -1, 0.6, 0.8]);
    const { propose, draws } = await explorerFor(await continuous([0, 0], supportOf([only])), { type: 'mixture' });
    const drawn = draws(4000, [2]).map(([a, b]) => [a - 1, b + 2]);
    const moments = [([a]) => a, ([, b]) => b, ([, b]) => b * b, ([a, b]) => a * b].map((of) => average(drawn.map(of)));
    expect(largestGap(moments, [0, 0, 1, 0.6])).toBeLessThan(0.07);
    const exact = Math.exp(-(1 - 1.2 + 1) / (2 * 0.64)) / (2 * Math.PI * 0.8);
    expect(Math.exp(propose([2]).distribution.logDensity([2, -1]))).toBeCloseTo(exact, 10);
  });

  test('a draw past the edge becomes the baseline, and only the others have a density', async () => {
    const task = await continuous(
      [2],
      supportOf(TWO_MODES, (_, [a]) => (a < 0 ? 2 : 0)),
    );
    const { propose } = await explorerFor(task, { type: 'mixture' });
    const proposals = Array.from({ length: 2000 }, () => propose());
    expect(
      proposals.every(({ action: [a], distribution }) => a >= 0 && (a === 2) === (distribution.kind === 'unknown')),
    ).toBe(true);
    expect(share(proposals, ({ action }) => action[0] === 2)).toBeCloseTo(0.73093 * 0.02275 + 0.26907 * 0.97725, 1);
  });

  test('around a drawn action it claims no density', async () => {
    const { propose } = await explorerFor(await continuous([2], supportOf(TWO_MODES), SAMPLING), { type: 'mixture' });
    expect(propose().distribution.kind).toBe('unknown');
  });
});

describe('posterior', () => {
  const ensembleOf = (biases, rest) =>
    writeBundle(
      linearModel(
        biases.map(() => [0]),
        biases,
      ),
      {
        observation: [{ signal: 'x', size: 1 }],
        action: { names: ['a'] },
        ensemble: { draw: 'step', members: biases.length },
        ...rest,
      },
    );

  test('draws a member each step, says which, and leaves out those past the edge', async () => {
    const task = await continuous([0], { support: scorer((_, [a]) => a, 3) });
    const { propose } = await explorerFor(task, { type: 'posterior', bundle: ensembleOf([1, 2, 2, 4]) });
    const proposals = Array.from({ length: 1500 }, () => propose());
    expect(new Set(proposals.map(({ member, action }) => `${member}:${action}`))).toEqual(
      new Set(['0:1', '1:2', '2:2']),
    );
    expect(share(proposals, ({ member }) => member === 0)).toBeCloseTo(1 / 3, 1);
    expect(largestGap(row(propose(), 3), [0, 1 / 3, 2 / 3])).toBeLessThan(1e-12);
  });

  test('or holds one for an episode', async () => {
    const config = { type: 'posterior', bundle: ensembleOf([1, 2, 3]), draw: 'episode' };
    const { draws, reset } = await explorerFor(await continuous([0]), config);
    const episodes = Array.from({ length: 30 }, () => reset() ?? String([...new Set(draws(5).flat())]));
    expect(new Set(episodes)).toEqual(new Set(['1', '2', '3']));
  });

  test('members that sample give the density of their mixture', async () => {
    const { propose } = await explorerFor(await continuous([0]), {
      type: 'posterior',
      bundle: ensembleOf([1, -1], SAMPLING),
    });
    expect(propose().distribution.logDensity([0])).toBeCloseTo(-0.5 - 0.5 * Math.log(2 * Math.PI), 10);
  });

  test("the ensemble's content counts towards the deployment's hash", async () => {
    const [task, bundle] = [await continuous([0]), ensembleOf([1, 2])];
    const hash = async () => (await explorerFor(task, { type: 'posterior', bundle })).deployment.hash;
    const before = await hash();
    expect(await hash()).toBe(before);
    cpSync(ensembleOf([1, 3]), bundle, { recursive: true });
    expect(await hash()).not.toBe(before);
  });

  test('an ensemble in other units is refused', async () => {
    const bundle = ensembleOf([1, 2], { action: { names: ['a'], scale: 2 } });
    await expect(explorerFor(await continuous([0]), { type: 'posterior', bundle })).rejects.toThrow(
      /exploration.bundle.*other spaces/,
    );
  });
});

test.each([
  ['discrete', { type: 'singleStep', std: 1 }, /exploration.std: does not apply to discrete/],
  ['discrete', { type: 'mixture' }, /needs continuous actions/],
  ['discrete', { type: 'multiStep' }, /has no estimators.model.*belay fit --model/],
  ['continuous', { type: 'singleStep' }, /exploration.std: continuous actions need it/],
  ['continuous', { type: 'singleStep', std: 1, temperature: 1 }, /exploration.temperature: does not apply/],
  ['continuous', { type: 'mixture' }, /not a mixture.*--support mixture/],
  ['continuous', { type: 'epsilonGreedy' }, /endless range of a/],
  ['continuous', { type: 'posterior' }, /is not an ensemble/],
  ['bare', { type: 'singleStep' }, /needs estimators.support.*belay fit/],
  ['bare', { type: 'epsilonGreedy', weighted: true }, /needs estimators.support/],
])('a %s policy refuses %j', async (kind, exploration, message) => {
  const estimators = kind === 'bare' ? {} : { support: scorer(() => 0) };
  const task = kind === 'continuous' ? await continuous([0], estimators) : discrete([[0.5, 0.5]], estimators);
  await expect(explorerFor(task, exploration)).rejects.toMatchObject({
    name: 'InputError',
    message: expect.stringMatching(message),
  });
});
