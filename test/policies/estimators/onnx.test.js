import { describe, expect, it } from 'vitest';
import { loadBundle } from '../../../policies/bundle.js';
import { mean, standardDeviation } from '../../../policies/estimators/statistics.js';
import { seededRandom } from '../../../policies/random.js';
import { faultyModel, linearModel, node, onnx, port, writeBundle } from '../../models.js';

const observation = [{ signal: 'x', size: 2 }];
const split = { inputs: { obs: 2, action: 1 } };

/** Around the policy a = x0. */
async function continuous(estimators, files) {
  const bundle = writeBundle(linearModel([[1, 0]]), { observation, action: { names: ['a'] }, estimators, files });
  return (await loadBundle({ bundle })).estimators;
}

/** Around a policy that takes the first or the last of three actions, evenly. */
async function discrete(estimators, files) {
  const bundle = writeBundle(undefined, {
    observation: [{ signal: 'state', size: 1 }],
    action: { names: ['a'], choices: 3 },
    head: {
      type: 'table',
      probabilities: [
        [0.5, 0, 0.5],
        [0.5, 0, 0.5],
      ],
    },
    estimators,
    files,
  });
  return (await loadBundle({ bundle })).estimators;
}

const costOf = async (q, files, load = continuous) =>
  (await load({ costToGo: { c: { type: 'critics', q } } }, files)).costToGo.c;

describe('an ONNX critic', () => {
  it.each([
    ['two inputs', linearModel([[1, 10, 100]], [0], split)],
    ['the action first', linearModel([[100, 1, 10]], [0], { inputs: { first: 1, second: 2 } })],
    ['one joined input', linearModel([[1, 10, 100]])],
    ['a symbolic batch', linearModel([[1, 10, 100]], [0], { ...split, batch: 'n' })],
  ])('may have %s', async (_, model) => {
    expect((await costOf('q.onnx', { 'q.onnx': model })).upper([1, 2], [3], 0)).toBe(321);
  });

  it('may take the step, found by its name or named', async () => {
    const model = (step) => ({
      'q.onnx': linearModel([[0, 0, 1, 10]], [0], { inputs: { obs: 2, action: 1, [step]: 1 } }),
    });
    expect((await costOf('q.onnx', model('step'))).upper([0, 0], [3], 7)).toBe(73);
    expect((await costOf({ model: 'q.onnx', inputs: { step: 'k' } }, model('k'))).upper([0, 0], [3], 7)).toBe(73);
    await expect(costOf('q.onnx', model('k'))).rejects.toThrow(/cannot tell what its inputs/);
  });

  it('may give a Q for each discrete action, or take the action one-hot', async () => {
    for (const model of [linearModel([[1], [2], [3]], [0, 10, 20]), linearModel([[2, -1, 10, 21]])]) {
      const { upper } = await costOf('q.onnx', { 'q.onnx': model }, discrete);
      expect([0, 1, 2].map((action) => upper([1], [action], 0))).toEqual([1, 12, 23]);
      for (const action of [3, -1, 0.5, Number.NaN]) expect(upper([1], [action], 0)).toBeNaN();
    }
  });

  it('counts its highest member over files and columns, then scale and margin', async () => {
    const files = {
      'a.onnx': linearModel([
        [1, 0, 0],
        [0, 1, 0],
      ]),
      'b.onnx': linearModel([[0, 0, 1]]),
    };
    const { costToGo } = await continuous(
      { costToGo: { c: { type: 'critics', q: ['a.onnx', 'b.onnx'], scale: 2, margin: 1 } } },
      files,
    );
    const inputs = [
      [[5, 0], [0]],
      [[0, 6], [0]],
      [[0, 0], [7]],
      [[-1, -1], [-1]],
    ];
    expect(inputs.map((each) => costToGo.c.upper(...each, 0))).toEqual([11, 13, 15, 1]);
  });

  it.each(['nan', 'throw'])('has no answer when one member fails by %s, or an input is not finite', async (fault) => {
    const files = { 'a.onnx': linearModel([[1, 1, 1]]), 'b.onnx': faultyModel(fault, { weights: [[0, 0, 0]] }) };
    const { upper } = await costOf(['a.onnx', 'b.onnx'], files);
    expect([upper([1, 0], [0], 0), upper([0, -Infinity], [0], 0), upper([0, 0], [Number.NaN], 0)]).toEqual([
      Number.NaN,
      Number.NaN,
      Number.NaN,
    ]);
    expect(upper([0, 1], [1], 0)).toBe(2);
  });

  it.each([
    ['q.onnx', linearModel([[1, 1, 1, 1]]), /costToGo\.c\.q.*takes 4 numbers in "obs".*observation has 2/s],
    ['q.onnx', linearModel([[1, 1, 1, 1]], [0], { inputs: { obs: 2, action: 2 } }), /takes 2 numbers in "action"/],
    ['q.onnx', linearModel([[1, 1]]), /takes no action/],
    [{ model: 'q.onnx', outputs: ['action'] }, linearModel([[1, 1, 1]]), /no output "action".*"actions"/s],
    ['../q.onnx', linearModel([[1, 1, 1]]), /outside the bundle/],
  ])('is refused if it does not fit (%#)', async (q, model, message) => {
    await expect(costOf(q, { 'q.onnx': model })).rejects.toThrow(message);
  });
});

