import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { loadBundle } from '../../policies/bundle.js';
import { fromHalf, toHalf } from '../../policies/tensors.js';
import { linearModel, mlpModel, node, onnx, port, TYPES, writeBundle } from '../models.js';
import { acting, identity, largestGap, load } from './world.js';

const names = (size) => ({ names: Array.from({ length: size }, (_, i) => `a${i}`) });
const act = (bundle, observation) => [...bundle.actor().act(observation, Math.random).action];

/** Casts its input to another type. */
const cast = (shape, from, to) =>
  onnx({
    inputs: [port('x', shape, from)],
    outputs: [port('7', shape, to)],
    nodes: [node('Cast', ['x'], '7', { to: TYPES[to] })],
  });

describe('ports', () => {
  test.each([
    ['float64', [0.1, -1e-300], [0.1, -1e-300]],
    ['float16', [0.1, -2049], [0.0999755859375, -2048]],
    ['int64', [2 ** 40, -3], [2 ** 40, -3]],
    ['int32', [70000, -3], [70000, -3]],
    ['uint8', [254.6, 0], [255, 0]],
    ['bool', [0.2, 0], [1, 0]],
  ])('%s goes in and comes out', async (type, given, expected) => {
    expect(act(await acting(cast([1, 2], type, 'float64'), 2, names(2)), given)).toEqual(expected);
    expect(act(await acting(cast([1, 2], 'float64', type), 2, names(2)), expected)).toEqual(expected);
  });

  test.each([[[2]], [['n']], [['batch', 2]], [[1, 2, 1]], [['batch', 'time', 1]], [['batch', 'width']]])(
    'the shape %j takes two numbers',
    async (shape) => {
      expect(act(await acting(cast(shape, 'float32', 'float32'), 2, names(2)), [1, 2])).toEqual([1, 2]);
    },
  );

  test('a scalar port and a duplicated, numeric output name work', async () => {
    const model = onnx({
      inputs: [port('x', [])],
      outputs: [port('7', []), port('7', [])],
      nodes: [node('Neg', ['x'], '7')],
    });
    expect(act(await acting(model, 1, names(1), { head: { type: 'deterministic', output: 7 } }), [3])).toEqual([-3]);
  });

  test('twice the width is not mistaken for a batch of two', async () => {
    await expect(acting(cast(['batch', 2], 'float32', 'float32'), 4, names(4))).rejects.toThrow(
      /input "x" of shape \[batch,2\] takes 2 numbers, but is given 4/,
    );
  });

  test('what an integer port cannot hold is refused, not wrapped', async () => {
    const bundle = await acting(cast([1], 'uint8', 'float32'), 1, names(1));
    expect(() => act(bundle, [256])).toThrow(/does not fit/);
    expect(() => act(bundle, [Number.NaN])).toThrow(/cannot be fed/);
  });

  test("float16 rounds as ONNX Runtime's cast does", async () => {
    for (let bits = 0; bits < 1 << 16; bits++) {
      if (!Number.isNaN(fromHalf(bits)) && toHalf(fromHalf(bits)) !== bits) expect.unreachable(`bits ${bits}`);
    }
    const actor = (await acting(cast([1], 'float32', 'float16'), 1, names(1))).actor();
    const ties = fc.integer({ min: 0, max: 0x7bfe }).map((bits) => (fromHalf(bits) + fromHalf(bits + 1)) / 2);
    fc.assert(
      fc.property(fc.oneof(fc.float({ min: -70000, max: 70000 }), ties), (value) => {
        expect(fromHalf(toHalf(value))).toBe(actor.act([value], Math.random).action[0]);
      }),
      { seed: 4, numRuns: 2000, examples: [[65519], [65520]] },
    );
  });
});

