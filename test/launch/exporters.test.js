/** Each model here has the ports that its exporter writes. What `init` drafts for it is filled in, loaded and run. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { manifestText, recognise } from '../../launch/init/recognise.js';
import { openForActing } from '../../launch/init/unfinished.js';
import { loadBundle } from '../../policies/bundle.js';
import { constant, linearModel, node, onnx, port, TYPES } from '../models.js';
import { drive, identity, world } from '../policies/world.js';
import { scratch } from '../support.js';

async function draft(model, files, options) {
  const file = join(scratch({ 'exported/model.onnx': model, ...files }), 'exported/model.onnx');
  const recognition = await recognise(file, options);
  const text = manifestText(recognition, 'test');
  const write = (manifest) => scratch({ 'policy.yaml': manifest, 'policy.onnx': readFileSync(file) });
  return {
    file,
    id: recognition.exporter.id,
    doubts: recognition.draft.doubts.join('\n'),
    config: parse(text),
    unfilled: () => write(text),
    /** Replaces the placeholders, in order, by `answers`. */
    fill(...answers) {
      expect(text.split('TODO').length - 1).toBe(answers.length);
      return loadBundle({ bundle: write(text.replaceAll('TODO', () => JSON.stringify(answers.shift()))) });
    },
  };
}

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

describe('mjlab', () => {
  const metadata = {
    joint_names: 'hip,knee',
    default_joint_pos: '0.100,-0.800',
    joint_stiffness: '40.000,60.000',
    joint_damping: '2.000,2.000',
    command_names: 'twist',
    observation_names: 'joint_pos,actions,command',
    observation_terms_scale: '1.000,0.500;2.000,1.000',
    observation_terms_clip: '-inf;1.000,-inf;inf,-inf;inf',
    observation_terms_history_length: '2.000,0.000,0.000',
    action_scale: '0.250',
  };
  const task = (change, width = 9, actions = 2) =>
    draft(linearModel(identity(width).slice(0, actions), undefined, { metadata: { ...metadata, ...change } }));

  test('the metadata gives joints, pose, gains, scales, clips and history', async () => {
    const found = await task({});
    expect(found.config.action.gains).toEqual({ kp: [40, 60], kd: 2 });
    const place = world({ q: ['knee', 'hip'] }, { joints: ['knee', 'hip'], commands: { twist: 3 } });
    const { see } = drive(await found.fill(50, [null, null], 'q'), place);
    see([0.2, 0.6], { commands: [0, 0, 0] });
    expect(see([9, 0.1], { commands: [1, 2, 3], previousCommand: [-0.55, 1.1] })).toEqual([
      0.5, 1, 0, 1, 2, 2, 1, 2, 3,
    ]);
  });

  test.each([
    [
      "a torque motor's gains",
      [{ joint_stiffness: '1.000,1.000', joint_damping: '-0.000,-0.000' }],
      /is a placeholder/,
      { action: { gains: { kp: 'TODO', kd: 'TODO' } } },
    ],
    [
      'gains for fewer joints',
      [{ joint_stiffness: '1.000' }],
      /has 1 entries, not 2/,
      { action: { gains: { kp: 'TODO', kd: 2 } } },
    ],
    ['an unreadable scale', [{ action_scale: 'None' }], /cannot be read/, { action: { scale: 'TODO' } }],
    ['terms that do not add up', [{}, 18], /make 9 numbers, but the model takes 18/, { history: 'TODO' }],
    [
      'joints that are not all driven',
      [{ observation_terms_scale: '1,1,1' }, 8, 1],
      /lists 2 joints/,
      { action: { names: 'TODO' } },
    ],
  ])('%s are flagged, and the model still acts', async (_, change, doubt, config) => {
    const found = await task(...change);
    expect(found.doubts).toMatch(doubt);
    expect(found.config).toMatchObject(config);
    expect((await actBare(found.unfilled(), new Array(change[1] ?? 9).fill(3)))[0][0]).toBe(3);
  });

  test('a tracking task gets its clock, and terms of its own are left to fill in', async () => {
    const change = {
      command_names: 'motion',
      observation_names: 'command,motion_anchor_ori_b,actions',
      observation_terms_scale: '1,1,1',
    };
    const found = await draft(
      onnx({
        inputs: [port('obs', [1, 12]), port('time_step', [1, 1])],
        outputs: [port('actions', [1, 2]), port('joint_pos', [1, 1])],
        constants: [constant('w', [2, 12], identity(12).slice(0, 2))],
        nodes: [node('Gemm', ['obs', 'w'], 'actions', { transB: 1 }), node('Neg', ['time_step'], 'joint_pos')],
        metadata: { ...metadata, ...change },
      }),
    );
    expect(
      await actBare(
        found.unfilled(),
        Array.from({ length: 13 }, (_, i) => i + 3),
      ),
    ).toEqual([[3, 4]]);
    const { see } = drive(
      await found.fill(50, [null, null], 'reference', 2, 'anchor', 6),
      world({ reference: 2, anchor: 6 }, { joints: ['hip', 'knee'] }),
    );
    const tick = () => see(new Array(8).fill(0), { previousCommand: [0, 0] }).at(-1);
    expect([tick(), tick()]).toEqual([0, 1]);
  });
});

