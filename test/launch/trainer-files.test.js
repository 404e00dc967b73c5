/** What `init` makes of a trainer's configuration and metadata. Each draft is filled in and driven, where it can be. */
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { stringify } from 'yaml';
import { openForActing } from '../../launch/init/unfinished.js';
import { constant, linearModel, node, onnx, port } from '../models.js';
import { npz, trackingModel } from '../motions.js';
import { drive, largestGap, world } from '../policies/world.js';
import { belay, belayJson, scratch } from '../support.js';
import { draft, SIGNALS } from './drafts.js';

/** Action i is element i of the observation. */
const picks = (width, actions = 2) =>
  Array.from({ length: actions }, (_, i) => Array.from({ length: width }, (_, j) => +(i === j)));
const model = (width, actions, options) => linearModel(picks(width, actions), undefined, options);
const yaml = (files) => Object.fromEntries(Object.entries(files).map(([name, data]) => [name, stringify(data)]));
const ANSWERS = { ...SIGNALS, clip: [null, null], gains: null, review: 'checked' };

/** Gives the joint positions of each tick, and returns the last observation and command. */
function run(bundle, joints, ticks, commands = {}) {
  const sizes = Object.fromEntries(Object.entries(commands).map(([name, value]) => [name, value.length]));
  const place = world({ joint_pos: joints, orientation: 4, position: 3 }, { joints, commands: sizes });
  const { policy, see, random } = drive(bundle, place);
  const command = new Float64Array(joints.length);
  let observation;
  for (const angles of ticks) {
    const rest = { commands: Object.values(commands).flat(), previousCommand: command };
    observation = see([...angles, 1, 0, 0, 0, 0, 0, 0], rest);
    policy.toCommand(policy.act(random).action, command);
  }
  return { observation, command: [...command] };
}

const term = (rest) => ({ params: {}, clip: null, scale: [1, 1], history_length: 1, ...rest });
const DEPLOY = {
  joint_ids_map: [1, 0],
  step_dt: 0.02,
  stiffness: [20, 10],
  damping: [2, 1],
  default_joint_pos: [0.5, -1],
  commands: {},
  actions: {
    JointPositionAction: { clip: null, joint_names: ['.*'], scale: [1, 1], offset: [0.5, -1], joint_ids: null },
  },
  observations: { joint_pos_rel: term() },
};
const SDK = { joints: ['knee', 'hip'] };
const JOINTS = ['hip', 'knee'];
const deployed = (change, width = 2, files = {}, options = SDK) =>
  draft(model(width), { ...yaml({ 'params/deploy.yaml': { ...DEPLOY, ...change } }), ...files }, options);

