/** Chunks, reference motions, the guided explorer, state estimation, a calibrated predictive shield, and marked copies. */
import { existsSync, mkdirSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { checkLaunch } from '../../launch/check.js';
import { Launch } from '../../launch/launch-file.js';
import { useStores } from '../../runtime/swap/prune.js';
import { scratch } from '../support.js';
import { copyOf, FIXTURES } from './releases.js';

const SHADOWED = 'f14ea54a2fd43b8be2f7c5eb8c57c76a32c31e572b8a96b1ca4791f1744bb5cc';

it.each([
  ['puck/guided.yaml', 'b761ef1b9208', { deployment: { explorer: 'guided' } }],
  ['puck/chunks.yaml', '4779fa35e05e', { chunk: { takesMs: 80 } }],
  ['puck/motion.yaml', 'c7dc69d913f9', { deployment: { spaces: { observationSize: 9 } } }],
  ['walker/launch.yaml', '268f6f4fe97d', { deployment: { gaugeLimits: [{ max: 0.1 }] } }],
  ['pole/calibrated/launch.yaml', '67d84a8d2323', { calibration: { predictive: 'calibrated' } }],
])('%s passes its check, and its bundle keeps its hash', async (file, hash, expected) => {
  const report = await checkLaunch(await Launch.load(join(FIXTURES, 'release-3', file), { out: scratch() }));
  expect([report.deployment.bundle.slice(0, 12), report]).toMatchObject([hash, expected]);
});

it('a copy that was marked as never accepted stays until eight newer ones have come', async () => {
  const state = join(copyOf('release-3'), 'puck/state');
  const copy = join(state, 'bundles', SHADOWED);
  utimesSync(copy, 0, 0);
  const kept = [];
  for (const digit of '01234567') {
    mkdirSync(join(state, 'bundles', digit.repeat(64)));
    writeFileSync(join(state, 'bundles', `${digit.repeat(64)}.candidate`), '');
    (await useStores(state, [], expect.unreachable)).close();
    kept.push(existsSync(copy));
  }
  expect(kept).toEqual([...Array(7).fill(true), false]);
});
