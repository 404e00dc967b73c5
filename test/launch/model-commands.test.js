import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { parseDocument } from 'yaml';
import { Model } from '../../policies/model.js';
import { faultyModel, linearModel, writeBundle } from '../models.js';
import { largestGap } from '../policies/world.js';
import { assets, belay, belayJson, example, hasAssets, scratch } from '../support.js';

async function act(args, ...observations) {
  const run = await belay(['act', ...args], {
    input: observations.map((each) => `${JSON.stringify(each)}\r\n`).join(''),
  });
  expect(run.code, run.stderr).toBe(0);
  return run.stdout.trim().split('\n').map(JSON.parse);
}

function edit(file, change) {
  const document = parseDocument(readFileSync(file, 'utf8'));
  change(document);
  writeFileSync(file, String(document));
}

describe.runIf(hasAssets('the third-party policies'))('third-party policies', () => {
  const go1 = join(assets, 'go1/go1_policy.onnx');

  test('act gives the known Go1 output, from the bare model and from the bundle', async () => {
    const [{ observation, action }] = JSON.parse(readFileSync(example('go1', 'bundle/samples.json'))).episodes[0].steps;
    for (const args of [[go1], [example('go1', 'bundle'), '--model', go1, '--skip-samples']]) {
      expect(largestGap(await act(args, observation), action)).toBeLessThan(1e-4);
    }
  });

  test.each([
    ['go1/go1_policy.onnx', 'mujoco-playground', 48, 12],
    ['isaaclab-g1/policy.onnx', 'isaac-lab', 480, 29],
    ['external-weights/policy.onnx', 'isaac-lab', 96, 29],
    ['mjlab-anymal/policy.onnx', 'mjlab', 48, 12],
    ['sb3-discrete/policy.onnx', 'stable-baselines3', 3, 1],
  ])('%s goes through init and act', async (name, id, width, size) => {
    const { exporter, bundle } = await belayJson(['init', join(assets, name), '--out', scratch()]);
    expect(exporter).toBe(id);
    const observation = Array.from({ length: width }, (_, i) => Math.sin(i));
    const model = await Model.load(join(assets, name));
    const obs = Model.tensor(model.inputs[0]);
    obs.data.set(observation);
    const [{ data }] = Object.values(model.run({ obs }, { [model.outputs[0].name]: null }));
    expect(data).toHaveLength(size);
    expect(await act([bundle], observation)).toEqual([Array.from(data, Number)]);
  });

  test('check refuses what init wrote until it is filled in, and then the Go1 walks', async () => {
    const { bundle, launch } = await belayJson(['init', go1, '--out', join(scratch(), '_my robot')]);
    expect(await belay(['check', launch])).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(/line \d+: adapter\.type/),
    });
    edit(launch, (document) => {
      document.set('rateHz', 50);
      document.setIn(['adapter', 'type'], 'simulator');
      document.set('simulator', { type: 'mujoco', model: join(assets, 'go1/go1_flat.xml'), keyframe: 'home' });
      document.set('commands', { velocity: [1, 0, 0] });
      document.set('task', { reward: 'local_linvel[0] / 50', maxSteps: 100 });
      document.delete('limits');
    });
    const refused = await belay(['check', launch]);
    expect(refused).toMatchObject({ code: 2, stderr: expect.stringMatching(/policy\.yaml.*line \d+: action\.scale/s) });

    const known = parseDocument(readFileSync(example('go1', 'bundle/policy.yaml'), 'utf8')).toJS();
    edit(join(bundle, 'policy.yaml'), (document) => {
      for (const key of ['rateHz', 'observation']) document.set(key, known[key]);
      for (const [key, value] of Object.entries(known.action)) document.setIn(['action', key], value);
    });
    const { episodes } = await belayJson(['run', launch, '--fast', '--episodes', 1, '--out', scratch()]);
    expect(episodes[0].return).toBeGreaterThan(1.5);
  });

  test('inspect shows ports, weights and doubts', async () => {
    expect(await belayJson(['inspect', join(assets, 'external-weights/policy.onnx')])).toMatchObject({
      inputs: [{ name: 'obs', type: 'float32', shape: [1, 96] }],
      externalWeights: ['policy.onnx.data'],
      normalizes: true,
    });
    expect((await belay(['inspect', join(assets, 'mjlab-anymal/policy.onnx')])).stdout).toMatch(
      /To check:\n.*rounds to 3 decimals/,
    );
  });
});