describe('deploy.yaml', () => {
  test("may drive some joints only, and its gains go from the SDK's order to the policy's", async () => {
    const change = {
      joint_ids_map: [2, 0, 1],
      step_dt: 0.0333,
      stiffness: [10, 20, 30],
      damping: [1, 2, 3],
      default_joint_pos: [0.1, 0.2, 0.3],
      actions: {
        JointPositionAction: {
          clip: [
            [-1, 1],
            [-Infinity, 2],
          ],
          scale: [0.5, 0.25],
          offset: [0.1, 0.3],
          joint_ids: [0, 2],
        },
      },
      observations: {
        joint_pos_rel: term({ clip: [-5, 5], scale: [1, 1, 1] }),
        height_scan: term({ scale: [2, 2], params: { offset: 0.5 } }),
      },
    };
    const { config, text } = await deployed(change, 5, {}, { joints: ['a', 'b', 'c'] });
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
        fixed: { a: 0.2 },
        gains: { kp: { a: 10, b: 20, c: 30 }, kd: { a: 1, b: 2, c: 3 } },
      },
      observation: [
        { elements: ['c', 'a', 'b'], offset: [0.1, 0.2, 0.3], clip: [-5, 5] },
        { name: 'height_scan', signal: 'TODO', size: 2, scale: 2 },
      ],
    });
    expect(text).toContain('{"offset": 0.5}');
    expect((await deployed(change, 5, {}, {})).config.action.gains).toEqual({ kp: [30, 20], kd: [3, 2] });
  });

  test('gives a term the joints that its asset_cfg picks, in that order', async () => {
    const found = await deployed({
      actions: { JointPositionAction: { scale: [1, 1], offset: [-1, 0.5], joint_ids: [1, 0] } },
      observations: { joint_pos_rel: term({ params: { asset_cfg: { joint_ids: [1, 0] } } }) },
    });
    expect(run(await found.answer(ANSWERS), JOINTS, [[0.25, -1.5]])).toEqual({
      observation: [-0.5, -0.25],
      command: [0.25, -1.5],
    });
  });

  const two = { joint_pos_rel: term({ history_length: 2 }), last_action: term({ history_length: 2, scale: null }) };
  const clipped = term({ clip: [-1, 3], scale: [2, -4] });
  test.each([
    ['term by term', two, [1, 2, 3, 4, 0, 0, 1, 2]],
    ['use_gym_history', { use_gym_history: true, ...two }, [1, 2, 0, 0, 3, 4, 1, 2]],
    ['a group', { obs: { ...two, use_gym_history: true } }, [1, 2, 0, 0, 3, 4, 1, 2]],
    ['scale_first', { scale_first: true, joint_pos_rel: clipped }, [3, -1]],
    ['scale_first after the term', { joint_pos_rel: clipped, scale_first: true }, [6, -12]],
  ])('is read as the runtime reads it: %s', async (_, observations, expected) => {
    const found = await deployed({ observations }, expected.length);
    expect(found.review).toEqual({});
    expect(
      run(await found.answer(ANSWERS), JOINTS, [
        [1.5, 1],
        [3.5, 3],
      ]).observation,
    ).toEqual(expected);
  });

  test('feeds each group to its own input, and concludes nothing about a third', async () => {
    const observations = {
      past: {
        use_gym_history: true,
        joint_pos_rel: term({ history_length: 2 }),
        joint_pos: term({ history_length: 2 }),
      },
      obs: { joint_pos_rel: term() },
    };
    const inputs = { obs: 2, past: 8, scan: 3 };
    const weights = [4, 6].map((at) => Array.from({ length: 13 }, (_, i) => +(i === at)));
    const files = yaml({ 'params/deploy.yaml': { ...DEPLOY, observations } });
    const found = await draft(linearModel(weights, undefined, { inputs }), files, SDK);
    expect([found.config.normalizer, found.config.observation.at(-1).history]).toEqual(['TODO', 'TODO']);
    const answers = {
      ...ANSWERS,
      signal: 'joint_pos',
      'scan.signal': 'position',
      history: 1,
      normalizer: 'none',
      offset: 0,
    };
    // Elements 2 and 4 of "past": the hip's angle on the first tick, and its offset from the pose on the second.
    expect(
      run(await found.answer(answers), JOINTS, [
        [1.5, 1],
        [3.5, 3],
      ]).command,
    ).toEqual([0.5 + 1.5, -1 + 3]);
  });

  test("does not hold the action's clip, which is asked for or taken from agent.yaml", async () => {
    expect((await deployed()).config.action.clip).toBe('TODO');
    expect((await deployed({}, 2, { 'params/agent.yaml': 'clip_actions: null' })).config.action.clip).toBeUndefined();
    const found = await deployed({}, 2, { 'params/agent.yaml': 'clip_actions: 10.0' });
    expect(run(await found.answer(SIGNALS), JOINTS, [[30, -30]]).command).toEqual([10.5, -11]);
  });

  test('does not tell the offset of an action by another name, or what idle joints get beside wheels', async () => {
    const action = { scale: [1, 1], offset: 0, joint_ids: null };
    expect((await deployed({ actions: { legs: action } })).config.action).toMatchObject({
      kind: 'TODO',
      offset: 'TODO',
    });
    const actions = { JointVelocityAction: { ...action, scale: [5], joint_ids: [1] } };
    const { config } = await draft(model(2, 1), yaml({ 'params/deploy.yaml': { ...DEPLOY, actions } }), SDK);
    expect(config.action).toMatchObject({ kind: { knee: 'velocity' }, fixed: 'TODO' });
  });

  test('has a motion for a tracking task, from the file beside it, and no command for the operator', async () => {
    const observations = { motion_command: term({ params: { command_name: 'motion' }, scale: [1, 1, 1, 1] }) };
    const bare = await deployed({ observations }, 4);
    expect([bare.commands, bare.config.motion.file]).toEqual([{}, 'TODO']);
    const found = await deployed({ observations }, 4, { 'params/walk.csv': '0,0,0,0,0,0,1,1,2\n0,0,0,0,0,0,1,2,4\n' });
    const bundle = await found.answer({ ...ANSWERS, fps: 50, via: [] });
    expect(
      run(bundle, JOINTS, [
        [0, 0],
        [0, 0],
      ]).observation,
    ).toEqual([4, 2, 100, 50]);
  });

  test.each([
    [{}, 3, SDK, /deploy\.yaml:\d+: observations: make 2 numbers; the model takes 3/],
    [{}, 2, { joints: ['a'] }, /needs 2 different names/],
    [{ stiffness: [1] }, 2, SDK, /stiffness: has 1 numbers; joint_ids_map needs 2/],
    [{ step_dt: null }, 2, SDK, /step_dt: is missing/],
    [{ observations: { actor: { joint_pos: term() } } }, 2, SDK, /has no term for input "obs"/],
    [{ observations: { joint_pos: term({ params: { asset_cfg: { joint_ids: [0, 2] } } }) } }, 2, SDK, /beyond the 2/],
  ])('is refused if it cannot belong to the model: %j', async (change, width, options, message) => {
    await expect(deployed(change, width, {}, options)).rejects.toThrow(message);
  });
});

