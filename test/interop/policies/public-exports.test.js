/** Public exports are drafted, filled in and run on random states. Python builds the same ticks by the upstream rules. */
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { readLog } from '../../../offline/log/read-log.js';
import { loadBundle } from '../../../policies/bundle.js';
import { Model } from '../../../policies/model.js';
import { seededRandom } from '../../../policies/random.js';
import { draftFile, SIGNALS } from '../../launch/drafts.js';
import { drive, largestGap, world } from '../../policies/world.js';
import { assets, belayJson, example, hasAssets, python, root, scratch, start } from '../../support.js';

const at = (path) => join(assets, path);
const readYaml = (file) => parse(readFileSync(file, 'utf8'));
const MOTORS = Array.from({ length: 29 }, (_, i) => `motor${i}`);
const waist = (names) => names.map((joint, i) => ({ joint, axis: 'zxy'[i] }));
const UNCLIPPED = { ...SIGNALS, clip: [null, null] };

/** Each of these returns the bundle, the robot's joints and operator's command, and what Python needs to be told. */
const unitree = (deploy, motion) => async (model) => {
  const found = await draftFile(model, { joints: MOTORS });
  const bundle = await found.answer({ ...UNCLIPPED, fps: 30, via: waist(MOTORS.slice(12, 15)) });
  const job = { runtime: 'unitree', deploy: at(deploy), motion: motion && at(motion) };
  return { bundle, joints: MOTORS, commands: { base_velocity: 3 }, job };
};

async function reach(model) {
  const joints = ['shoulder_pan', 'shoulder_lift', 'elbow', 'wrist_1', 'wrist_2', 'wrist_3'].map(
    (name) => `${name}_joint`,
  );
  const bundle = await (await draftFile(model, { simJoints: joints })).answer({ ...UNCLIPPED, normalizer: 'none' });
  const job = { runtime: 'isaac_lab_reach', env: at('isaaclab-ur/env.yaml') };
  return { bundle, joints, commands: { ee_pose: 7 }, rateHz: 30, job };
}

async function mjlab(model) {
  const bundle = await (await draftFile(model)).answer({ ...UNCLIPPED, rateHz: 50, 'scales and clips': 'none' });
  return { bundle, joints: bundle.spaces.actionNames.toSorted(), commands: { twist: 3 }, job: { runtime: 'mjlab' } };
}

async function rlSar(model) {
  const [{ joint_names: joints }] = Object.values(readYaml(join(model, '../../base.yaml')));
  const bundle = await (await draftFile(model)).answer(SIGNALS);
  return { bundle, joints, commands: { velocity: 3 }, job: { runtime: 'rl_sar' } };
}

/** These exports do not record the constants, which are those of holosoma_inference's own configuration. */
const G1_LEG = [-0.312, 0, 0, 0.669, -0.363, 0];
const G1 = [...G1_LEG, ...G1_LEG, 0, 0, 0, ...[0.2, -0.2].flatMap((roll) => [0.2, roll, 0, 0.6, 0, 0, 0])];
const T1_LEG = [-0.2, 0, 0, 0.4, -0.25, 0];
const T1 = [0, 0, ...[-1, 1].flatMap((side) => [0.2, 1.35 * side, 0, 0.5 * side, 0, 0, 0]), 0, ...T1_LEG, ...T1_LEG];
const holosoma = (pose, scale, gyroScale, velocityScale) => async (model) => {
  const answers = {
    ...SIGNALS,
    rateHz: 50,
    clip: [-100, 100],
    offset: pose,
    scale,
    'base_ang_vel.scale': gyroScale,
    'dof_vel.scale': velocityScale,
    periodS: 1,
    via: waist(['waist_yaw_joint', 'waist_roll_joint', 'waist_pitch_joint']),
    terms: 'as shipped',
  };
  // Its runtime shows the policy each frame one tick late.
  const late = (document) => document.has('motion') && document.setIn(['motion', 'startS'], -0.02);
  const bundle = await (await draftFile(model)).answer(answers, late);
  const job = { runtime: 'holosoma', pose, scale, gyroScale, velocityScale };
  return { bundle, joints: bundle.spaces.actionNames.toSorted(), commands: { velocity: 3 }, job };
};