describe('Isaac Lab', () => {
  const model = onnx({
    producer: 'pytorch',
    inputs: [port('obs', [1, 5])],
    outputs: [port('actions', [1, 2])],
    constants: [constant('actor.0.weight', [2, 5], identity(5).slice(0, 2))],
    nodes: [node('Gemm', ['obs', 'actor.0.weight'], 'actions', { transB: 1 })],
  });
  const deploy = `joint_ids_map: [2, 0, 1]
step_dt: 0.0333
default_joint_pos: [0.1, 0.2, 0.3]
actions:
  JointPositionAction: {clip: [[-1, 1], [-.inf, 2]], scale: [0.5, 0.25], offset: [0.1, 0.3], joint_ids: [0, 2]}
observations:
  joint_pos_rel: {params: {}, clip: [-5, 5], scale: [1, 1, 1], history_length: 1}
  height_scan: {params: {}, clip: null, scale: [2, 2], history_length: 1}
`;

  test('deploy.yaml is found among the parameters, and may drive some joints only', async () => {
    const { config } = await draft(model, { 'params/deploy.yaml': deploy }, { joints: ['a', 'b', 'c'] });
    expect(config).toMatchObject({
      rateHz: 30,
      action: {
        names: ['c', 'b'],
        scale: [0.5, 0.25],
        offset: [0.1, 0.3],
        commandClip: [
          [-1, 1],
          [null, 2],
        ],
      },
      observation: [
        { elements: ['c', 'a', 'b'], offset: [0.1, 0.2, 0.3], clip: [-5, 5] },
        { name: 'height_scan', signal: 'TODO', size: 2, scale: 2 },
      ],
    });
  });

  test("gains go from the SDK's order to the policy's, and reach the joints that it does not drive", async () => {
    const gains = 'stiffness: [10, 20, 30]\ndamping: [1, 2, 3]\n';
    const files = { 'params/deploy.yaml': deploy + gains };
    expect((await draft(model, files)).config.action.gains).toEqual({ kp: [30, 20], kd: [3, 2] });
    expect((await draft(model, files, { joints: ['a', 'b', 'c'] })).config.action).toMatchObject({
      fixed: { a: 0.2 },
      gains: { kp: { a: 10, b: 20, c: 30 }, kd: { a: 1, b: 2, c: 3 } },
    });
    await expect(draft(model, { 'params/deploy.yaml': `${deploy}stiffness: [10, 20]` })).rejects.toThrow(
      /deploy\.yaml:9: stiffness: has 2 numbers; joint_ids_map needs 3/,
    );
  });

  test("another model's deploy.yaml, or too few joints, is refused", async () => {
    const other = { 'exported/deploy.yaml': deploy.replace('[2, 2]', '[2]') };
    await expect(draft(model, other)).rejects.toThrow(
      /deploy\.yaml:6: observations: make 4 numbers; the model takes 5/,
    );
    await expect(draft(model, { 'params/deploy.yaml': deploy }, { joints: ['a'] })).rejects.toThrow(
      /needs 3 different names/,
    );
  });

  test('without one, nothing about the task is filled in', async () => {
    const { id, config } = await draft(model);
    expect([id, config.rateHz, config.normalizer, config.action.scale]).toEqual(['isaac-lab', 'TODO', 'TODO', 'TODO']);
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
