import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { describe, expect, it } from 'vitest';
import { Model, providerWarnings } from '../../policies/model.js';
import { linearModel } from '../models.js';
import { root, scratch, start } from '../support.js';

// ONNX Runtime is set up once for each thread, so each order needs a process of its own.
it.each([
  ['before', 'await own(), await theirs(), await own()'],
  ['after', 'await theirs(), await own(), await theirs()'],
])("a model that is loaded %s onnxruntime-node's public API works beside it", async (_, calls) => {
  const file = join(scratch({ 'model.onnx': linearModel([[1, 10]]) }), 'model.onnx');
  const script = `
    const { Model } = await import('${pathToFileURL(join(root, 'dist/policies/model.js'))}');
    async function own() {
      const model = await Model.load(process.argv[1]);
      const [[input], [output]] = [model.inputs, model.outputs];
      const tensor = Model.tensor(input);
      tensor.data.set([2, 3]);
      return model.run({ [input.name]: tensor }, { [output.name]: null })[output.name].data[0];
    }
    async function theirs() {
      const { InferenceSession, Tensor } = await import('onnxruntime-node');
      const session = await InferenceSession.create(process.argv[1]);
      const outputs = await session.run({ [session.inputNames[0]]: new Tensor('float32', [2, 3], [1, 2]) });
      return (await Object.values(outputs)[0].getData())[0];
    }
    console.log(${calls});`;
  const run = await start(process.execPath, ['--input-type=module', '-e', script, file], {
    env: { NO_COLOR: '1', FORCE_COLOR: '0' },
  }).done;
  expect(run.stdout, run.stderr).toBe('32 32 32\n');
});

describe('loading', () => {
  const write = (options) => join(scratch({ 'model.onnx': linearModel([[1]], undefined, options) }), 'model.onnx');
  const load = (providers, file = write()) => Model.load(file, { providers, threads: 1 });

  it.each([[['absent', 'cpu']], [['absent', 'lacking', 'cpu']]])('falls back along %j, and says so', async (list) => {
    (await load(list)).close();
    expect(providerWarnings().map((text) => /"(\w+)" is not available.*"cpu" is used/.exec(text)[1])).toEqual(
      list.slice(0, -1),
    );
    (await load(['cpu', 'absent'])).close();
    expect(providerWarnings()).toEqual([]);
  });

  it('uses no provider that was not listed, and blames the list or the file, whichever is wrong', async () => {
    await expect(load(['absent'])).rejects.toThrow(/^inference.providers: "absent" is not available.*add cpu/);
    const broken = join(scratch({ 'model.onnx': 'text' }), 'model.onnx');
    await expect(load(['absent', 'cpu'], broken)).rejects.toThrow('a whole ONNX model');
  });

  it.each([
    ['irVersion', /its IR version is 99, and (\d+) is the newest that loads.*ir_version = \1/],
    ['opset', /opset 99 of ai.onnx, and (\d+) is the newest that loads.*opset \1 or lower/],
  ])('says which %s a model that is too new must have, and that one loads', async (key, message) => {
    const error = await load(['cpu'], write({ [key]: 99 })).catch((thrown) => thrown);
    expect(error.message).toMatch(message);
    (await load(['cpu'], write({ [key]: Number(message.exec(error.message)[1]) }))).close();
  });
});
