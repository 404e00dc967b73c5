import { expect, it } from 'vitest';
import { loadBundle } from '../../policies/bundle.js';
import { chunkModel, linearModel, writeBundle } from '../models.js';
import { makeWorld } from '../shields/world.js';
import { belay } from '../support.js';

const WEIGHTS = [1, 2, 3, 4, 5, 6].map((weight) => [weight]);
const model = (dims = [1, 3, 2]) => chunkModel(WEIGHTS, undefined, dims);
const CONFIG = { observation: [{ signal: 'height', size: 1 }], action: { names: ['a', 'b'] }, chunk: { length: 3 } };
const load = (changes, bytes = model()) => loadBundle({ bundle: writeBundle(bytes, { ...CONFIG, ...changes }) });

it('has the spaces of one step, and gives a whole chunk to samples and to belay act', async () => {
  const samples = (last) => ({
    samples: 'samples.json',
    files: {
      'samples.json': { version: 1, episodes: [{ steps: [{ observation: [2], action: [2, 4, 6, 8, 10, last] }] }] },
    },
  });
  const bundle = await load(samples(12));
  expect(bundle.spaces).toEqual((await load({ chunk: undefined }, linearModel([[1], [2]]))).spaces);
  await expect(load(samples(13))).rejects.toThrow('action[5]');
  const { stdout } = await belay(['act', writeBundle(model(), CONFIG)], { input: '[1]\n' });
  expect(stdout).toBe('[[1,2],[3,4],[5,6]]\n');
});

it.each([
  [{ chunk: { length: 4 } }, 'has 6 numbers; expected 8'],
  [{ chunk: { length: 3, skip: 2 } }, 'leaves fewer than 2'],
  [{ chunk: { length: 3, every: 4 } }, 'more than the 3 steps'],
  [{ chunk: { length: 4000, temporalEnsemble: -1 } }, 'no weight'],
  [{ head: { type: 'gaussian', squash: 'none', sample: false } }, 'cannot give chunks'],
  [{ ensemble: { draw: 'step', members: 2 } }, 'temporalEnsemble'],
  [{ action: { names: ['a', 'b'], choices: 3 } }, 'continuous actions only'],
  [{ action: { names: ['a', 'b'], relativeTo: 'pos' } }, 'absolute targets'],
  [{ model: { file: 'policy.onnx', inputs: { obs: { feedback: 'actions[0:1]' } } } }, 'feeds state back'],
])('refuses %j', (changes, message) => expect(load(changes)).rejects.toThrow(message));

it('refuses an output with the steps along its last axis', () =>
  expect(load({}, model([1, 2, 3]))).rejects.toThrow('expected 3 actions of 2 numbers each'));

it('refuses to be a backup, or to give one action for one observation', async () => {
  const bundle = await load();
  expect(() => bundle.bind(makeWorld(), { role: 'backup' })).toThrow('cannot be the backup');
  expect(() => bundle.actor()).toThrow('does not follow from the present observation');
});