describe('wiring', () => {
  const observation = [
    { signal: 'a', size: 1 },
    { signal: 'b', size: 2 },
  ];
  const joining = mlpModel([{ weights: identity(4) }], { inputs: { first: 3, second: 1 } });
  const wired = (inputs, rest) =>
    load(joining, { model: { file: 'policy.onnx', inputs }, observation, action: names(4), ...rest });

  test('inputs take terms, slices and constants', async () => {
    expect(act(await wired({ first: ['b', 'a'], second: { constant: 9 } }), [1, 2, 3])).toEqual([2, 3, 1, 9]);
    expect(act(await wired({ first: 'observation', second: 'b[-1:]' }), [1, 2, 3])).toEqual([1, 2, 3, 3]);
  });

  test('a graph feeds another, and its output can be fed back to it', async () => {
    const graphs = { encoder: { file: 'encoder.onnx', inputs: { x: 'a', last: { feedback: 'actions' } } } };
    const files = { 'encoder.onnx': mlpModel([{ weights: [[1, 10]] }], { inputs: { x: 1, last: 1 } }) };
    const actor = (await wired({ first: 'observation', second: 'encoder' }, { graphs, files })).actor();
    expect([1, 2, 3].map((a) => actor.act([a, 0, 0], Math.random).action[3])).toEqual([1, 12, 123]);
  });

  test.each([
    [{ first: 'observation' }, /nothing feeds input "second"/],
    [{ first: 'observation', second: 'a', secnd: 'a' }, /inputs\.secnd: the graph has no such input/],
    [{ first: 'obsevation', second: 'a' }, /Did you mean "observation"/],
    [{ first: 'observation', second: 'b' }, /takes 1 numbers, but is given 2/],
    [{ first: 'observation', second: 'b[1:5]' }, /reaches outside/],
    [{ first: 'observation', second: 'actions[0:1]' }, /depends on itself/],
    [{ first: 'observation', second: { feedback: 'actions' } }, /has 4 numbers, but input "second" takes 1/],
  ])('%j is refused', async (inputs, message) => {
    await expect(wired(inputs)).rejects.toThrow(message);
  });

  test('a term cannot stand in for the output that shares its name', async () => {
    const config = (output) => ({
      model: { file: 'policy.onnx', inputs: { obs: 'actions' } },
      observation: [{ name: 'actions', type: 'previousAction' }],
      head: { type: 'deterministic', output },
      action: names(1),
    });
    await expect(load(linearModel([[2]]), config('actions'))).rejects.toThrow(/two things are named "actions"/);
    expect(act(await load(linearModel([[2]]), config('model.actions')), [3])).toEqual([6]);
    expect(act(await load(linearModel([[2]]), config('observation.actions')), [3])).toEqual([3]);
  });

  test('a graph that samples cannot pass for deterministic', async () => {
    const model = onnx({
      inputs: [port('x', [1, 1])],
      outputs: [port('y', [1, 1])],
      nodes: [node('RandomNormalLike', ['x'], 'y')],
    });
    await expect(acting(model, 1, names(1))).rejects.toThrow(/is deterministic, but the graph draws/);
    const bundle = await acting(model, 1, names(1), { head: { type: 'sampledInGraph' } });
    const around = writeBundle(model, { observation: [{ signal: 'x', size: 1 }], action: names(1) });
    for (const each of [bundle, await loadBundle({ bundle: around, skipSamples: true })]) {
      expect(each.actor().act([0], Math.random).distribution.kind).toBe('unknown');
    }
  });
});

describe('the normaliser', () => {
  const normalized = async (normalizer, rest) =>
    act(await acting(linearModel(identity(2)), 2, names(2), { normalizer, ...rest }), [5, 8]);

  test.each([
    [{ mean: [1, 2], std: [2, 3] }, [2, 2]],
    [{ mean: [1, 2], std: [1, 0], epsilon: 1 }, [2, 6]],
    [{ mean: [1, 2], variance: [3, 8], epsilon: 1 }, [2, 2]],
    [{ mean: [1, 2], std: [0, 3], minStd: 0.5, clip: [-5, 5] }, [5, 2]],
  ])('%j', async (normalizer, expected) => {
    expect(largestGap(await normalized(normalizer), expected)).toBe(0);
  });

  test('reads its statistics from a file', async () => {
    const files = { 'stats.json': { mean: [[1, 2]], std: [[2, 3]] } };
    expect(await normalized({ file: 'stats.json' }, { files })).toEqual([2, 2]);
  });

  test("one tick's statistics serve its history, and other terms are left alone", async () => {
    const bundle = await load(linearModel(identity(5)), {
      observation: [
        { signal: 'a', size: 1 },
        { signal: 'b', size: 1 },
        { type: 'step', history: 1 },
      ],
      history: { length: 2, layout: 'termMajor', order: 'oldestFirst', fill: 'zeros' },
      normalizer: { mean: [1, 10], std: [1, 2], terms: ['a', 'b'] },
      action: names(5),
    });
    expect(act(bundle, [2, 3, 12, 14, 7])).toEqual([1, 2, 1, 2, 7]);
  });

  test.each([
    [{ mean: [1], std: [1] }, /mean: has 1 numbers; expected 2/],
    [{ mean: [1, 2], std: [1, 0] }, /std\[1\]: is 0/],
    [{ mean: [1, 2] }, /either std or variance/],
  ])('%j is refused', async (normalizer, message) => {
    await expect(normalized(normalizer)).rejects.toThrow(message);
  });
});