describe('ONNX value bounds', () => {
  // Four members that disagree by hundreds on the level, and by little on the action's effect.
  const files = {
    'q.onnx': linearModel(
      [1, 2, 3, 4].map((slope) => [0, 0, slope]),
      [0, 300, 100, 200],
      split,
    ),
  };
  const bounds = async (config) =>
    (await continuous({ valueBounds: { type: 'ensemble', q: 'q.onnx', ...config } }, files)).valueBounds;

  it("take a quantile of each member's own V - Q, in which the level cancels", async () => {
    expect((await bounds({})).deficit([1, 0], [0], 0)).toBe(4);
    expect((await bounds({ quantile: 0.75, margin: 0.5 })).deficit([1, 0], [0], 0)).toBe(3.5);
    expect((await bounds({})).deficit([1, 0], [2], 0)).toBe(0);
    expect((await bounds({})).value([1, 0], 0)).toBe(152.5);
  });

  it('or the highest V less the lowest Q', async () => {
    expect((await bounds({ rule: 'extremes' })).deficit([1, 0], [0], 0)).toBe(302);
  });

  it('or separate critics', async () => {
    const config = { type: 'critics', upperValue: 'v.onnx', lowerQ: 'q.onnx', margin: 1 };
    const { valueBounds } = await continuous({ valueBounds: config }, { ...files, 'v.onnx': linearModel([[10, 0]]) });
    expect(valueBounds.deficit([1, 0], [2], 0)).toBe(10 - 2 + 1);
  });

  it('average Q under a stochastic policy', async () => {
    const { valueBounds } = await discrete(
      { valueBounds: { type: 'ensemble', q: 'q.onnx' } },
      { 'q.onnx': linearModel([[0], [0], [0]], [2, 1, 8]) },
    );
    expect([0, 1, 2].map((action) => valueBounds.deficit([0], [action], 0))).toEqual([3, 4, 0]);
  });

  it('refuse to pair ensembles of different sizes', async () => {
    const config = { type: 'ensemble', q: 'q.onnx', value: 'v.onnx' };
    await expect(continuous({ valueBounds: config }, { ...files, 'v.onnx': linearModel([[1, 0]]) })).rejects.toThrow(
      /1 members and q has 4/,
    );
  });
});

