/** Exports as other projects' own libraries read them. `BELAY_LOADERS_PYTHON` names an interpreter that has those. */
import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { byteAt, cameraRun, STEPS } from '../offline/datasets/camera-run.js';
import { belayJson, python, root, scratch, start } from '../support.js';

const interpreter = process.env.BELAY_LOADERS_PYTHON ?? python;

function has(what, ...modules) {
  const find = 'import importlib.util, sys; sys.exit(not all(map(importlib.util.find_spec, sys.argv[1:])))';
  if (spawnSync(interpreter, ['-c', find, ...modules]).status === 0) return true;
  console.warn(`Skipping ${what}: it needs ${modules.join(', ')}. Set BELAY_LOADERS_PYTHON to a Python with them.`);
  return false;
}

async function peer(reader, path, env) {
  const offline = { HF_HUB_OFFLINE: '1', HF_HOME: scratch(), OMP_NUM_THREADS: '1', ...env };
  const run = await start(interpreter, [join(root, 'test/interop/loader_peer.py'), reader, path], { env: offline })
    .done;
  expect(run.code, run.stderr).toBe(0);
  return JSON.parse(run.stdout);
}

const grid = (length, of) => Array.from({ length }, (_, i) => of(i));
const images = (height, width, indexOf) =>
  STEPS.map(([episode, step]) =>
    grid(height, (y) => grid(width, (x) => grid(3, (c) => byteAt(episode, step, indexOf(y * width + x, c))))),
  );
const FRAMES = {
  'observation.images.front_rgb': images(4, 5, (pixel, channel) => 3 * pixel + channel),
  'observation.images.wrist': images(2, 3, (pixel) => 60 + pixel),
  'observation.state': STEPS.map(([episode, step]) => [episode, step, expect.any(Number)]),
  'next.observation.state': STEPS.map(([episode, step]) => [episode, step + 1, expect.any(Number)]),
  action: STEPS.map(([episode, step]) => [step + 0.5, 0 - episode]),
  'next.reward': [1, 2, 3, 1, 2, 1, 3],
  'next.done': [0, 0, 1, 0, 1, 1, 1].map(Boolean),
  'next.truncated': [0, 0, 0, 0, 1, 1, 1].map(Boolean),
  intervention: [0, 0, 0, 0, 1, 0, 0].map(Boolean),
  cost: [0, 0, 1, 0, 0, 0, 1],
  returns_to_go: [6, 5, 3, 3, 2, 1, 3],
  episode_index: [0, 0, 0, 1, 1, 2, 3],
  task: STEPS.map(() => 'Push the crate à gauche'),
};
let log;
let dataset;

beforeAll(async () => {
  log = await cameraRun();
  const flags = ['--task', FRAMES.task[0], '--columns', 'to-go,bootstrap-masks', '--set', 'discount=1'];
  dataset = (await belayJson(['export', log, '--format', 'lerobot', '--out', join(scratch(), 'cart'), ...flags])).out;
});

test.runIf(has("PyArrow's check of the LeRobot export", 'pyarrow', 'pandas', 'PIL'))(
  'a LeRobot export holds every pixel and intervention, and its metadata and statistics agree with its frames',
  async () => expect(await peer('arrow', dataset)).toMatchObject(FRAMES),
);

test.runIf(has("LeRobot's own loader", 'lerobot', 'datasets'))('LeRobot loads, cuts and merges an export', async () => {
  const { frames, inputs, padded, merged } = await peer('lerobot', dataset);
  expect(frames).toMatchObject(FRAMES);
  expect(inputs).toEqual({
    'observation.images.front_rgb': [3, 4, 5],
    'observation.images.wrist': [3, 2, 3],
    'observation.state': [3],
    action: [2],
  });
  expect(padded.flat()).toEqual([false, false, false, true]);
  expect(merged).toEqual([...FRAMES['next.reward'], 1, 2, 1, 3]);
});

test.runIf(has("Minari's own loader", 'minari', 'h5py'))('Minari lists, loads and combines an export', async () => {
  const env = { MINARI_DATASETS_PATH: scratch() };
  const out = join(env.MINARI_DATASETS_PATH, 'lab/cart-v2');
  await belayJson(['export', log, '--format', 'minari', '--out', out], { env });
  expect(await peer('minari', out, env)).toEqual({
    id: 'lab/cart-v2',
    limits: [-1000, 1000].map((end) => [end, end]),
    rewards: [[1, 2, 3], [1, 2], [1], [3]],
    steps: [3, 14],
  });
});
