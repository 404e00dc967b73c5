/** What a fit does to a bundle's files, and what loading them checks. */
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { InputError } from '../../../input/errors.js';
import { fitEpisodes } from '../../../offline/fit/fit.js';
import { editManifest } from '../../../offline/fit/publish.js';
import { sampleEpisodes } from '../../../offline/fit/sample.js';
import { stepsOf } from '../../../offline/fit/transitions.js';
import { loadBundle } from '../../../policies/bundle.js';
import { hashBundle } from '../../../policies/bundle-files.js';
import { seededRandom } from '../../../policies/random.js';
import { linearModel } from '../../models.js';
import { episodeOf, inventoryBundle, inventoryEpisodes, regulatorBundle, regulatorEpisodes } from './tasks.js';

const stock = inventoryEpisodes(50, seededRandom(0));
const pushes = regulatorEpisodes(100, seededRandom(0));
const fitOn = (bundle, episodes, options, progress) => fitEpisodes(() => episodes, { bundle, ...options }, progress);
const storedIn = (bundle) => readdirSync(bundle).filter((name) => name.endsWith('.estimator.json'));
const manifestOf = (bundle) => parse(readFileSync(join(bundle, 'policy.yaml'), 'utf8'));

describe('editing policy.yaml', () => {
  const edits = [{ path: ['estimators', 'support'], section: { type: 'counts', leastCount: 3 } }];

  it('keeps every comment, and every byte outside the estimators', () => {
    const [above, below] = [
      '# top\nversion:   1  # one\nscale: [ 1.50,\n    2 ]\n\n# about them\n',
      '\n# last\nname:    x\n',
    ];
    const section = (count, more) =>
      `estimators:\n  # coverage\n  support:\n    type: counts # exact\n    leastCount: ${count} # tuned\n${more}`;
    expect(editManifest(above + section(1, '    stale: 1\n') + below, edits)).toBe(above + section(3, '') + below);
  });

  it.each([
    'a: 1',
    'a: 1\n# the end',
    'a: 1\nestimators:\n',
    'estimators: {}\na: 1',
    '{"a": 1}',
    '{a: 1} # flow',
    '  a: 1\n  estimators:\n    support: {type: hashed, caution: 1}\n',
    '---\na: 1\n...\n',
    'x: &shared {type: hashed}\na: 1\nestimators: {support: *shared}',
  ])('sets the section in %j', (text) => {
    const edited = editManifest(text, edits);
    expect(parse(edited)).toEqual({ ...parse(text), estimators: { support: edits[0].section } });
    expect(edited.includes('#')).toBe(text.includes('#'));
  });
});

describe('a second fit', () => {
  it('gives the same bundle for the same seed, and another for another', async () => {
    const hashes = [];
    for (const seed of [1, 1, 2])
      hashes.push((await fitOn(regulatorBundle(), pushes, { seed, support: 'auto', model: 'auto' })).hash);
    expect([hashes[1] === hashes[0], hashes[2] === hashes[0]]).toEqual([true, false]);
  });

  it("keeps the user's settings, and removes only the files that nothing names any more", async () => {
    const bundle = inventoryBundle({
      estimators: { valueBounds: { type: 'bonus', file: 'gone.estimator.json', bonus: 0.2 } },
    });
    await fitOn(bundle, stock);
    const [first] = storedIn(bundle);
    await fitOn(bundle, stock, { seed: 1, support: 'auto' });
    expect(storedIn(bundle)).toHaveLength(2);
    await fitOn(bundle, stock, { seed: 1 });
    expect(storedIn(bundle)).toEqual([expect.not.stringMatching(first)]);
    expect(manifestOf(bundle).estimators.valueBounds).toMatchObject({ type: 'bonus', bonus: 0.2, horizon: 20 });
  });

  it('writes nothing if policy.yaml was edited meanwhile', async () => {
    const bundle = inventoryBundle();
    const edit = () =>
      writeFileSync(join(bundle, 'policy.yaml'), JSON.stringify({ ...manifestOf(bundle), name: 'new' }));
    await expect(fitOn(bundle, stock, {}, edit)).rejects.toThrow(/was changed while/);
    expect(readdirSync(bundle)).toEqual(['policy.yaml']);
  });
});

describe("the user's own ONNX estimators", () => {
  const own = () =>
    regulatorBundle({
      estimators: {
        costToGo: { cost: { type: 'critics', q: 'zero.onnx' } },
        valueBounds: { type: 'ensemble', q: 'zero.onnx' },
        support: { type: 'onnx', model: 'off.onnx', gives: 'embedding', threshold: 0.001, cumulative: { steps: 5 } },
      },
      files: { 'zero.onnx': linearModel([[0, 0]]), 'off.onnx': linearModel([[0.6, 1]]) },
    });

  it('are checked, found wanting, and not replaced', async () => {
    const bundle = own();
    const before = manifestOf(bundle).estimators;
    const { estimators, warnings } = await fitOn(bundle, pushes);
    expect(manifestOf(bundle).estimators).toEqual({ ...before, model: expect.anything() });
    expect(estimators.map(({ action }) => action)).toEqual(['checked', 'checked', 'checked', 'fitted']);
    expect(warnings.join('\n')).toMatch(
      /valueBounds holds less often.*costToGo.cost holds less often.*support covers less/s,
    );
  });

  it('get margins and thresholds with `keep`', async () => {
    const { estimators } = await fitOn(own(), pushes, { valueBounds: 'keep', costToGo: 'keep', support: 'keep' });
    const [bounds, cost, support] = estimators.map(({ heldOut }) => heldOut);
    for (const share of [bounds.holdsWithinError, cost.holdsThroughout, support.covered, support.windowsCovered]) {
      expect(share).toBeGreaterThanOrEqual(0.85);
    }
  });
});

