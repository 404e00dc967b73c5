import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { inflateSync } from 'node:zlib';
import { DuckDBInstance } from '@duckdb/node-api';
import { beforeAll, expect, test, vi } from 'vitest';
import { exportDataset } from '../../../offline/datasets/export.js';
import { FileSeries } from '../../../offline/datasets/lerobot/files.js';
import { VectorStatistics } from '../../../offline/datasets/lerobot/statistics.js';
import { ParquetFile } from '../../../offline/datasets/parquet-file.js';
import { readEpisodes } from '../../../offline/datasets/read-episodes.js';
import { collect, makeDeployment } from '../../runtime/recorder/synthetic-run.js';
import { root, scratch } from '../../support.js';
import { byteAt, CAMERAS, cameraRun } from './camera-run.js';

const db = await (await DuckDBInstance.create()).connect();
const exported = (paths, options) => exportDataset(paths, { format: 'lerobot', out: join(scratch(), 'a'), ...options });
const infoOf = (out) => JSON.parse(readFileSync(join(out, 'meta/info.json'), 'utf8'));
const rows = async (columns, files) => (await db.runAndReadAll(`select ${columns} from '${files}'`)).getRowsJS();
const frames = (out, columns) => rows(columns, `${out}/data/*/*.parquet`);
const read = async (path) => (await collect(readEpisodes(path))).map(({ recorded, ...rest }) => rest);
/** PNG stores the first pixel as it is, after the filter's byte. */
const firstPixel = (png) => [...inflateSync(png.subarray(41, -16)).subarray(1, 4)];
let log;

beforeAll(async () => {
  log = await cameraRun();
});

test('Belay reads its export back, with the last observation of each part', async () => {
  expect(await read((await exported(log)).out)).toEqual(await read(log));
});

test('the export of dataset format 1 opens', async () => {
  expect(await read(join(root, 'test/offline/datasets/lerobot-1'))).toEqual(await read(log));
});

test('each image is that of its step, also past episodes that a filter left out and in a later run', async () => {
  const { out } = await exported([log, await cameraRun({ runId: 'b' })], { filter: { ends: ['cut'] } });
  const found = await frames(out, '"observation.images.wrist".bytes');
  const grey = [0, 2, 0, 2].map((step) => Array(3).fill(byteAt(2, step, 60)));
  expect(found.map(([png]) => firstPixel(png))).toEqual(grey);
});

test('alpha is dropped, and a depth image is left out with a warning', async () => {
  const cameras = [
    { name: 'top', shape: [2, 2, 4], dtype: 'uint8' },
    { name: 'depth', shape: [2, 2, 1] },
  ];
  const { out, warnings } = await exported(await cameraRun({ cameras }));
  const [[png]] = await frames(out, '"observation.images.top".bytes');
  expect(firstPixel(png)).toEqual([0, 1, 2].map((index) => byteAt(0, 0, index)));
  expect(warnings).toEqual([expect.stringMatching(/left out "depth"/)]);
});

test.each([{ name: 'pixels', image: true }, { name: 'wrist' }])('the state leaves out the term %j', async (term) => {
  const observation = [
    { name: 'episode', size: 1 },
    { ...term, size: 1 },
    { name: 'rest', size: 2 },
  ];
  const source = await cameraRun({ deployment: makeDeployment({ size: 4, observation }) });
  const { out } = await exported(source);
  expect(infoOf(out).features['observation.state'].names).toEqual(['episode', 'rest.0', 'rest.1']);
  const [[whole], [state]] = [await read(source), await read(out)];
  expect(state.observations).toEqual(whole.observations.filter((_, i) => i % 4 !== 1));
  expect(state.spaces).toBeUndefined();
});

test('data that is not a log needs a rate, and a log must have the one given', async () => {
  const { out: file } = await exportDataset(log, { format: 'dsrl', out: join(scratch(), 'a.hdf5') });
  await expect(exported(file)).rejects.toThrow(/a.hdf5: does not say its rate.*--fps/);
  expect(infoOf((await exported(file, { fps: 12.5 })).out)).toMatchObject({ fps: 12.5, total_frames: 7 });
  await expect(exported(log, { fps: 30 })).rejects.toThrow(/ran at 50 Hz, but --fps is 30/);
  await expect(exported(log, { fps: 0 })).rejects.toThrow(/--fps: is 0/);
  await expect(exported(log, { format: 'minari', task: 'x' })).rejects.toThrow(/--task: means nothing in minari/);
});

test.each([
  [{ rateHz: 25 }, /ran at 25 Hz, but .* at 50/],
  [{ cameras: CAMERAS.slice(0, 1) }, /has nothing where .* has observation.images.wrist\[2,3,3\]/],
  [{ cameras: [...CAMERAS, { ...CAMERAS[0], name: 'front_rgb' }] }, /both call observation.images.front_rgb/],
])('a second run with %j is refused', async (about, message) => {
  await expect(exported([log, await cameraRun({ runId: 'b', ...about })])).rejects.toThrow(message);
});

test('an export replaces an earlier one whole, and nothing else', async () => {
  const { out } = await exported(log);
  cpSync(join(out, 'data/chunk-000'), join(out, 'data/chunk-001'), { recursive: true });
  writeFileSync(join(out, 'README.md'), 'mine');
  await exported(log, { out, filter: { whole: true } });
  expect([(await frames(out, 'index')).length, readdirSync(out)]).toEqual([5, ['README.md', 'data', 'meta']]);

  const other = scratch({ 'data/results.csv': 'precious' });
  await expect(exported(log, { out: other })).rejects.toThrow(/has a "data" that is not part of a LeRobot export/);
  expect(readdirSync(other, { recursive: true })).toEqual(['data', 'data/results.csv']);
});

test('a full file is followed by the next, which the episodes name', async () => {
  const full = vi.spyOn(ParquetFile.prototype, 'bytes', 'get').mockReturnValue(Infinity);
  const { out } = await exported(log);
  const series = new FileSeries(scratch());
  for (let i = 0; i < 1001; i++) series.open([{ name: 'x', kind: 'flag' }]);
  expect(series.next).toEqual([1, 1]);
  full.mockRestore();
  const named = await rows('"data/file_index", "meta/episodes/file_index"', `${out}/meta/episodes/*/file-002.parquet`);
  expect(named).toEqual([[2n, 2n]]);
  expect(await rows('episode_index', `${out}/data/chunk-000/file-002.parquet`)).toEqual([[2n]]);
});

test('statistics of more rows than the sample holds are exact but for the quantiles, and skip NaN', () => {
  const statistics = new VectorStatistics(2);
  for (let i = 0; i <= 200_000; i++) statistics.add([i / 200_000, Number.NaN]);
  const near = (value, digits) => [expect.closeTo(value, digits), 0];
  expect(statistics.summary()).toMatchObject({
    min: [0, 0],
    max: [1, 0],
    mean: near(0.5, 9),
    std: near(Math.sqrt(1 / 12), 5),
    q10: near(0.1, 2),
    q90: near(0.9, 2),
  });
});