/** Its exports tell nothing of their task, so these are the bundles of the examples. */
const playground = (name, scene, keyframe) => async (model) => {
  const bundle = await loadBundle({ bundle: example(name, 'bundle'), model });
  const job = { runtime: 'playground', scene: at(scene), keyframe };
  return { bundle, joints: bundle.spaces.actionNames.toSorted(), commands: { velocity: 3 }, job };
};

const EXPORTS = Object.entries({
  'isaaclab-g1/policy.onnx': unitree('isaaclab-g1/deploy.yaml'),
  'isaaclab-ur/policy.onnx': reach,
  'mjlab-anymal/policy.onnx': mjlab,
  'unitree-mjlab/velocity/exported/policy.onnx': unitree('unitree-mjlab/velocity/params/deploy.yaml'),
  'unitree-mjlab/dance/exported/policy.onnx': unitree(
    'unitree-mjlab/dance/params/deploy.yaml',
    'unitree-mjlab/dance/params/dance1_subject2.csv',
  ),
  'holosoma/ppo_g1_29dof.onnx': holosoma(G1, 0.25, 0.25, 0.05),
  'holosoma/fastsac_g1_29dof.onnx': holosoma(G1, 0.25, 0.25, 0.05),
  'holosoma/ppo_t1_29dof.onnx': holosoma(T1, 0.25, 1, 0.1),
  'holosoma/fastsac_g1_29dof_dancing.onnx': holosoma(G1, 1, 1, 1),
  'rl-sar/go2/himloco/himloco.onnx': rlSar,
  'rl-sar/go2w/robot_lab/policy.onnx': rlSar,
  'rl-sar/gr1t1/legged_gym/model_4000_jit.onnx': rlSar,
  'go1/go1_policy.onnx': playground('go1', 'go1/go1_flat.xml', 'home'),
  'playground-g1/g1_policy.onnx': playground('g1-playground', 'playground-g1/scene.xml', 'knees_bent'),
});

/** Twenty ticks. The operator's command is zero on the first two and on two in the middle. */
function play({ bundle, joints, commands, rateHz = 50 }, seed) {
  const random = seededRandom(seed);
  const draw = (length) => Array.from({ length }, () => 2 * random() - 1);
  const base = { local_linvel: 3, gyro: 3, orientation: 4 };
  const pelvis = Object.fromEntries(Object.entries(base).map(([name, size]) => [`${name}_pelvis`, size]));
  const signals = { ...base, ...pelvis, linear: 3, joint_pos: joints, joint_vel: joints };
  const { policy, see } = drive(bundle, world(signals, { joints, commands, rateHz }));
  const sent = new Float64Array(joints.length);
  return Array.from({ length: 20 }, (_, i) => {
    const [linear, gyro, q, angles, speeds] = [3, 3, 4, joints.length, joints.length].map(draw);
    const orientation = q.map((each) => each / Math.hypot(...q));
    const command = draw(Object.values(commands)[0]).map((each) => (i % 10 < 2 ? 0 : each));
    const values = [linear, gyro, orientation, linear, gyro, orientation, linear, angles, speeds].flat();
    const observation = see(values, { commands: command, previousCommand: sent });
    const action = [...policy.act(random).action];
    policy.toCommand(action, sent);
    const state = { linear, gyro, orientation, joint_pos: angles, joint_vel: speeds, command, action };
    return { state, observation, sent: [...sent] };
  });
}

function allHere() {
  if (!hasAssets('the public exports')) return false;
  const missing = EXPORTS.map(([name]) => name).filter((name) => !existsSync(at(name)));
  if (missing.length > 0) console.warn(`Skipping the public exports: ${assets} lacks ${missing.join(', ')}.`);
  return missing.length === 0;
}

const here = allHere();