const MDP = 'isaaclab.envs.mdp';
const envTerm = (func, rest) => ({
  func: `${MDP}.observations:${func}`,
  params: {},
  modifiers: null,
  noise: null,
  ...rest,
});
const ENV = {
  sim: { dt: 0.005 },
  decimation: 4,
  scene: {
    robot: {
      init_state: { joint_pos: { hip: 0.5, 'k.*': -1 }, joint_vel: { '.*': 0 } },
      actuators: { legs: { joint_names_expr: ['.*'], stiffness: { hip: 10, knee: 20 }, damping: { hip: 1, knee: 2 } } },
    },
  },
  observations: { policy: { history_length: null, joint_pos: envTerm('joint_pos_rel') } },
  actions: {
    legs: {
      class_type: `${MDP}.actions.joint_actions:JointPositionAction`,
      joint_names: ['.*'],
      scale: 1,
      offset: 0,
      use_default_offset: true,
    },
  },
};
const AGENT = { num_steps_per_env: 24, empirical_normalization: false, policy: { activation: 'elu' }, obs_groups: {} };
const trained = (env, width = 2, agent = {}, options = { simJoints: JOINTS }) =>
  draft(
    model(width),
    yaml({ 'params/env.yaml': { ...ENV, ...env }, 'params/agent.yaml': { ...AGENT, ...agent } }),
    options,
  );

