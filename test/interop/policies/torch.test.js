import { copyFileSync, cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { loadBundle } from '../../../policies/bundle.js';
import { seededRandom } from '../../../policies/random.js';
import { logProbability } from '../../../policies/samples.js';
import { drive, largestGap, world } from '../../policies/world.js';
import { belay, python, root, scratch, start } from '../../support.js';

const TOLERANCE = 1e-5;
const folder = scratch();
const read = (name, file) => JSON.parse(readFileSync(join(folder, name, file), 'utf8'));
const open = (name) => loadBundle({ bundle: join(folder, name), skipSamples: true });
const worst = { action: 0, 'log-probability': 0, pixel: 0 };

function expectClose(what, found, expected) {
  const gap = largestGap(found, [expected].flat());
  expect(gap, what).toBeLessThan(TOLERANCE);
  worst[what] = Math.max(worst[what], gap);
}

beforeAll(async () => {
  const run = await start(python, [join(root, 'test/interop/policies/torch_policies.py'), folder]).done;
  expect(run.code, run.stderr).toBe(0);
}, 240_000);

afterAll(() => console.info('Largest differences from PyTorch:', worst));

test.each([
  'deterministic',
  'float64',
  'tanh-mean',
  'tanh-sample',
  'gaussian',
  'categorical',
  'table',
  'argmax-mask',
  'argmax-support',
  'chained',
  'latent',
  'rank',
  'rank-gaussian',
  'ensemble-step',
  'ensemble-episode',
  'lstm',
  'gru',
])('%s matches PyTorch over a sequence', async (name) => {
  const bundle = await open(name);
  const random = seededRandom(0);
  for (const { role, member, steps } of read(name, 'samples.json').episodes) {
    const actor = bundle.actor({ role, member });
    expect(steps).toHaveLength(30);
    steps.forEach(({ observation, noise = [], budgetLeft = 1, ...expected }, step) => {
      // Hands the actor PyTorch's own noise, since the two generators differ.
      if (name !== 'tanh-mean') actor.turn.script = noise.flat();
      const { action, distribution } = actor.act([observation].flat(), random, { step, budgetLeft });
      expectClose('action', action, expected.action);
      if ('logProbability' in expected) {
        expectClose('log-probability', [logProbability(distribution, action)], expected.logProbability);
      }
    });
  }
  await loadBundle({ bundle: join(folder, name) });
});

test.each(['tanh-sample', 'gaussian', 'categorical', 'table', 'ensemble-step'])(
  "%s gives PyTorch's log-probability to actions that PyTorch drew",
  async (name) => {
    const actor = (await open(name)).actor();
    for (const step of read(name, 'probes.json').steps) {
      const { distribution } = actor.act([step.observation].flat(), Math.random);
      expectClose('log-probability', [logProbability(distribution, [step.action].flat())], step.logProbability);
    }
  },
);

test.each(['lstm', 'gru'])('belay act carries and resets the state of a bare %s', async (name) => {
  const [{ steps }] = read(name, 'samples.json').episodes;
  const lines = steps.map(({ observation }) => JSON.stringify(observation));
  const run = await belay(['act', join(folder, name, 'policy.onnx')], {
    input: [...lines, '"reset"', ...lines].join('\n'),
  });
  expectClose(
    'action',
    run.stdout.trim().split('\n').map(JSON.parse),
    [...steps, ...steps].map(({ action }) => action),
  );
});

test('a constrained Decision Transformer matches, while a shield overrides every fourth action', async () => {
  const place = world({ x: 5 }, { joints: ['a0', 'a1', 'a2'], costs: [{ name: 'cost', limit: Infinity }] });
  const { policy, see, random } = drive(await open('transformer'), place);
  let last = { reward: [0], cost: [0], command: [0, 0, 0] };
  for (const step of read('transformer', 'probes.json').steps) {
    see(step.observation, { reward: last.reward[0], costs: last.cost, previousCommand: last.command });
    expectClose('action', policy.act(random).action, step.action);
    last = step;
  }
});

test.each(['nearest', 'bilinear', 'area'])('an image resized by %s matches, beside a vector', async (mode) => {
  const place = world({ x: 5, camera: { shape: [23, 31, 3], dtype: 'uint8' } }, { joints: ['a0', 'a1', 'a2'] });
  const { policy, see, random } = drive(await open(`image-${mode}`), place);
  for (const step of read(`image-${mode}`, 'probes.json').steps) {
    expectClose('pixel', see(step.observation, { bytes: step.camera }).slice(0, -5), step.resized);
    expectClose('action', policy.act(random).action, step.action);
  }
});

test.each([
  ['another normaliser', 'deterministic', ({ normalizer }) => normalizer.mean.reverse()],
  ['no normaliser', 'deterministic', (config) => Object.assign(config, { normalizer: 'none' })],
  ['state that is not fed back', 'lstm', ({ model }) => Object.assign(model.inputs, { c_in: { constant: 0 } })],
  ['no squash', 'tanh-sample', ({ head }) => Object.assign(head, { squash: 'none' })],
  ['the live encoder', 'chained', (_, at) => copyFileSync(join(at, 'live-encoder.onnx'), join(at, 'encoder.onnx'))],
])('a bundle with %s fails its samples at load', async (_, name, spoil) => {
  const bundle = scratch();
  cpSync(join(folder, name), bundle, { recursive: true });
  const config = read(name, 'policy.yaml');
  spoil(config, bundle);
  writeFileSync(join(bundle, 'policy.yaml'), JSON.stringify(config));
  // At the default tolerance, which is what a user would have.
  writeFileSync(join(bundle, 'samples.json'), JSON.stringify({ ...read(name, 'samples.json'), tolerance: undefined }));
  const run = await belay(['act', bundle], { input: '' });
  expect([run.code, run.stderr]).toEqual([
    2,
    expect.stringMatching(/samples\.json: episodes\[0\].*but the sample has/),
  ]);
});
