import { expect, test } from 'vitest';
import { loadBundle } from '../../../policies/bundle.js';
import { bundleFiles, mlpModel } from '../../models.js';
import { scratch } from '../../support.js';
import { world } from '../world.js';
import { average, continuous, discrete, explorerFor, scorer } from './bench.js';

const critics = (q) => ({ valueBounds: { q: (_, [action]) => q(action) } });
const meanDraw = async (task, config) =>
  average((await explorerFor(task, { type: 'guided', ...config })).draws(4000).map(([action]) => action));

test.each([
  [1, 0],
  [2, 1 / Math.sqrt(Math.PI)],
  [3, 1.5 / Math.sqrt(Math.PI)],
])('under a rising Q, the best of %d is the expected maximum of so many normal draws', async (candidates, expected) => {
  const task = await continuous(
    [0.1],
    critics((action) => action),
  );
  expect(Math.abs((await meanDraw(task, { std: 0.1, candidates })) - 0.1 - 0.1 * expected)).toBeLessThan(0.005);
});

test('it keeps within the edge of the data, and falls back on the baseline where the critics have no answer', async () => {
  const support = scorer((_, [action]) => action, 0.15);
  const edged = await explorerFor(await continuous([0.1], { ...critics((a) => a), support }), {
    type: 'guided',
    std: 0.1,
  });
  expect(Math.max(...edged.draws(300).flat())).toBeCloseTo(0.15, 2);
  for (const answer of [Number.NaN, Infinity])
    expect(
      await meanDraw(
        await continuous(
          [0.25],
          critics(() => answer),
        ),
        { std: 0.1 },
      ),
    ).toBe(0.25);
});

test('it picks the better of discrete actions whenever one is drawn', async () => {
  expect(
    await meanDraw(
      discrete(
        [[0.5, 0.5]],
        critics((action) => action),
      ),
      { candidates: 2 },
    ),
  ).toBeCloseTo(0.75, 1);
});

test("it follows the mean of a bundle's ONNX critics, and says what to do without any", async () => {
  const q = mlpModel(
    [
      {
        weights: [
          [0, 1],
          [0, -3],
        ],
      },
    ],
    { inputs: { observation: 1, action: 1 } },
  );
  const estimators = { valueBounds: { type: 'ensemble', q: 'q.onnx' } };
  const manifest = { observation: [{ signal: 'x', size: 1 }], action: { names: ['a'] }, estimators };
  const bundle = await loadBundle({
    bundle: scratch({ ...bundleFiles(mlpModel([{ weights: [[0]] }]), manifest), 'q.onnx': q }),
  });
  const place = world({ x: 1 }, { joints: ['a'] });
  expect(await meanDraw({ bundle, place }, { std: 0.1, candidates: 2 })).toBeCloseTo(-0.1 / Math.sqrt(Math.PI), 2);
  await expect(meanDraw(await continuous([0]), { std: 0.1 })).rejects.toThrow(/needs Q critics/);
});