describe('an ONNX support scorer', () => {
  const scorer = async (config, model) =>
    (await continuous({ support: { type: 'onnx', model: 'm.onnx', threshold: 1, ...config } }, { 'm.onnx': model }))
      .support;

  it('of constant certainty 0.99 passes a cut-off of 0.95 for five steps and not six', async () => {
    const support = await scorer({ gives: 'certainty', cumulative: { steps: 10 } }, linearModel([[0, 0, 0]], [0.99]));
    const novelty = support.novelty([0, 0], [0]);
    expect(support.cumulative.limit).toBeCloseTo(0.051293, 6);
    expect([5, 6].map((steps) => steps * novelty <= support.cumulative.limit)).toEqual([true, false]);
    expect(support.uncertainty(novelty)).toBeCloseTo(0.01, 6);
  });

  it("measures a Morse embedding's distance from its target", async () => {
    const novelty = async (config, weights) =>
      (await scorer({ gives: 'embedding', ...config }, linearModel(weights))).novelty([1, 2], [5]);
    expect(
      await novelty({ target: [0, 4], lambda: 2 }, [
        [1, 0, 0],
        [0, 1, 0],
      ]),
    ).toBe(10);
    expect(await novelty({ target: 'action' }, [[0, 1, 0]])).toBe(9);
    await expect(novelty({ target: [0, 4] }, [[0, 1, 0]])).rejects.toThrow(/embedding of 1 numbers/);
  });

  it('is refused if it wants the step', async () => {
    const model = linearModel([[0, 0, 0, 0]], [0], { inputs: { obs: 2, action: 1, step: 1 } });
    await expect(scorer({}, model)).rejects.toThrow(/takes the step/);
  });

  it('does not take a logit for a certainty', async () => {
    expect((await scorer({ gives: 'certainty' }, linearModel([[0, 0, 0]], [4]))).novelty([0, 0], [0])).toBeNaN();
  });
});

describe('an ONNX dynamics model', () => {
  it('adds its change and noise to the observation, in place', async () => {
    const file = onnx({
      inputs: [port('obs', [1, 2]), port('action', [1, 1])],
      outputs: [port('r', [1, 1]), port('delta', [1, 2]), port('sigma', [1, 2])],
      nodes: [node('Neg', ['action'], 'r'), node('Mul', ['obs', 'action'], 'delta'), node('Abs', ['obs'], 'sigma')],
    });
    const config = {
      type: 'onnx',
      model: 'm.onnx',
      predicts: 'change',
      outputs: { next: 'delta', std: 'sigma', reward: 'r' },
    };
    const { model } = await continuous({ model: config }, { 'm.onnx': file });
    const random = seededRandom(0);
    const draws = Array.from({ length: 2000 }, () => {
      const state = Float32Array.of(0, 0.5);
      expect(model.step(state, [3], state, random)).toEqual({ reward: -3, cost: 0, terminated: false });
      return state[1];
    });
    expect([mean(draws), standardDeviation(draws)]).toEqual([expect.closeTo(2, 1), expect.closeTo(0.5, 1)]);
    await expect(continuous({ model: { type: 'onnx', model: 'm.onnx' } }, { 'm.onnx': file })).rejects.toThrow(
      /has 3 outputs/,
    );
  });
});

describe('contrastive encoders', () => {
  const load = async (future) => {
    const files = {
      'phi.onnx': linearModel([
        [1, 0, 0],
        [0, 0, 1],
      ]),
      'psi.onnx': linearModel(future),
    };
    return (await continuous({ contrastive: { type: 'onnx', stateAction: 'phi.onnx', future: 'psi.onnx' } }, files))
      .contrastive;
  };

  it('give unit vectors of one width, or NaN', async () => {
    const { stateAction, future } = await load([
      [0, 1],
      [1, 0],
    ]);
    expect([...stateAction([3, 9], [4]), ...future([0, -2])]).toEqual([0.6, 0.8, -1, 0]);
    expect([...future([0, 0]), ...stateAction([Infinity, 0], [0])].every(Number.isNaN)).toBe(true);
    await expect(load([[0, 1]])).rejects.toThrow(/gives 1 numbers, and phi.onnx gives 2/);
  });
});
