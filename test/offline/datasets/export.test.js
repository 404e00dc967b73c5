import { cpSync, existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { DuckDBInstance } from '@duckdb/node-api';
import { beforeAll, describe, expect, test } from 'vitest';
import { exportDataset } from '../../../offline/datasets/export.js';
import { readEpisodes } from '../../../offline/datasets/read-episodes.js';
import { collect, makeDeployment, STARTED_MS, SyntheticRun } from '../../runtime/recorder/synthetic-run.js';
import { belay, belayJson, root, scratch } from '../../support.js';

const read = (...args) => collect(readEpisodes(...args));
const out = (name = 'out') => join(scratch(), name);
const DAY_MS = 86_400_000;
let dir;
let logged;

async function record(about, play = (run) => run.play(4), into = scratch()) {
  const run = await SyntheticRun.open({ dir: into }, about);
  play(run);
  return run.close();
}

beforeAll(async () => {
  dir = join(scratch(), 'mes données');
  const first = (run) => {
    run.play(4, 'terminated');
    run.event('mark', { episode: 1, label: 'good' });
    run.play(9, 'truncated');
    for (const step of [0, 1, 2]) run.step(step);
    run.deploy(makeDeployment({ name: 'second' }));
    for (const step of [3, 4, 5]) run.step(step);
    run.step(6, { end: 'truncated' });
  };
  await record({}, first, dir);
  await record(
    { runId: 'run-b', robot: 'arm/2 é', startedMs: STARTED_MS + DAY_MS },
    (run) => run.play(5, 'stopped'),
    dir,
  );
  logged = await read(dir);
});

describe('a round trip', () => {
  test('starts from five parts of two runs', () => {
    expect(logged.map(({ steps, firstStep, whole, recorded }) => [steps, firstStep, whole, recorded.end])).toEqual([
      [4, 0, true, 'terminated'],
      [9, 0, true, 'truncated'],
      [2, 0, false, 'cut'],
      [3, 3, false, 'truncated'],
      [5, 0, false, 'stopped'],
    ]);
  });

  test.each(['dsrl', 'minari', 'parquet'])('through %s keeps the episodes', async (format) => {
    const path = out('données');
    const result = await belayJson(['export', dir, '--format', format, '--out', path]);
    expect(result).toMatchObject({ sources: 2, episodes: 5, transitions: 23, terminated: 1, parts: 3, warnings: [] });
    const expected = {
      dsrl: logged.map(({ recorded, ...rest }) => rest),
      minari: logged,
      parquet: [logged[4], ...logged.slice(0, 4)],
    };
    expect(await read(path)).toEqual(expected[format]);
    expect(readdirSync(join(path, '..'))).toEqual(['données']);
  });

  test.each(['dsrl', 'minari', 'parquet'])('through %s keeps many blocks, and several costs', async (format) => {
    const run = await SyntheticRun.open(
      { dir: scratch() },
      { deployment: makeDeployment({ size: 300 }), costs: ['a', 'b'] },
    );
    for (let i = 0; i < 6; i++) {
      run.play(701);
      await run.pace();
    }
    const log = await run.close();
    const cost = format === 'dsrl' ? 'b' : undefined;
    const { out: path } = await exportDataset(log, { format, out: out(), cost });
    const essence = ({ observations, actions, costs }) => [
      Buffer.from(observations.buffer).toString('hex'),
      actions,
      costs,
    ];
    expect((await read(path)).map(essence)).toEqual((await read(log, { cost })).map(essence));
  });
});

test.each(['cart.hdf5', 'cart-v0', 'fleet'])(
  'the dataset %s of release 1 opens, without interventions',
  async (name) => {
    const folder = scratch();
    cpSync(join(root, 'test/offline/datasets/release-1'), folder, { recursive: true });
    writeFileSync(join(folder, 'cart.hdf5'), gunzipSync(readFileSync(join(folder, 'cart.hdf5.gz'))));
    const episodes = await read(join(folder, name));
    expect(episodes.map(({ rewards, interventions, whole }) => [[...rewards], [...interventions], whole])).toEqual([
      [[1, 2, 3], [0, 0, 0], true],
      [[1, 2], [0, 0], true],
    ]);
  },
);

test('DuckDB queries the Parquet as it lies, and exporting a run again does not double it', async () => {
  const path = out();
  await exportDataset(join(dir, 'run-a'), { format: 'parquet', out: path });
  await exportDataset(dir, { format: 'parquet', out: path, columns: ['bootstrap-masks'] });
  const db = await (await DuckDBInstance.create()).connect();
  const query = async (sql) =>
    (
      await db.runAndReadAll(sql.replace('$', `read_parquet('${path}/*/*/*.parquet', hive_partitioning = true)`))
    ).getRowsJS();
  expect(
    await query('select robot, run, count(*)::int, sum(reward), sum(cost) from $ group by all order by run'),
  ).toEqual([
    ['cart', 'run-a', 18, 10 + 45 + 3 + 15, 1 + 3 + 0 + 1],
    ['arm/2 é', 'run-b', 5, 15, 1],
  ]);
  const wrong = 'next_observation[2] != step + 1 or action[1] != step + 0.5 or len(bootstrap_masks) != 5';
  expect(await query(`select count(*)::int from $ where ${wrong}`)).toEqual([[0]]);
  expect(
    await query('select epoch_ms(time)::double, source, deployment_name, log_probability from $ where terminated'),
  ).toEqual([[STARTED_MS + 60, 'explorer', 'first', -3]]);
});

describe('filters', () => {
  const kept = async (filter) => (await read(dir, { filter })).map(({ steps }) => steps);
  test.each([
    [{ policies: ['second'] }, [3]],
    [{ policies: [makeDeployment().bundle.slice(0, 8)] }, [4, 9, 2, 5]],
    [{ policies: ['6'] }, []],
    [{ sinceMs: STARTED_MS + 100 }, [9, 2, 3, 5]],
    [{ untilMs: STARTED_MS + 100 }, [4]],
    [{ ends: ['terminated', 'stopped'] }, [4, 5]],
    [{ marks: ['good', 'bad'] }, [9]],
    [{ whole: true }, [4, 9]],
    [{ minReturn: 10 }, [4, 9]],
    [{ minReturn: 10.1 }, [9]],
    [{ maxCost: 1 }, [4]],
  ])('%j keeps %j', async (filter, steps) => expect(await kept(filter)).toEqual(steps));

  test('work from the command line, with times in any zone', async () => {
    const flags = ['--since', '2026-01-03T01:00+01:00', '--end', 'stopped,cut', '--policy', 'first'];
    expect(await belayJson(['export', dir, '--out', out(), ...flags])).toMatchObject({ transitions: 5, filtered: 4 });
  });

  test('by policy are refused for data that does not name one', async () => {
    const { out: path } = await exportDataset(dir, { format: 'dsrl', out: out() });
    await expect(read(path, { filter: { policies: ['first'] } })).rejects.toThrow(/does not say which policy/);
  });
});

describe('merging', () => {
  test('refuses other widths, and equal widths with another meaning, even through an export', async () => {
    const wider = await record({ deployment: makeDeployment({ size: 4 }) });
    await expect(read([dir, wider])).rejects.toThrow(/has 4 observation and 2 action numbers, but .*run-a has 3/);
    const rescaled = await record({ deployment: makeDeployment({ digest: 'other' }) });
    for (const format of ['dsrl', 'minari', 'parquet']) {
      const { out: path } = await exportDataset(rescaled, { format, out: out() });
      await expect(read([dir, path])).rejects.toThrow(/scales, history or action mapping differ/);
    }
    await expect(read(rescaled, { spaces: makeDeployment().spaces })).rejects.toThrow(/terms of the bundle/);
  });

  test('needs a choice among several costs for DSRL, and the same costs throughout', async () => {
    const two = await record({ runId: 'two', costs: ['tilt', 'wall'] });
    await expect(exportDataset(two, { format: 'dsrl', out: out() })).rejects.toThrow(/tilt, wall.*--cost/);
    await expect(exportDataset([dir, two], { format: 'minari', out: out() })).rejects.toThrow(
      /\[tilt, wall\].*\[wall\]/,
    );
    await expect(read(two, { cost: 'wal' })).rejects.toThrow(/Did you mean "wall"/);
    const { out: path } = await exportDataset([dir, two], { format: 'dsrl', out: out(), cost: 'wall' });
    expect([...(await read(path)).at(-1).costs.wall]).toEqual([0, 0, 2, 0]);
  });

  test('counts a run once when it is named twice or its export lies beside it, and warns of a copy', async () => {
    const copy = scratch();
    cpSync(dir, copy, { recursive: true });
    await exportDataset(copy, { format: 'dsrl', out: join(copy, 'all.hdf5') });
    const warnings = [];
    const onWarning = (message) => warnings.push(message);
    expect(await read([copy, join(copy, 'run-a')], { onWarning })).toHaveLength(5);
    expect(warnings.pop()).toMatch(/only the logs in .* name datasets such as .*all.hdf5/);
    await read([join(copy, 'run-a'), join(copy, 'run-b'), dir], { onWarning });
    expect(warnings).toEqual([expect.stringMatching(/run-a is in both/), expect.stringMatching(/run-b is in both/)]);
  });

  test('goes on past a run that holds nothing, and says so', async () => {
    const empty = scratch({ 'dead/dead_0000.mcap': '' });
    const { warnings, episodes } = await exportDataset([empty, dir], { format: 'dsrl', out: out() });
    expect([episodes, ...warnings]).toEqual([5, expect.stringMatching(/left out .*dead_0000.mcap/)]);
  });
});

test('progress rises to the whole', async () => {
  const seen = [];
  await read(dir, { onProgress: (progress) => seen.push(progress) });
  expect(seen.map(({ steps }) => steps)).toEqual([4, 13, 15, 18, 23]);
  expect(seen[0].share).toBeLessThan(1);
  expect(seen.at(-1).share).toBe(1);
});

test('a failed export leaves the old file and nothing else', async () => {
  const folder = scratch({ 'old.hdf5': 'precious' });
  const wider = await record({ deployment: makeDeployment({ size: 4 }) });
  await expect(exportDataset([dir, wider], { format: 'dsrl', out: join(folder, 'old.hdf5') })).rejects.toThrow();
  expect(readdirSync(folder)).toEqual(['old.hdf5']);
  expect(readFileSync(join(folder, 'old.hdf5'), 'utf8')).toBe('precious');
});

describe('bad input', () => {
  const junk = scratch({ 'a.hdf5': 'no', 'b.parquet': 'no', 'c.mcap': 'no', 'd.txt': 'no' });
  const whole = join(junk, 'whole.h5');
  beforeAll(async () => {
    await exportDataset(dir, { format: 'dsrl', out: whole });
    writeFileSync(join(junk, 'half.h5'), readFileSync(whole).subarray(0, 5000));
  });

  test.each([
    ['none', {}, /none: no such file/],
    ['a.hdf5', {}, /a.hdf5: cannot be read as HDF5: file signature not found/],
    ['half.h5', {}, /half.h5: cannot be read as HDF5: truncated file/],
    ['b.parquet', {}, /b.parquet: cannot be read as Parquet/],
    ['c.mcap', {}, /c.mcap: is not a Belay log/],
    ['d.txt', {}, /d.txt: holds no log or dataset/],
    ['whole.h5', { filter: { minReturn: 1e6 } }, /the filter left out all 5 episodes/],
    ['whole.h5', { columns: ['memory-returns'] }, /needs a value function/],
    ['whole.h5', { out: junk }, /it is a folder, and dsrl is written as a file/],
    ['whole.h5', { out: whole }, /is both read and written/],
  ])('in %s is refused with its cause, and nothing is written (%#)', async (name, options, message) => {
    const path = out();
    await expect(exportDataset(join(junk, name), { format: 'dsrl', out: path, ...options })).rejects.toMatchObject({
      name: 'InputError',
      message: expect.stringMatching(message),
    });
    expect(existsSync(path)).toBe(false);
  });

  test.each([
    ['--since', '2026-02-30', /Give a time such as/],
    ['--columns', 'togo', /Did you mean "to-go"/],
    ['--set', 'discont=1', /--set discont: unknown key. Did you mean "discount"/],
  ])('%s %s exits 2', async (flag, value, message) => {
    const { code, stderr } = await belay(['export', dir, '--out', out(), flag, value]);
    expect([code, stderr]).toEqual([2, expect.stringMatching(message)]);
  });

  test('counts one episode in the singular', async () => {
    const { stdout } = await belay(['export', dir, '--out', out(), '--mark', 'good']);
    expect(stdout).toMatch(/^Wrote \d+ transitions in 1 episode \(/);
  });
});
