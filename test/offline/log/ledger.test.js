import { copyFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { readLedger } from '../../../offline/log/ledger.js';
import { findRuns } from '../../../offline/log/runs.js';
import { makeDeployment, STARTED_MS, SyntheticRun } from '../../runtime/recorder/synthetic-run.js';
import { belay, belayJson, scratch } from '../../support.js';

const [first, second, unused] = ['first', 'second', 'unused'].map((name) => makeDeployment({ name }));

/** Each deployment plays one episode of so many steps. */
async function record(dir, about, [[deployment, steps], ...later]) {
  const run = await SyntheticRun.open({ dir }, { ...about, deployment });
  run.play(steps);
  for (const [next, more] of later) {
    run.idle('safe');
    run.deploy(next);
    run.play(more);
  }
  return run.close();
}

test('a policy counts once however often it is deployed, and not at all if it never acts', async () => {
  const dir = scratch();
  await record(dir, {}, [
    [first, 10],
    [second, 20],
    [first, 30],
  ]);
  await record(dir, { runId: 'run-b', startedMs: STARTED_MS + 1e6 }, [
    [{ ...second, name: 'renamed' }, 40],
    [unused, 0],
  ]);
  const report = await belayJson(['ledger', dir]);
  expect(report).toMatchObject({ deployments: 2, samples: 100, efficiency: 0.02, stationary: true, gaps: [] });
  expect(report.entries).toMatchObject([
    { hash: first.hash, runs: ['run-a'], starts: 2, samples: 40, explored: 20, firstMs: STARTED_MS },
    { hash: second.hash, runs: ['run-a', 'run-b'], starts: 2, samples: 60 },
    { hash: unused.hash, samples: 0 },
  ]);
});

test('another bundle under an old hash is a change, and exits 1', async () => {
  const dir = scratch();
  await record(dir, {}, [[first, 5]]);
  await record(dir, { runId: 'run-b' }, [[{ ...first, bundle: second.bundle }, 5]]);
  const { code, stdout } = await belay(['ledger', dir]);
  expect(code).toBe(1);
  expect(stdout).toMatch(/run run-b: first changed its bundle under the hash that it had in run run-a/);
});

test('a deployment that differs from one file to the next is a change', async () => {
  const parts = [];
  for (const deployment of [first, second]) {
    const run = await SyntheticRun.open({ dir: scratch(), rotateMb: 0.01 }, { deployment });
    run.play(300);
    parts.push(findRuns(await run.close())[0]);
  }
  expect(await readLedger(parts[0].path)).toMatchObject({ stationary: true, entries: [{ starts: 1, samples: 300 }] });
  copyFileSync(parts[1].files.at(-2), parts[0].files.at(-2));
  const { changes } = await readLedger(parts[0].path);
  expect(changes[0]).toMatch(/second changed its bundle, hash without a swap/);
});