describe('act', () => {
  const base = { observation: [{ signal: 'x', size: 2 }], action: { names: ['a'], scale: 100, offset: 7 } };
  const model = linearModel([[1, 1]]);

  test('applies the normaliser, and not the scale', async () => {
    const bundle = writeBundle(model, { ...base, normalizer: { mean: [1, 1], std: [2, 2] } });
    expect(await act([bundle], [3, 5], [[1, 1]])).toEqual([[3], [0]]);
  });

  test.each(['policy', 'performer'])('takes the role %s', async (role) => {
    expect(await act([writeBundle(model, base), '--role', role], [3, 5])).toEqual([[8]]);
  });

  test('draws by its seed, and gives the probability', async () => {
    const bundle = writeBundle(model, { ...base, head: { type: 'gaussian', std: [1], squash: 'none', sample: true } });
    const runs = await Promise.all([1, 1, 2].map((seed) => act([bundle, '--seed', seed, '--details'], [0, 0])));
    const [[first], [again], [other]] = runs;
    expect(again).toEqual(first);
    expect(other).not.toEqual(first);
    expect(first.logProbability).toBeCloseTo(-0.5 * (first.action[0] ** 2 + Math.log(2 * Math.PI)), 9);
  });

  test.each([
    ['[1, 2]\n\n[1]', 2, /stdin:3: has 1 numbers; the policy takes 2/],
    ['[1, NaN]', 2, /stdin:1: is not JSON/],
    ['[1, null]', 2, /element 1 is not a finite number/],
    ['[9, 0]', 1, /gave \[NaN\] for line 1/],
  ])('%j ends it with exit code %d', async (input, code, message) => {
    const bundle = writeBundle(faultyModel('nan', { weights: [[1, 1]], threshold: 5 }), base);
    expect(await belay(['act', bundle], { input })).toMatchObject({ code, stderr: expect.stringMatching(message) });
  });
});

test.each([
  ['inspect', 'gone.onnx', /gone\.onnx: no such file/],
  ['act', 'cut.onnx', /cut\.onnx: is not an ONNX model/],
  ['init', 'pointer.onnx', /git lfs pull/],
])('%s %s exits 2 with the cause', async (command, name, message) => {
  const cwd = scratch({
    'cut.onnx': linearModel([[1]]).slice(0, 60),
    'pointer.onnx': 'version https://git-lfs.github.com/spec/v1\n',
  });
  expect(await belay([command, name], { cwd })).toMatchObject({ code: 2, stderr: expect.stringMatching(message) });
});

describe('inspect --elements', () => {
  const manifest = (layout, order) => ({
    history: { length: 2, layout, order, fill: 'zeros' },
    observation: [
      { signal: 'joint_pos', elements: ['knee', 'hip'], offset: [0.5, -1], scale: 2 },
      { signal: 'gyro', size: 1, clip: [null, 3] },
    ],
    action: { names: ['knee'], clip: [-1, 1], scale: 0.25, offset: 0.5 },
  });
  const inspect = (...history) => ['inspect', writeBundle(linearModel([Array(6).fill(1)]), manifest(...history))];

  test.each([
    ['termMajor', 'oldestFirst', 'knee1 hip1 knee0 hip0 gyro1 gyro0'],
    ['termMajor', 'newestFirst', 'knee0 hip0 knee1 hip1 gyro0 gyro1'],
    ['timeMajor', 'oldestFirst', 'knee1 hip1 gyro1 knee0 hip0 gyro0'],
    ['timeMajor', 'newestFirst', 'knee0 hip0 gyro0 knee1 hip1 gyro1'],
  ])('lists a %s history, %s, in the order of the vector', async (layout, order, expected) => {
    const { observation } = (await belayJson([...inspect(layout, order), '--elements'])).elements;
    expect(observation.map(({ index }) => index)).toEqual([0, 1, 2, 3, 4, 5]);
    expect(observation.map(({ from, ticksAgo }) => /knee|hip|gyro/.exec(from) + ticksAgo).join(' ')).toBe(expected);
  });

  test('puts each offset, clip and scale beside its joint', async () => {
    const { stdout } = await belay([...inspect('termMajor', 'oldestFirst'), '--elements']);
    expect(stdout).toMatch(/^ +joint_pos\.hip +3 +0 +-1 +none +2$/m);
    expect(stdout).toMatch(/^ +gyro\[0\] +4 +1 +0 +-inf to 3 +1$/m);
    expect(stdout).toMatch(/^ +knee +0 +-1 to 1 +0\.25 +0\.5 +none$/m);
  });
});

describe('a draft of init', () => {
  const files = () => ({ 'm.onnx': linearModel([[1]]), 'puck.xml': readFileSync(example('circle', 'puck.xml')) });

  test('names its scene so that the two can move together', async () => {
    const cwd = scratch(files());
    await belay(['init', 'm.onnx', '--scene', 'puck.xml', '--out', 'a/b'], { cwd });
    expect(readFileSync(join(cwd, 'a/b/launch.yaml'), 'utf8')).toContain('model: ../../puck.xml\n');
  });

  test('has the TODOs of both its files listed by one check', async () => {
    const cwd = scratch(files());
    const { written } = await belayJson(['init', 'm.onnx', '--scene', 'puck.xml'], { cwd });
    const { code, stderr } = await belay(['check', 'm/launch.yaml'], { cwd });
    expect(code).toBe(2);
    expect(stderr).toMatch(/launch\.yaml: .*TODO:\n {2}line \d+: rateHz\nand in .*policy\.yaml:\n/);
    expect(stderr.match(/^ {2}line/gm)).toHaveLength(written[0].toFillIn + written[1].toFillIn);
  });
});

test('init overwrites nothing', async () => {
  const cwd = scratch({ 'm.onnx': linearModel([[1]]), 'm/launch.yaml': 'mine' });
  expect(await belay(['init', 'm.onnx'], { cwd })).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/exists already/),
  });
  expect(readFileSync(join(cwd, 'm/launch.yaml'), 'utf8')).toBe('mine');
});