describe('env.yaml', () => {
  test("is read with Python's tags as data, and its patterns pick joints in the simulator's order", async () => {
    const folder = scratch();
    const text = `${stringify({ ...ENV, observations: undefined, actions: undefined })}
rewards: !!python/object/apply:os.system ["touch ${folder}/ran"]
commands:
  walk:
    class_type: ${MDP}.commands.velocity_command:UniformVelocityCommand
    ranges:
      lin_vel_x: !!python/tuple
      - -1.0
      - 2.0
      lin_vel_y: !!python/tuple [0.0, 0.0]
      ang_vel_z: !!python/tuple [-3.0, 3.0]
actions:
  gripper: null
  legs:
    class_type: ${MDP}.actions.joint_actions:JointPositionAction
    joint_names: [knee, hip]
    preserve_order: true
    scale: {knee: 2.0}
    clip: {hip: !!python/tuple [-.inf, 1.0]}
    offset: 0.0
    use_default_offset: true
observations:
  critic: {anything: 1}
  policy:
    history_length: 2
    angles:
      func: ${MDP}.observations:joint_pos_rel
      history_length: 7
      params:
        asset_cfg:
          joint_names: [knee, hip]
          preserve_order: false
          joint_ids: !!python/object/apply:builtins.slice
          - null
          - null
          - null
    height_scan: null
    asked: {func: "${MDP}.observations:generated_commands", params: {command_name: walk}, scale: 2.0}
`;
    const files = { 'params/env.yaml': text, ...yaml({ 'params/agent.yaml': AGENT }) };
    const found = await draft(model(10), files, { simJoints: JOINTS });
    expect([found.review, existsSync(join(folder, 'ran'))]).toEqual([{}, false]);
    expect(found.commands).toMatchObject({ walk: { low: [-1, 0, -3], high: [2, 0, 3] } });
    expect(found.config).toMatchObject({ rateHz: 50, action: { gains: { kp: [20, 10], kd: [2, 1] } } });
    expect(
      run(
        await found.fill('joint_pos'),
        JOINTS,
        [
          [1.5, 1],
          [3.5, 3],
        ],
        { walk: [1, 2, 3] },
      ),
    ).toEqual({
      observation: [1, 2, 3, 4, 2, 4, 6, 2, 4, 6],
      command: [1, 1],
    });

    const sliced = {
      ...files,
      'params/env.yaml': text.replace(/(- null\s+){2}- null/, '- 0\n          - 1\n          - 1'),
    };
    const { review } = await draft(model(10), sliced, { simJoints: JOINTS });
    expect(review['env.yaml observations.policy.angles.params.asset_cfg.joint_ids']).toContain('slice(0, 1, 1)');
  });

  test("in mjlab's form is read too", async () => {
    const text = `decimation: 4
sim: {mujoco: {timestep: 0.005}}
scene:
  entities:
    robot:
      init_state: {joint_pos: {h: 0.5, .*: -1.0}}
      articulation:
        actuators: !!python/tuple
        - {target_names_expr: !!python/tuple [.*], stiffness: 7.0, damping: 1.0, armature: 0.1}
actions:
  joint_pos: {entity_name: robot, actuator_names: !!python/tuple [.*], scale: 0.5, offset: 0.0, use_default_offset: true}
observations:
  actor:
    terms:
      joint_pos:
        func: &id001 !!python/name:mjlab.envs.mdp.observations.joint_pos_rel ''
        delay_min_lag: 0
        delay_max_lag: 2
`;
    const found = await draft(
      model(2),
      { 'params/env.yaml': text, ...yaml({ 'params/agent.yaml': AGENT }) },
      { simJoints: JOINTS },
    );
    expect(found.config.action.gains).toEqual({ kp: 7, kd: 1 });
    expect(run(await found.fill('joint_pos'), JOINTS, [[1.5, 1]])).toEqual({ observation: [1, 2], command: [1, 0] });
  });

  test("leaves open all that depends on the joints' order, until that is given", async () => {
    const { config, doubts } = await trained({}, 2, {}, {});
    expect(doubts).toContain('--sim-joints');
    expect(config).toMatchObject({
      rateHz: 50,
      action: { names: 'TODO', scale: 1, offset: 'TODO', gains: 'TODO' },
      observation: [{ elements: 'TODO', offset: 'TODO' }],
    });
    const misnamed = await trained({}, 2, {}, { simJoints: ['a', 'b'] });
    expect(misnamed.config.action).toMatchObject({ offset: 'TODO', gains: 'TODO' });
  });

  test("does not take a task's own function for the library's of that name", async () => {
    const policy = { joint_pos: envTerm('', { func: 'mine.mdp:joint_pos_rel', params: { wheels: 4 } }) };
    const { config, text } = await trained({ observations: { policy } });
    expect(config.observation).toEqual([{ name: 'joint_pos', signal: 'TODO', size: 2 }]);
    expect(text.replace(/\n *#/g, '')).toContain('mine.mdp:joint_pos_rel with {"wheels": 4}');
  });

  test('has the groups that agent.yaml gives the actor, and may add the action to the joints', async () => {
    const observations = { ...ENV.observations, more: { joint_pos: envTerm('joint_pos') } };
    const legs = { ...ENV.actions.legs, use_default_offset: undefined, offset: 9, use_zero_offset: true };
    legs.class_type = legs.class_type.replace(':', ':Relative');
    const found = await trained({ observations, actions: { legs } }, 4, { obs_groups: { actor: ['more', 'policy'] } });
    const bundle = await found.answer({ signal: 'joint_pos', relativeTo: 'joint_pos' });
    expect(run(bundle, JOINTS, [[1.5, 1]])).toEqual({ observation: [1.5, 1, 1, 2], command: [3, 2] });
  });

  test('is left for review if it cannot be read', async () => {
    const { review } = await deployed({}, 2, { 'params/env.yaml': 'a: [' });
    expect(review['env.yaml']).toMatch(/cannot be read: .*env\.yaml:1/);
  });

  test('or the normaliser that agent.yaml promises, missing from the graph, is asked for', async () => {
    const { config, text } = await trained({}, 2, {
      empirical_normalization: null,
      policy: { actor_obs_normalization: true },
    });
    expect([config.normalizer, text]).toEqual([
      'TODO',
      expect.stringContaining('agent.yaml says that training normalised'),
    ]);
  });

  test('and without any file nothing about the task is filled in', async () => {
    const bare = onnx({
      producer: 'pytorch',
      inputs: [port('obs', [1, 2])],
      outputs: [port('actions', [1, 2])],
      constants: [constant('actor.0.weight', [2, 2], picks(2))],
      nodes: [node('Gemm', ['obs', 'actor.0.weight'], 'actions')],
    });
    const { id, config } = await draft(bare);
    expect([id, config.rateHz, config.normalizer, config.action.scale]).toEqual(['isaac-lab', 'TODO', 'TODO', 'TODO']);
  });
});

const METADATA = {
  joint_names: 'hip,knee',
  default_joint_pos: '0.500,-1.000',
  joint_stiffness: '10.000,20.000',
  joint_damping: '1.000,2.000',
  command_names: 'twist',
  observation_names: 'joint_pos,actions,command',
  observation_terms_scale: '1.000,0.500;2.000,1.000',
  observation_terms_clip: '-inf;1.000,-inf;inf,-inf;inf',
  observation_terms_history_length: '2.000,0.000,0.000',
  observation_terms_flatten_history_dim: '1.000,1.000,1.000',
  action_scale: '0.250',
};
const described = (change, width = 9, actions = 2) =>
  draft(model(width, actions, { metadata: { ...METADATA, ...change } }));

describe('the metadata of mjlab and whole_body_tracking', () => {
  test('gives joints, pose, gains, scales, clips and history', async () => {
    const found = await described();
    expect(found.config.action.gains).toEqual({ kp: [10, 20], kd: [1, 2] });
    expect(
      run(
        await found.fill(50, [null, null], 'joint_pos'),
        JOINTS,
        [
          [1, 9],
          [0.5, -2],
        ],
        { twist: [1, 2, 3] },
      ),
    ).toEqual({
      observation: [0.5, 1, 0, -1, 0.25, 2, 1, 2, 3],
      command: [0.625, -0.75],
    });
  });

  test.each([
    [
      [{ joint_stiffness: '1.000,1.000', joint_damping: '-0.000,-0.000' }],
      /is a placeholder/,
      { action: { gains: 'TODO' } },
    ],
    [[{ joint_stiffness: '3.000' }], /has 1 entries, not 2/, { action: { gains: { kp: 'TODO', kd: [1, 2] } } }],
    [[{ action_scale: 'None' }], /cannot use it.*"None"/, { action: { scale: 'TODO' } }],
    [[{}, 18], /make 9 numbers, but the model takes 18/, { history: 'TODO' }],
    [[{ observation_terms_scale: '1,1,1' }, 8, 1], /lists 2 joints/, { action: { names: 'TODO', offset: 'TODO' } }],
    [[{ observation_terms_flatten_history_dim: '0,1,1' }], /not flattened/, { review: {} }],
    [[{ observation_history_lengths: '1,2,1' }], /has \[2,1,1\]\n.*has \[1,2,1\]/, { review: {} }],
  ])('is flagged, and the model still acts: %j', async (change, message, config) => {
    const found = await described(...change);
    expect([found.doubts, ...Object.values(found.review)].join('\n')).toMatch(message);
    expect(found.config).toMatchObject(config);
    const actor = (await openForActing({ bundle: found.unfilled() })).bundle.actor();
    expect(actor.act(new Array(change[1] ?? 9).fill(3), Math.random).action[0]).toBe(3);
  });

  const tracking = (tables) =>
    trackingModel(picks(17), tables, {
      metadata: {
        joint_names: 'hip,knee',
        default_joint_pos: '0.000,0.000',
        action_scale: '1.000,1.000',
        command_names: 'motion',
        observation_names: 'command,motion_anchor_pos_b,motion_anchor_ori_b,joint_pos',
        observation_history_lengths: '1.000,1.000,1.000,2.000',
        anchor_body_name: 'torso',
        body_names: 'pelvis,torso',
      },
    });
  const MOTION = {
    joint_pos: [
      [1, 2],
      [3, 4],
    ],
    joint_vel: [
      [5, 6],
      [7, 8],
    ],
    body_pos_w: [0, 1].map((i) => [
      [9 * i, 0, 0],
      [0, 0, 0.5 * i],
    ]),
    body_quat_w: [0, 1].map((i) => [
      [1 - i, i, 0, 0],
      [1, 0, 0, 0],
    ]),
  };
  const SECOND_TICK = [3, 4, 7, 8, 0, 0, 0.5, 1, 0, 0, 1, 0, 0, 1, 1, 2, 2, 1];

  test('of a tracking task gives its history, and the motion in the model', async () => {
    const found = await draft(tracking(MOTION));
    expect(Object.keys(found.review)).toEqual(['scales and clips']);
    const { observation, command } = run(await found.answer({ ...ANSWERS, rateHz: 50, via: [] }), JOINTS, [
      [1, 1],
      [2, 2],
    ]);
    expect([largestGap(observation, SECOND_TICK), command]).toEqual([0, [3, 4]]);
    expect((await openForActing({ bundle: found.file })).bundle.spaces.observationSize).toBe(18);
  });

  test('and the command line copies a motion that is given, and refuses flags that nothing uses', async () => {
    const cwd = scratch({ 'm.onnx': tracking({}), 'plain.onnx': model(2), 'dance.npz': npz(MOTION) });
    const { bundle, review } = await belayJson(['init', 'm.onnx', '--motion', 'dance.npz'], { cwd });
    expect([existsSync(join(bundle, 'motion.npz')), Object.keys(review)]).toEqual([true, ['scales and clips']]);
    expect(await belay(['init', 'plain.onnx', '--motion', 'dance.npz'], { cwd })).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('--motion: is for a tracking task'),
    });
  });
});

