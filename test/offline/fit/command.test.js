import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, it } from 'vitest';
import { stringify } from 'yaml';
import { hashBundle } from '../../../policies/bundle-files.js';
import { day, HORIZON, SIZE, STOCKS } from '../../experiments/inventory-task.js';
import { belay, belayJson, scratch } from '../../support.js';
import { inventoryConfig, regulatorBundle } from './tasks.js';

const MANIFEST = `# Orders up to five.\nversion: 1    # aligned\nrateHz: any\n${stringify(inventoryConfig)}`;

// An order that does not fit is cut to what does.
const outcomes = STOCKS.map((stock) =>
  STOCKS.map((order) =>
    STOCKS.map((demand) => {
      const { next, reward } = day(stock, Math.min(order, SIZE - 1 - stock), demand);
      return { probability: 1 / SIZE, next, reward };
    }),
  ),
);

describe('belay fit on the logs of a run', () => {
  const launch = { name: 'shop', rateHz: 50, simulator: { type: 'tabular', outcomes }, task: { maxSteps: HORIZON } };
  let folder;
  let logs;
  const copy = () => scratch({ 'policy.yaml': MANIFEST });
  beforeAll(async () => {
    const head = { type: 'table', probabilities: STOCKS.map(() => STOCKS.map(() => 1 / SIZE)) };
    folder = scratch({
      'random/policy.yaml': { version: 1, rateHz: 'any', ...inventoryConfig, head },
      'collect.yaml': { ...launch, policy: 'random' },
    });
    logs = join(folder, 'logs');
    await belayJson(['run', join(folder, 'collect.yaml'), '--fast', '--episodes', 200, '--out', logs]);
  });

  it('writes a new bundle beside the old, the same from the logs and from their DSRL export', async () => {
    const [bundle, dataset] = [copy(), join(folder, 'data.hdf5')];
    await belayJson(['export', logs, '--format', 'dsrl', '--out', dataset]);
    const [first, second] = [join(folder, 'first'), join(folder, 'deep/second')];
    const report = await belayJson(['fit', logs, '--bundle', bundle, '--out', first, '--value-bounds', '--support']);
    const again = await belayJson(['fit', dataset, '--bundle', bundle, '--out', second, '--value-bounds', '--support']);
    expect(report.data).toMatchObject({
      read: { episodes: 200, steps: 4000 },
      fit: { episodes: 120 },
      test: { episodes: 40 },
    });
    expect(report.estimators.map(({ field }) => field)).toEqual(['valueBounds', 'support']);
    expect([again.hash, hashBundle({ bundle: first })]).toEqual([report.hash, report.hash]);
    expect(readdirSync(bundle)).toEqual(['policy.yaml']);
    expect(readFileSync(join(first, 'policy.yaml'), 'utf8').startsWith(MANIFEST)).toBe(true);
  });

  it('reports in words', async () => {
    const bundle = copy();
    const { code, stdout, stderr } = await belay(['fit', logs, '--bundle', bundle]);
    expect(code).toBe(0);
    expect(stdout).toMatch(
      /tested on 40 episodes.*valueBounds: posterior.*support: counts.*covers [\d.]+% of 800 steps/s,
    );
    expect(stderr).toMatch(/No costToGo was made: the data has no costs/);
  });

  it.each([
    [['--features', 'stat'], /--features: "stat".*Did you mean "state"/s],
    [['--level', '2'], /--level: found 2/],
    [['--support', 'morse'], /Allowed choices/],
    [['--cost-to-go'], /--cost-to-go: the data has no costs/],
    [['--support', 'keep'], /has no such estimator/],
    [['--continuing', '--discount', '1'], /needs a horizon/],
  ])('refuses %j and changes nothing', async (flags, message) => {
    const bundle = copy();
    const before = hashBundle({ bundle });
    expect(await belay(['fit', logs, '--bundle', bundle, ...flags])).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(message),
    });
    expect(hashBundle({ bundle })).toBe(before);
  });

  it('refuses data of the same widths but other spaces, and an --out that holds something', async () => {
    const out = join(folder, 'never');
    const other = await belay(['fit', logs, '--bundle', regulatorBundle(), '--out', out]);
    expect(other).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(/state\[1\].*the bundle has observation x\[1\]/s),
    });
    expect(existsSync(out)).toBe(false);
    expect(await belay(['fit', logs, '--bundle', copy(), '--out', logs])).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(/already exists/),
    });
  });
});
