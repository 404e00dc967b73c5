import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, it } from 'vitest';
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