describe('where sources disagree, both are shown', () => {
  const metadata = {
    ...METADATA,
    observation_names: 'joint_pos',
    observation_terms_scale: '1',
    observation_terms_clip: '-inf;inf',
    observation_terms_history_length: '0',
    observation_terms_flatten_history_dim: '1',
    action_scale: '1.000',
  };
  const all = ({ deploy, env, meta }, options = SDK) =>
    draft(
      model(2, 2, { metadata: { ...metadata, ...meta } }),
      yaml({ 'params/deploy.yaml': { ...DEPLOY, ...deploy }, 'params/env.yaml': { ...ENV, ...env } }),
      options,
    );

  test('but not where they only round, and the most exact is followed', async () => {
    const legs = { ...ENV.actions.legs, scale: 0.547546 };
    const actions = { JointPositionAction: { ...DEPLOY.actions.JointPositionAction, scale: [0.548, 0.548] } };
    const { review, config } = await all({
      env: { actions: { legs } },
      deploy: { actions },
      meta: { action_scale: '0.548' },
    });
    expect([review, config.action.scale]).toEqual([{}, 0.547546]);
  });

  test.each([
    [{ deploy: { step_dt: 0.01 } }, 'rateHz', /env\.yaml has 50\ndeploy\.yaml has 100/],
    [{ deploy: { stiffness: [10, 20] } }, 'kp', /env\.yaml has \[10, 20\]\ndeploy\.yaml has \[20, 10\]/],
    [{ meta: { action_scale: '0.500' } }, 'action.scale', /env\.yaml has \[1\]\nthe metadata has \[0\.5\]/],
    [
      { deploy: { observations: { joint_vel_rel: term() } } },
      'term joint_pos.kind',
      /jointPosition.*\n.*jointVelocity/,
    ],
    [
      { deploy: { observations: { joint_pos: term({ clip: [-9, 9] }) } } },
      'term joint_pos.clip',
      /null\]\n.*\[-9, 9\]/,
    ],
    [
      { deploy: { observations: { a: term({ scale: [1] }), b: term({ scale: [1] }) } } },
      'terms',
      /"joint_pos"\]\n.*"a", "b"/,
    ],
  ])('%j', async (change, what, both) => {
    expect((await all(change)).review).toEqual({ [`disagreement on ${what}`]: expect.stringMatching(both) });
  });

  test("also on the joints' order", async () => {
    const { review } = await all({}, { joints: JOINTS });
    expect(review['disagreement on the order of the joints']).toMatch(/\["knee", "hip"\]\n.*\["hip", "knee"\]/);
  });
});

