import { createHash } from 'node:crypto';
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { z } from 'zod';
import { InputError } from '../../input/errors.js';
import { bundleSchema, loadBundle } from '../../policies/bundle.js';
import { copyBundle, hashBundle, listBundleFiles } from '../../policies/bundle-files.js';
import { linearModel, node, onnx, port, writeBundle } from '../models.js';
import { assets, example, hasAssets, root, scratch } from '../support.js';
import { acting } from './world.js';

const action = { names: ['a'] };
const base = { observation: [{ signal: 'x', size: 1 }], action };
const act = (bundle) => bundle.actor().act([1], Math.random).action[0];
const weight = (value) => new Uint8Array(Float32Array.of(value).buffer);

/** Multiplies by a weight that is kept in `location`. */
function external(location) {
  return onnx({
    inputs: [port('obs', [1, 1])],
    outputs: [port('actions', [1, 1])],
    nodes: [node('Mul', ['obs', 'w'], 'actions')],
    constants: [
      { name: 'w', dims: [1n], dataType: 1, dataLocation: 1, externalData: [{ key: 'location', value: location }] },
    ],
  });
}

async function refusal(reference) {
  const error = await loadBundle(reference).then(
    () => undefined,
    (thrown) => thrown,
  );
  expect(error).toBeInstanceOf(InputError);
  return error.message;
}

describe('identity', () => {
  test('is the SHA-256 of the sha256sum listing, and ignores hidden files', async () => {
    const bundle = writeBundle(linearModel([[2]]), { ...base, files: { 'notes/a.txt': 'a', '.DS_Store': 'x' } });
    const sha = (content) => createHash('sha256').update(content).digest('hex');
    const listing = ['notes/a.txt', 'policy.onnx', 'policy.yaml'].map(
      (name) => `${sha(readFileSync(join(bundle, name)))}  ${name}\n`,
    );
    expect((await loadBundle({ bundle })).hash).toBe(sha(listing.join('')));
  });

  test("covers external weights, also a stand-in's, and survives a copy", async () => {
    const bundle = writeBundle(external('old.data'), { ...base, files: { 'old.data': weight(2) } });
    const elsewhere = scratch({ 'new.onnx': external('w/new.data'), 'w/new.data': weight(3) });
    const reference = { bundle, model: join(elsewhere, 'new.onnx') };
    expect([...listBundleFiles(reference).keys()]).toEqual(['policy.onnx', 'policy.yaml', 'w/new.data']);
    const loaded = await loadBundle(reference);
    const copy = copyBundle(reference, join(scratch(), 'copy'));
    const plain = await loadBundle({ bundle });

    writeFileSync(join(elsewhere, 'w/new.data'), weight(4));
    writeFileSync(join(bundle, 'old.data'), weight(5));
    expect(hashBundle(reference)).not.toBe(loaded.hash);
    expect(hashBundle({ bundle })).not.toBe(plain.hash);
    const copied = await loadBundle(copy);
    expect([copied.hash, act(copied)]).toEqual([loaded.hash, 3]);
    expect(() => copyBundle(reference, copy.bundle)).toThrow(/is not empty/);
  });

  test('weights that change on disk do not change a loaded policy', async () => {
    const bundle = writeBundle(external('w.data'), { ...base, files: { 'w.data': weight(2) } });
    const loaded = await loadBundle({ bundle });
    writeFileSync(join(bundle, 'w.data'), weight(5), { flag: 'r+' });
    expect(act(loaded)).toBe(2);
  });

  test("a stand-in's weights may not overwrite another file", async () => {
    const bundle = writeBundle(linearModel([[1]]), { ...base, files: { 'w.data': 'other' } });
    const model = join(scratch({ 'm.onnx': external('w.data'), 'w.data': weight(3) }), 'm.onnx');
    expect(await refusal({ bundle, model })).toMatch(/another file of the bundle/);
  });
});

describe('a bundle cannot read outside its folder', () => {
  function beside(config, files = {}) {
    const root = scratch({ 'outside.onnx': linearModel([[1]]), 'outside.data': weight(1), 'outside.json': '{}' });
    const bundle = join(root, 'bundle');
    mkdirSync(bundle);
    const manifest = JSON.stringify({ version: 1, rateHz: 'any', model: 'policy.onnx', ...base, ...config(root) });
    const all = { 'policy.yaml': manifest, 'policy.onnx': linearModel([[1]]), ...files };
    for (const [name, content] of Object.entries(all)) writeFileSync(join(bundle, name), content);
    return { bundle };
  }

  test.each([
    ['a parent folder', () => ({ model: '../outside.onnx' })],
    ['an absolute path', (root) => ({ model: join(root, 'outside.onnx') })],
    ['its samples', () => ({ samples: 'x/../../outside.json' })],
    ['its statistics', () => ({ normalizer: { file: '../outside.json' } })],
    ['a member', () => ({ ensemble: { draw: 'step', members: ['../outside.onnx'] } })],
  ])('by %s', async (_, config) => {
    expect(await refusal(beside(config))).toMatch(/lies outside the bundle/);
  });

  test.each([['../outside.onnx'], ['..']])('by a link to %s', async (target) => {
    const reference = beside(() => ({}));
    symlinkSync(target, join(reference.bundle, 'link'));
    expect(await refusal(reference)).toMatch(/cannot read outside its folder/);
  });

  test.each([['../outside.data'], ['missing.data'], ['.hidden']])('by weights in %s', async (location) => {
    const reference = beside(() => ({}), { 'policy.onnx': external(location), '.hidden': weight(1) });
    expect(await refusal(reference)).toMatch(/missing or out of bounds/);
    expect(await refusal({ ...beside(() => ({})), model: join(reference.bundle, 'policy.onnx') })).toMatch(
      /out of bounds/,
    );
  });

  test('but a link within it is followed', async () => {
    const reference = beside(() => ({ model: 'latest.onnx' }));
    symlinkSync('policy.onnx', join(reference.bundle, 'latest.onnx'));
    expect(act(await loadBundle(reference))).toBe(1);
  });
});