describe.runIf(here)('the observation and the command equal those of the upstream runtime', () => {
  const played = [];
  let expected;
  beforeAll(async () => {
    const jobs = [];
    for (const [seed, [name, open]] of EXPORTS.entries()) {
      const opened = await open(at(name));
      played.push(play(opened, seed));
      jobs.push({
        ...opened.job,
        model: at(name),
        joints: opened.joints,
        ticks: played[seed].map(({ state }) => state),
      });
      opened.bundle.close();
    }
    const script = join(root, 'test/interop/policies/upstream_runtimes.py');
    const run = await start(python, [script], { input: JSON.stringify(jobs) }).done;
    expect(run.code, run.stderr).toBe(0);
    expected = JSON.parse(run.stdout);
  });

  test.each(EXPORTS.map(([name], i) => [name, i]))('%s', async (name, i) => {
    const model = await Model.load(at(name));
    const feeds = Object.fromEntries(model.inputs.map((port) => [port.name, Model.tensor(port)]));
    const [{ name: input }, { name: output }] = [model.inputs[0], model.outputs[0]];
    const gaps = expected[i].map(([observation, target], tick) => {
      const own = played[i][tick];
      // The bare model on Python's observation shows that the bundle also feeds the graph rightly.
      feeds[input].data.set(observation);
      const action = model.run(feeds, { [output]: null })[output].data;
      const seen = own.observation.slice(0, feeds[input].data.length);
      return [largestGap(seen, observation), largestGap(own.sent, target), largestGap(own.state.action, action)];
    });
    model.close();
    const [observation, command, action] = [0, 1, 2].map((column) => Math.max(...gaps.map((row) => row[column])));
    console.info(`${name}: observation ${observation}, command ${command}, action ${action}`);
    expect(gaps).toHaveLength(20);
    expect(observation).toBeLessThan(1e-6);
    expect(command).toBeLessThan(1e-12);
    expect(action).toBeLessThan(1e-4);
  });
});

test.runIf(here)("the G1 follows Unitree's dance in MuJoCo, and the log replays", async () => {
  const [model, scene] = [at('unitree-mjlab/dance/exported/policy.onnx'), at('isaaclab-g1/g1_scene.xml')];
  const { bundle, launch } = await belayJson(['init', model, '--scene', scene, '--out', scratch()]);
  const via = waist(['waist_yaw_joint', 'waist_roll_joint', 'waist_pitch_joint']);
  const answers = [[null, null], 'imu_quat', 'wxyz', via, 'joint_pos', 'imu_gyro', 'joint_pos', 'joint_vel', 30, via];
  const manifest = join(bundle, 'policy.yaml');
  writeFileSync(
    manifest,
    readFileSync(manifest, 'utf8').replaceAll('TODO', () => JSON.stringify(answers.shift())),
  );
  const set = ['--set', 'simulator.targetMargin=0.5'];
  const { log } = await belayJson(['run', launch, '--fast', '--steps', 750, '--out', scratch(), ...set]);

  const ticks = [];
  let places;
  for await (const { header, tick } of readLog(log)) {
    places ??= Object.fromEntries(header.world.robot.signals.map(({ name, offset }) => [name, offset]));
    if (!tick?.outcome.inEpisode) continue;
    const values = [...tick.input.values];
    const [wanted, angles] = [[...tick.decision.observation.slice(0, 29)], values.slice(places.joint_pos).slice(0, 29)];
    ticks.push({ wanted, angles, height: values[places.frame_pos + 2] });
  }
  const error = (poseOf) =>
    Math.hypot(...ticks.map((tick) => Math.hypot(...tick.wanted.map((angle, i) => angle - poseOf(tick)[i])))) /
    Math.sqrt(29 * ticks.length);
  const [followed, held] = [error(({ angles }) => angles), error(() => ticks[0].wanted)];
  console.info(`RMS joint error: ${followed} rad, and ${held} for holding the first frame`);
  expect(ticks.length).toBeGreaterThanOrEqual(750);
  expect(Math.min(...ticks.map(({ height }) => height))).toBeGreaterThan(0.45);
  expect(followed).toBeLessThan(held / 3);
  expect(await belayJson(['replay', log])).toMatchObject({ differing: 0 });
});