const RL_SAR = {
  model_name: 'model.pt',
  observations: ['dof_pos', 'actions'],
  observations_history: [0, 1],
  observations_history_priority: 'time',
  clip_obs: 5,
  clip_actions_lower: [-3, -3],
  clip_actions_upper: [3, 3],
  rl_kp: [20, 0],
  rl_kd: [1, 1],
  num_of_dofs: 2,
  action_scale: [0.5, 10],
  wheel_indices: [1],
  dof_pos_scale: 2,
  default_dof_pos: [0.5, 0.25],
  joint_mapping: [1, 0],
};
const BASE = { dt: 0.005, decimation: 4, joint_names: ['wheel', 'hip'], joint_mapping: [0, 1] };
const rlSar = (config, base = BASE) =>
  draft(
    linearModel([picks(8)[0], picks(8)[0]]),
    yaml({ 'exported/config.yaml': { 'dog/exported': config }, 'base.yaml': { dog: base } }),
  );

describe("rl_sar's config.yaml", () => {
  test('gives a history that begins with zeros, a clip after the scale, and wheels that take velocities', async () => {
    const found = await rlSar(RL_SAR);
    expect(found.config).toMatchObject({ rateHz: 50, action: { kind: { hip: 'position', wheel: 'velocity' } } });
    const bundle = await found.fill('joint_pos');
    expect(run(bundle, ['wheel', 'hip'], [[7, 1]]).observation).toEqual([1, 0, 0, 0, 0, 0, 0, 0]);
    expect(
      run(
        bundle,
        ['wheel', 'hip'],
        [
          [7, 1],
          [8, 9],
        ],
      ),
    ).toEqual({ observation: [5, 0, 1, 1, 1, 0, 0, 0], command: [30, 2] });
  });

  test('may quote its numbers, and is not passed over if it is broken', async () => {
    expect((await rlSar({ ...RL_SAR, clip_obs: '5', rl_kp: ['20', '0'] })).text).toBe((await rlSar(RL_SAR)).text);
    const broken = { 'exported/config.yaml': 'dog:\n  rl_kp: [1\n  observations: []' };
    await expect(draft(model(2), broken)).rejects.toThrow(/config\.yaml:3/);
  });

  test("is flagged if it skips ticks or names another model, and refused if it has another's joints", async () => {
    const { review } = await rlSar({ ...RL_SAR, observations_history: [0, 4], model_name: 'old.pt' });
    expect(Object.keys(review)).toEqual(['config.yaml observations_history', 'config.yaml model_name']);
    await expect(rlSar({ ...RL_SAR, num_of_dofs: 3 })).rejects.toThrow(/config\.yaml:\d+: .*is 3; the model gives 2/);
  });
});

