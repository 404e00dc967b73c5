/** Each model here has the ports that its exporter writes. What `init` drafts for it is filled in, loaded and run. */
import { describe, expect, test } from 'vitest';
import { openForActing } from '../../launch/init/unfinished.js';
import { loadBundle } from '../../policies/bundle.js';
import { constant, linearModel, node, onnx, port, TYPES } from '../models.js';
import { drive, identity, world } from '../policies/world.js';
import { draft } from './drafts.js';

async function actBare(path, ...observations) {
  const actor = (await openForActing({ bundle: path })).bundle.actor();
  return observations.map((observation) => [...actor.act(observation, Math.random).action]);
}

describe('d3rlpy', () => {
  test('a tuple observation becomes one term for each input', async () => {
    const found = await draft(
      linearModel([[1, 10, 100]], [0], { inputs: { input_0: 2, input_1: 1 }, output: 'output_0' }),
    );
    expect(found.id).toBe('d3rlpy');
    expect(await actBare(found.file, [1, 2, 3])).toEqual([[321]]);
    const { policy, see, random } = drive(await found.fill(50, ['a'], 1, 0, 'p', 'v'), world({ v: 1, p: 2 }));
    see([3, 1, 2]);
    expect(policy.act(random).action[0]).toBe(321);
  });

  test('a Decision Transformer gets its windows', async () => {
    const found = await draft(
      onnx({
        inputs: [
          port('observation_0', [3, 2]),
          port('action', [3, 1]),
          port('return_to_go', [3, 1]),
          port('timestep', [3], 'int64'),
        ],
        outputs: [port('output_0', [1])],
        nodes: [node('ReduceMax', ['action'], 'output_0', { axes: [0], keepdims: 0 })],
      }),
    );
    expect(found.doubts).toMatch(/first 2 steps this export acts otherwise than d3rlpy's own wrapper/);
    const { see } = drive(await found.fill(50, ['a'], 1, 0, 'x', 100, 0.5, [0, 1000]), world({ x: 2 }));
    see([1, 2]);
    expect(see([3, 4], { previousCommand: [7], reward: 10 })).toEqual([0, 0, 1, 2, 3, 4, 0, 7, 0, 0, 50, 45, 0, 1, 2]);
    expect(await actBare(found.unfilled(), [0, 0, 0, 0, 0, 0, 4, 5, 0, 0, 0, 0, 1, 2, 3])).toEqual([[5]]);
  });
});

describe('Stable-Baselines3', () => {
  const layer = (name, outputs, extra = []) =>
    onnx({
      inputs: [port('input', [1, 2])],
      outputs,
      constants: [constant(name, [2, 2], identity(2))],
      nodes: [node('Gemm', ['input', name], '22'), ...extra],
    });

  test("PPO's first output is the action, and its normaliser and clip are asked for", async () => {
    const extra = [
      node('ReduceMax', ['22'], '23', { axes: [1] }),
      node('ReduceMin', ['22'], '24', { axes: [1], keepdims: 0 }),
    ];
    const found = await draft(layer('w', [port('22', [1, 2]), port('23', [1, 1]), port('24', [1])], extra));
    expect(found.id).toBe('stable-baselines3');
    expect(found.config).toMatchObject({ normalizer: 'TODO', head: { output: '22' }, action: { clip: 'TODO' } });
    expect(await actBare(found.file, [1, 2])).toEqual([[1, 2]]);
  });

  test('a PPO with squash_output is rescaled, not clipped to the action space', async () => {
    const found = await draft(layer('action_net.weight', [port('23', [1, 2])], [node('Tanh', ['22'], '23')]));
    expect(found.config).toMatchObject({ head: { type: 'deterministic' }, action: { clip: [-1, 1], scale: 'TODO' } });
    expect(found.text).toContain('(high - low) / 2');
  });

  test("SAC's range is asked for, and a lone output of PPO's is not taken for the action", async () => {
    const sac = await draft(layer('actor.latent_pi.0.weight', [port('22', [1, 2])]));
    expect(sac.config).toMatchObject({ head: { type: 'deterministic' }, action: { clip: [-1, 1], scale: 'TODO' } });
    expect((await draft(layer('action_net.weight', [port('22', [1, 2])]))).config.head.type).toBe('TODO');
  });
});

describe('Unity ML-Agents', () => {
  const agent = (outputs, nodes) =>
    onnx({
      inputs: [port('obs_0', ['batch', 2]), port('action_masks', ['batch', 2]), port('recurrent_in', ['batch', 1, 2])],
      outputs: [
        port('version_number', [1]),
        port('memory_size', [1]),
        port('recurrent_out', ['batch', 1, 2]),
        ...outputs,
      ],
      constants: [constant('three', [1], 3), constant('two', [1], 2)],
      nodes: [
        node('Identity', ['three'], 'version_number'),
        node('Identity', ['two'], 'memory_size'),
        node('Add', ['recurrent_in', 'obs_0'], 'recurrent_out'),
        node('Flatten', ['recurrent_out'], 'memory'),
        node('Mul', ['memory', 'action_masks'], 'scores'),
        ...nodes,
      ],
    });
  const sampled = [
    [port('continuous_actions', ['batch', 2])],
    [node('RandomNormalLike', ['scores'], 'continuous_actions')],
  ];

  test('the deterministic output acts, with memory fed back and every choice allowed', async () => {
    const found = await draft(
      agent(
        [
          port('discrete_actions', ['batch', 1], 'int64'),
          port('discrete_action_output_shape', [1]),
          port('deterministic_discrete_actions', ['batch', 1], 'int64'),
        ],
        [
          node('Multinomial', ['scores'], 'discrete_actions', { dtype: TYPES.int64 }),
          node('Identity', ['two'], 'discrete_action_output_shape'),
          node('ArgMax', ['scores'], 'deterministic_discrete_actions', { axis: 1 }),
        ],
      ),
    );
    expect([found.id, found.config.action.choices]).toEqual(['unity-ml-agents', [2]]);
    expect(await actBare(found.file, [1, 5], [2, 0], [3, 0])).toEqual([[1], [1], [0]]);
    expect((await found.fill(10, ['a'], 'x')).actor().recurrent).toBe(true);
  });

  test('an older file, which only samples, is flagged', async () => {
    const found = await draft(agent(...sampled));
    expect(found.config.head).toEqual({ type: 'sampledInGraph', output: 'continuous_actions' });
    expect(found.doubts).toMatch(/draws its action at random/);
  });
});

describe('any exporter', () => {
  const shaped = (shape) =>
    draft(
      onnx({
        inputs: [port('x', [1, shape.reduce((a, b) => a * b)])],
        outputs: [port('y', shape)],
        constants: [constant('shape', [shape.length], shape, 'int64')],
        nodes: [node('Reshape', ['x', 'shape'], 'y')],
      }),
    );

  test('an output of several steps is a chunk, not as many actuators', async () => {
    const found = await shaped([1, 5, 2]);
    expect(found.config).toMatchObject({ chunk: { length: 5, skip: 'TODO' }, action: { size: 2 } });
    const answers = { rateHz: 50, normalizer: 'none', type: 'deterministic', skip: 0, names: ['a', 'b'], signal: 'x' };
    const bundle = await found.answer({ ...answers, clip: [null, null], scale: 1, offset: 0 });
    expect([bundle.spaces.actionNames, bundle.chunks.steps]).toEqual([['a', 'b'], 5]);
    expect((await shaped([1, 1, 2])).config).not.toHaveProperty('chunk');
    expect((await shaped([1, 3, 5, 2])).text).toMatch(/shape is \[1,3,5,2\]\.\n *size: TODO/);
  });

  test.each([
    ['both inputs', ['a', 'b'], 'none'],
    ['one input', ['a'], 'TODO'],
    ['one input and a part of the other', ['a', 'part'], 'TODO'],
  ])('a normaliser on %s gives normalizer: %s', async (_, normalized, normalizer) => {
    const ends = ['a', 'b'].map((name, i) => (normalized[i] ? `${normalized[i]}2` : name));
    const found = await draft(
      onnx({
        inputs: [port('a', [1, 2]), port('b', [1, 2])],
        outputs: [port('y', [1, 2])],
        constants: [constant('c', [1], 2), constant('first', [1], 0, 'int64')],
        nodes: [
          node('Gather', ['b', 'first'], 'part', { axis: 1 }),
          ...normalized.flatMap((x) => [node('Sub', [x, 'c'], `${x}1`), node('Div', [`${x}1`, 'c'], `${x}2`)]),
          node('Add', ends, 'y'),
        ],
      }),
    );
    expect(found.config.normalizer).toBe(normalizer);
    if (normalizer === 'TODO') expect(found.text).toContain('normalised "b"');
  });

  test('metadata that nothing reads is left for review, and blocks a run but not belay act', async () => {
    const metadata = { obs_mean: '[1]\n- x', 'pkg.torch.export.ExportedProgram.range_constraints': '{}' };
    const found = await draft(linearModel([[2]], [0], { inputs: { input_0: 1 }, output: 'output_0', metadata }));
    expect(found.config.review).toEqual({ 'metadata obs_mean': 'TODO' });
    expect(found.text).toContain('Its value is "[1]\\n- x"');
    await expect(loadBundle({ bundle: found.unfilled() })).rejects.toThrow(/line \d+: review\.metadata obs_mean/);
    expect(await actBare(found.unfilled(), [3])).toEqual([[6]]);
  });
});

describe('an unknown model', () => {
  test('has its head asked for, and an image its channels and scale', async () => {
    const found = await draft(
      onnx({
        inputs: [port('pixels', ['n', 3, 4, 5], 'uint8')],
        outputs: [port('y', ['n', 3])],
        nodes: [
          node('Cast', ['pixels'], 'x', { to: TYPES.float32 }),
          node('ReduceMax', ['x'], 'y', { axes: [2, 3], keepdims: 0 }),
        ],
      }),
    );
    expect([found.id, found.config.head.type]).toEqual(['unknown', 'TODO']);
    expect(found.config.observation[0]).toMatchObject({
      type: 'image',
      layout: 'chw',
      height: 4,
      width: 5,
      scale: 'TODO',
    });
    expect(
      await actBare(
        found.file,
        Array.from({ length: 60 }, (_, i) => i),
      ),
    ).toEqual([[19, 39, 59]]);
  });

  test.each([
    ['h0', 'hn'],
    ['hidden', 'hidden_out'],
    ['state', 'next_state'],
  ])('has %s fed from %s', async (state, next) => {
    const found = await draft(
      onnx({
        inputs: [port('x', [1, 1]), port(state, [1, 1])],
        outputs: [port(next, [1, 1]), port('y', [1, 1])],
        nodes: [node('Add', ['x', state], next), node('Neg', [next], 'y')],
      }),
    );
    expect(await actBare(found.file, [1], [2])).toEqual([[-1], [-3]]);
  });

  test('does not act while its state or its action is in doubt', async () => {
    const found = await draft(
      onnx({
        inputs: [port('0', [1, 2]), port('1', [1, 1, 2])],
        outputs: [port('5', [1, 2]), port('6', [1, 1, 2])],
        nodes: [node('Neg', ['0'], '5'), node('Neg', ['1'], '6')],
      }),
    );
    await expect(actBare(found.file)).rejects.toThrow(/does not tell what feeds each input/);
    await expect(actBare(found.unfilled())).rejects.toThrow(/line \d+: model\.inputs.*\n.*head\.output/s);
  });
});
