import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { exportDataset } from '../../../offline/datasets/export.js';
import { ActionMapping, actionSchema, layOutAction } from '../../../policies/action-mapping.js';
import { makeDeployment, makeHeader, SyntheticRun } from '../../runtime/recorder/synthetic-run.js';
import { belayJson, example, root, scratch } from '../../support.js';

async function minari(paths, out = join(scratch(), 'cart-v0')) {
  const { warnings } = await exportDataset(paths, { format: 'minari', out });
  const metadata = JSON.parse(readFileSync(join(out, 'data/metadata.json'), 'utf8'));
  const { low, high } = JSON.parse(metadata.action_space.replaceAll('Infinity', '1e999'));
  return { id: metadata.dataset_id, low, high, warnings };
}

/** Its actions are `[0.5, 0]`, `[1.5, 0]` and `[2.5, 0]`. */
async function logWith(actionLimits, runId) {
  const deployment = { ...makeDeployment(), actionLimits };
  const run = await SyntheticRun.open({ dir: scratch() }, { deployment, runId });
  run.play(3);
  return run.close();
}

function mappingOf(config) {
  const { world } = makeHeader();
  world.robot.signals[0].elements = ['left', 'right'];
  return new ActionMapping(layOutAction(actionSchema.parse({ names: ['right', 'left'], ...config })), world);
}

test("a run's action space is the bundle's clip within the launch file's limits", async () => {
  const flags = ['--fast', '--episodes', 1, '--set', 'limits.high={x: 0.5}', '--out', scratch()];
  const { log } = await belayJson(['run', example('circle'), ...flags]);
  expect(await minari(log)).toMatchObject({ low: [-1, -1], high: [0.5, 1], warnings: [] });
});

test('the limits are what the most extreme actions come to, whatever the scale, offset and clips', () => {
  const number = fc.integer({ min: -40, max: 40 }).map((tenths) => tenths / 10);
  const range = fc.tuple(number, number).map((ends) => ends.sort((a, b) => a - b));
  const optional = fc.option(range, { nil: undefined });
  const config = fc.record({ scale: number.filter(Boolean), offset: number, clip: optional, commandClip: optional });
  const property = fc.property(config, range, range, (config, ...robot) => {
    const mapping = mappingOf(config);
    const [origin, command] = [new Float64Array(2).fill(config.offset), new Float64Array(2)];
    const [low, high] = [-1e9, 1e9].map((extreme) => {
      const action = [extreme, extreme];
      mapping.toCommand(action, origin, command);
      const sent = command.map((value, joint) => Math.min(Math.max(value, robot[joint][0]), robot[joint][1]));
      mapping.toAction(sent, origin, action);
      return action.map((value) => expect.closeTo(value, 9));
    });
    expect(mapping.limits(...[0, 1].map((end) => robot.map((ends) => ends[end])))).toEqual({ low, high });
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});

test('a relative action has only its own clip', () => {
  const limits = (config) => mappingOf({ relativeTo: 'joint_pos', ...config }).limits([-1, -1], [1, 1]);
  expect([limits({}), limits({ clip: [-3, null] })]).toEqual([
    undefined,
    { low: [-3, -3], high: [Infinity, Infinity] },
  ]);
});

test('the space spans all that is merged, through any export, and holds actions beyond the limits', async () => {
  const narrow = await logWith({ low: [-2, -1], high: [2, Infinity] });
  const warnings = [expect.stringMatching(/space of a0 is wider than the policy's limits/)];
  expect(await minari(narrow)).toMatchObject({ low: [-2, -1], high: [2.5, Infinity], warnings });
  const others = [await logWith({ low: [-1, -4], high: [3, 1] }, 'b'), await logWith(undefined, 'c')];
  for (const format of ['dsrl', 'minari', 'parquet', 'lerobot']) {
    const { out } = await exportDataset([narrow, ...others], { format, out: join(scratch(), 'out') });
    expect(await minari(out), format).toMatchObject({ low: [-2, -4], high: [3, Infinity], warnings: [] });
  }
});

test('a log of release 1 states no limits, and the export says so', async () => {
  const { low, warnings } = await minari(join(root, 'test/fixtures/log-1'));
  expect([low[0], warnings.at(-1)]).toEqual([-Infinity, expect.stringMatching(/action space is unbounded/)]);
});

test("a dataset in Minari's root has its path for an id, and a name that Minari cannot list is warned of", async () => {
  const [log, datasets] = [await logWith({ low: [-9, -9], high: [9, 9] }), scratch()];
  vi.stubEnv('MINARI_DATASETS_PATH', datasets);
  expect(await minari(log, join(datasets, 'lab/cart-v3'))).toMatchObject({ id: 'lab/cart-v3', warnings: [] });
  expect((await minari(log, join(datasets, 'cart'))).warnings).toEqual([expect.stringMatching(/rename it to cart-v0/)]);
  vi.unstubAllEnvs();
});