const ownTerm = (func, rest) => ({
  func: `holosoma.managers.observation.terms.locomotion:${func}`,
  params: {},
  scale: 1,
  ...rest,
});
const HOLOSOMA = {
  dof_names: JOINTS,
  kp: [10, 20],
  kd: [1, 2],
  command_ranges: { lin_vel_x: [-1, 1], lin_vel_y: [-2, 2], ang_vel_yaw: [-3, 3] },
  experiment_config: {
    simulator: { config: { sim: { fps: 200, control_decimation: 4 } } },
    robot: {
      dof_effort_limit_list: [40, 40],
      init_state: { default_joint_angles: { knee: -1, hip: 0.5 } },
      control: {
        action_scale: 0.25,
        clip_actions: true,
        action_clip_value: 2,
        action_scales_by_effort_limit_over_p_gain: true,
      },
    },
    action: { terms: { joint_control: { scale: 1, clip: null } } },
    command: { setup_terms: { locomotion_gait: { params: { gait_period: 0.08 } } } },
    observation: {
      clip_observations: 4,
      groups: {
        actor_obs: {
          history_length: 1,
          terms: { z: ownTerm('cos_phase'), y: ownTerm('command_ang_vel'), dof_pos: ownTerm('dof_pos', { scale: 2 }) },
        },
      },
    },
  },
};
function holosoma(entries, width = 5) {
  const metadata = Object.fromEntries(Object.entries(entries).map(([key, value]) => [key, JSON.stringify(value)]));
  return draft(model(width, 2, { inputs: { actor_obs: width }, output: 'action', metadata }));
}