describe('the sample', () => {
  const numbered = (id, steps) => episodeOf([id], steps, () => ({ action: [0], next: [id], reward: 0 }));
  const parts = ({ fit, calibrate, test }) => [fit, calibrate, test];

  it('never puts an episode in two parts, nor holds more steps than allowed', async () => {
    const property = fc.asyncProperty(
      fc.array(fc.integer({ min: 1, max: 50 }), { minLength: 5, maxLength: 200, size: 'max' }),
      fc.nat(),
      async (lengths, seed) => {
        const sample = await sampleEpisodes(
          lengths.map((steps, id) => numbered(id, steps)),
          1000,
          seededRandom(seed),
        );
        const all = parts(sample).flat();
        return (
          parts(sample).every((part) => part.length > 0) &&
          new Set(all.map(({ observations }) => observations[0])).size === all.length &&
          stepsOf(all) <= 1000
        );
      },
    );
    await fc.assert(property, { seed: 1, numRuns: 50 });
  });

  it('is drawn evenly from a long stream', async () => {
    const sample = await sampleEpisodes(
      Array.from({ length: 10_000 }, (_, id) => numbered(id, 1)),
      1000,
      seededRandom(0),
    );
    const early = parts(sample)
      .flat()
      .filter(({ observations }) => observations[0] < 5000);
    expect(early.length / 1000).toBeCloseTo(0.5, 1);
  });

  it('cuts one long run into pieces, for a task without a horizon', async () => {
    const [run] = inventoryEpisodes(1, seededRandom(0));
    const random = seededRandom(1);
    const long = episodeOf([0], 3000, () => ({ action: [0], next: [Math.floor(6 * random())], reward: 1, cost: 1 }));
    const report = await fitOn(inventoryBundle(), [long]);
    expect(report).toMatchObject({ values: { discount: 0.99 }, costs: { horizon: 200, continuing: true } });
    expect(report.warnings.join()).toMatch(/cut into pieces/);
    await expect(fitOn(inventoryBundle(), [run])).rejects.toThrow(/1 usable episodes of 20 steps/);
  });

  it('takes a termination that always comes at one step for a time limit', async () => {
    const [truncated, terminated] = [inventoryBundle(), inventoryBundle()];
    await fitOn(truncated, stock);
    await fitOn(
      terminated,
      stock.map((episode) => ({ ...episode, terminated: true })),
    );
    expect(hashBundle({ bundle: terminated })).toBe(hashBundle({ bundle: truncated }));
  });

  it('refuses continuous actions for a discrete policy', async () => {
    await expect(fitOn(inventoryBundle(), pushes)).rejects.toThrow(/whole numbers below 6/);
  });
});

describe('a stored estimator', () => {
  async function tampering(bundle, episodes, options) {
    await fitOn(bundle, episodes, options);
    const path = join(bundle, storedIn(bundle)[0]);
    const text = readFileSync(path, 'utf8');
    return (change) => {
      const json = JSON.parse(text);
      const replaced = change(json, text);
      writeFileSync(path, typeof replaced === 'string' ? replaced : JSON.stringify(json));
      return loadBundle({ bundle });
    };
  }

  it('is refused if it is newer, cut short, of another kind or for other spaces', async () => {
    const load = await tampering(inventoryBundle(), stock, { support: 'counts' });
    await expect(load((json) => Object.assign(json, { version: 2 }))).rejects.toThrow(
      /estimators\.support\.file.*version 2.*Upgrade/s,
    );
    await expect(load((_, text) => text.slice(0, 200))).rejects.toThrow(/not whole JSON/);
    await expect(load(() => 'null')).rejects.toThrow(/not an estimator file/);
    await expect(load((json) => Object.assign(json, { kind: 'mixture' }))).rejects.toThrow(/holds "mixture"/);
    await expect(load((json) => Object.assign(json, { spaces: 'x' }))).rejects.toThrow(/other observation terms/);
    await expect(load((json) => json.data.transitions[0].splice(2, 1, 99))).rejects.toThrow(/is damaged/);
  });

  it.each([
    { support: 'counts' },
    { support: 'hashed' },
    { support: 'mixture' },
    { support: 'classifier', safeCost: 9 },
    { model: 'fitted' },
    { costToGo: 'fitted' },
  ])('of %j is refused if any list of numbers is too long', async (options) => {
    const load = await tampering(inventoryBundle(), stock, options);
    const lists = (value, path) => {
      if (Array.isArray(value)) return value.every(Number.isFinite) ? [path] : lists(value[0], [...path, 0]);
      return typeof value === 'object'
        ? Object.entries(value).flatMap(([key, each]) => lists(each, [...path, key]))
        : [];
    };
    let paths;
    await load((json) => {
      paths = lists(json.data, []).filter(([key]) => key !== 'invalid');
    });
    expect(paths.length).toBeGreaterThan(2);
    for (const path of paths) {
      await expect(
        load((json) => path.reduce((value, key) => value[key], json.data).push(0)),
        path.join(),
      ).rejects.toThrow(InputError);
    }
  });
});