describe('bad input', () => {
  test.each([
    [{ version: 2, novelty: 1 }, /version.*Upgrade Belay/],
    [{ normaliser: 'none' }, /policy\.yaml:\d+: normaliser: unknown key. Did you mean "normalizer"/],
    [{ observation: [{ signal: 'x', size: 1, scael: 2 }] }, /scael: unknown key. Did you mean "scale"/],
    [{ observation: [{ type: 'gravity', signal: 'x' }] }, /observation\[0\]\.type.*projectedGravity/],
    [{ observation: [{ signal: 'x', size: 2 }] }, /takes 1 numbers, but is given 2/],
    [{ observation: [{ signal: 'x' }] }, /has no width/],
    [{ action: { names: ['a', 'b'] } }, /output has 1 numbers; expected 2/],
    [{ action: { names: ['a', 'a'] } }, /listed twice/],
    [{ action: { ...action, scale: [1, 2] } }, /action\.scale: has 2 numbers; expected 1/],
    [{ action: { ...action, clip: [1, -1] } }, /low end is above/],
    [{ model: 'polcy.onnx' }, /no file "polcy.onnx". Did you mean "policy.onnx"/],
    [{ files: { 'policy.onnx': 'not a model' } }, /policy\.onnx: ONNX Runtime cannot load it/],
  ])('%j', async (change, message) => {
    expect(await refusal({ bundle: writeBundle(linearModel([[1]]), { ...base, ...change }) })).toMatch(message);
  });

  test('a folder that is no bundle', async () => {
    expect(await refusal({ bundle: scratch() })).toMatch(/has no policy\.yaml/);
    expect(await refusal({ bundle: join(scratch(), 'gone') })).toMatch(/no such folder/);
  });
});

describe('samples', () => {
  const sampled = (steps, rest) => ({
    samples: 's.json',
    files: { 's.json': { version: 1, episodes: [{ steps }] } },
    ...rest,
  });
  const doubling = linearModel([[2]]);

  test('a wrong normaliser fails them', async () => {
    const config = (std) => sampled([{ observation: [5], action: [4] }], { normalizer: { mean: [1], std: [std] } });
    await acting(doubling, 1, action, config(2));
    await expect(acting(doubling, 1, action, config(2.001))).rejects.toThrow(
      /s\.json: episodes\[0\]\.steps\[0\]\.action\[0\]: the bundle gives 3\.998.*normaliser/,
    );
  });

  test('a wrong spread fails them although the mean is right', async () => {
    const step = { observation: [1], action: [2], logProbability: -Math.log(0.5 * Math.sqrt(2 * Math.PI)) };
    const config = (std) => sampled([step], { head: { type: 'gaussian', std: [std], squash: 'none', sample: true } });
    await acting(doubling, 1, action, config(0.5));
    await expect(acting(doubling, 1, action, config(0.51))).rejects.toThrow(/logProbability: the bundle gives/);
  });

  test('a stand-in model is held to them unless it is declared to be another network', async () => {
    const bundle = writeBundle(doubling, { ...base, ...sampled([{ observation: [1], action: 2 }]) });
    const model = join(scratch({ 'm.onnx': linearModel([[3]]) }), 'm.onnx');
    expect(await refusal({ bundle, model })).toMatch(/gives 3\.0+, but the sample has 2/);
    expect(act(await loadBundle(copyBundle({ bundle, model, skipSamples: true }, scratch())))).toBe(3);
  });

  test.each([
    [[{ observation: [1, 2], action: [2] }], /has 2 numbers; expected 1/],
    [[{ observation: [1], action: [2, 2] }], /has 2 numbers; the bundle's action has 1/],
    [[{ observation: [1], action: [2], noise: [1] }], /more numbers than the bundle draws/],
    [[], /steps/],
  ])('%j cannot pass', async (steps, message) => {
    await expect(acting(doubling, 1, action, sampled(steps))).rejects.toThrow(message);
  });

  test('a model that gives NaN cannot pass', async () => {
    const steps = [{ observation: [1], action: [2] }];
    await expect(acting(linearModel([[Number.NaN]]), 1, action, sampled(steps))).rejects.toThrow(/gives NaN/);
  });
});

test('the format has a JSON Schema', () => {
  expect(z.toJSONSchema(bundleSchema, { io: 'input' }).required).toEqual([
    'version',
    'rateHz',
    'observation',
    'action',
  ]);
});

test.runIf(hasAssets('the Go1 bundle'))('the Go1 bundle passes its samples', async () => {
  const bundle = await loadBundle({ bundle: example('go1', 'bundle'), model: join(assets, 'go1/go1_policy.onnx') });
  expect(bundle.spaces.observationSize).toBe(48);
});

test('the examples in the manual follow the format', () => {
  const page = readFileSync(join(root, 'docs/bundles.md'), 'utf8');
  const examples = [...page.matchAll(/```yaml\n(.*?)```/gs)].map(([, text]) => parse(text));
  expect(examples.length).toBeGreaterThan(5);
  for (const each of examples) expect(bundleSchema.partial().safeParse(each).error).toBeUndefined();
});