describe("holosoma's metadata", () => {
  test('with its experiment_config leaves only the signals open', async () => {
    const found = await holosoma(HOLOSOMA);
    expect(found.commands).toMatchObject({ velocity: { high: [1, 2, 3] } });
    const bundle = await found.fill('joint_pos');
    expect(run(bundle, JOINTS, [[1, 9]], { velocity: [0, 0, 0] })).toEqual({
      observation: [1, 4, 0, -1, -1],
      command: [1.5, 0],
    });
    expect(
      run(
        bundle,
        JOINTS,
        [
          [0, 0],
          [0, 0],
          [0, 0],
        ],
        { velocity: [0, 0, 3] },
      ).observation.slice(2),
    ).toEqual([3, -1, 1]);
  });

  test('without it has the terms of the shipped task, for review', async () => {
    const { config } = await holosoma({ ...HOLOSOMA, experiment_config: null }, 19);
    expect(config).toMatchObject({
      rateHz: 'TODO',
      action: { scale: 'TODO', offset: 'TODO' },
      review: { terms: 'TODO' },
    });
    expect(config.history).toBeUndefined();
  });
});

describe('a key that Belay does not know is never dropped', () => {
  /** A copy of `data` for each mapping in it, with a new key there. */
  function* withNewKey(data, value, path = []) {
    if (typeof data !== 'object' || data === null || Array.isArray(data)) return;
    yield [path.join('.'), { ...data, novel_key: value }];
    for (const [key, child] of Object.entries(data)) {
      for (const [at, copy] of withNewKey(child, value, [...path, key])) yield [at, { ...data, [key]: copy }];
    }
  }

  const picked = { params: { asset_cfg: { joint_ids: [0, 1] } } };
  const ranges = { lin_vel_x: [0, 1], lin_vel_y: [0, 1], ang_vel_z: [0, 1] };
  const deploy = {
    ...DEPLOY,
    commands: { walk: { ranges } },
    observations: {
      joint_pos_rel: term(picked),
      velocity_commands: term({ params: { command_name: 'walk' }, scale: [1, 1, 1] }),
      gait_phase: term({ params: { period: 1 } }),
      own: term(),
    },
  };
  const policy = {
    angles: envTerm('joint_pos_rel', { params: { asset_cfg: { joint_names: ['.*'] } } }),
    asked: envTerm('generated_commands', { params: { command_name: 'walk' } }),
    own: envTerm('height_scan'),
  };
  const env = { ...ENV, commands: { walk: { ranges } }, observations: { policy } };

  // The last column lists the mappings whose other keys are known to be harmless: the simulated world, and what no term
  // reads. A new key in a mapping by joint is a pattern that matches none, which leaves that setting open instead.
  test.each([
    ['deploy.yaml', deploy, (data) => deployed(data, 9), /^commands$/],
    ['env.yaml', env, (data) => trained(data, 9), /^(sim|scene|scene\.robot|commands|observations)$/],
    ['agent.yaml', AGENT, (data) => trained({}, 2, data), /^-/],
    ['config.yaml', RL_SAR, (data) => rlSar(data), /^-/],
    ['base.yaml', BASE, (data) => rlSar(RL_SAR, data), /^-/],
    [
      "mjlab's metadata",
      METADATA,
      (data) => described(data.novel_key ? { novel_key: JSON.stringify(data.novel_key) } : {}),
      /^-/,
    ],
    ["holosoma's metadata", HOLOSOMA, holosoma, /\.(simulator.*|robot(\.init_state.*)?|command(\.setup_terms)?)$/],
  ])('from %s', async (_, data, drafted, harmless) => {
    const open = ({ text }) => text.split('TODO').length;
    const before = await drafted(data);
    expect(Object.keys(before.review)).toEqual([]);
    for (const value of [3, { inner: null }]) {
      for (const [at, changed] of withNewKey(data, value)) {
        if (harmless.test(at)) continue;
        const found = await drafted(changed);
        const byJoint = /(joint_pos|stiffness|damping)$/.test(at) && at.startsWith('scene') && value === 3;
        if (byJoint) expect(open(found), at).toBeGreaterThan(open(before));
        else expect(found.text, at).toContain('novel_key');
        expect(open(found), at).toBeGreaterThanOrEqual(open(before));
      }
    }
  });
});
