import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import fc from 'fast-check';
import { beforeAll, expect, test } from 'vitest';
import { episodesOf } from '../../../offline/datasets/episode-builder.js';
import { findRuns } from '../../../offline/log/runs.js';
import { CHANNELS } from '../../../runtime/recorder/format.js';
import { McapFile } from '../../../runtime/recorder/mcap-file.js';
import { makeDeployment, makeHeader, readAll, SyntheticRun } from '../../runtime/recorder/synthetic-run.js';
import { root, scratch } from '../../support.js';

const RUNS = Number(process.env.BELAY_FUZZ_RUNS ?? 120);
let files;
let sound;

beforeAll(async () => {
  const run = await SyntheticRun.open({ dir: scratch(), bufferMb: 0.1 });
  for (const name of ['second', 'third', undefined]) {
    for (let i = 0; i < 5; i++) {
      run.play(9);
      await run.pace();
    }
    if (name) run.deploy(makeDeployment({ name, size: name.length }));
  }
  const path = await run.close();
  files = Object.fromEntries(readdirSync(path).map((name) => [name, readFileSync(join(path, name))]));
  sound = await readAll(path);
});

/** What is read is a subsequence of what was recorded, with a gap wherever something is skipped. */
function expectHonest(records) {
  let at = 0;
  let declared = false;
  let deployment;
  for (const record of records) {
    if (record.event?.kind === 'gap') {
      declared = true;
      continue;
    }
    const found = sound.records.findIndex((each, i) => i >= at && isDeepStrictEqual(each, record));
    expect(found, 'a record that was never written').toBeGreaterThanOrEqual(at);
    if (found > at) expect(declared, 'a loss without a gap').toBe(true);
    deployment = record.deployment ?? deployment;
    if (record.tick) expect(record.tick.decision.observation).toHaveLength(deployment.spaces.observationSize);
    if (record.type !== 'deployment') declared = false;
    at = found + 1;
  }
  if (at < sound.records.length) expect(declared, 'a lost end without a gap').toBe(true);
}

test('whatever the damage, nothing is invented and every loss is declared', async () => {
  const place = fc.nat({ max: 1 << 20 });
  const damage = fc.record({
    file: fc.nat({ max: 2 }),
    how: fc.constantFrom('flip', 'zero', 'overwrite', 'insert', 'remove', 'repeat', 'truncate'),
    at: fc.noBias(place),
    length: fc.integer({ min: 1, max: 5000 }),
    noise: fc.uint8Array({ minLength: 1, maxLength: 64 }),
  });
  const folder = scratch();
  let lossy = 0;
  const property = fc.asyncProperty(fc.array(damage, { minLength: 1, maxLength: 2 }), async (damages) => {
    const contents = Object.values(files).map((bytes) => Buffer.from(bytes));
    for (const { file, how, at: anywhere, length, noise } of damages) {
      const bytes = contents[file];
      const at = anywhere % (bytes.length || 1);
      const [head, tail] = [bytes.subarray(0, at), bytes.subarray(at)];
      if (how === 'flip') bytes[at] ^= 1 << (length % 8);
      if (how === 'zero') tail.subarray(0, length).fill(0);
      if (how === 'overwrite') Buffer.from(noise).copy(tail);
      if (how === 'insert') contents[file] = Buffer.concat([head, noise, tail]);
      if (how === 'remove') contents[file] = Buffer.concat([head, tail.subarray(length)]);
      if (how === 'repeat') contents[file] = Buffer.concat([head, tail.subarray(0, length), tail]);
      if (how === 'truncate') contents[file] = head;
    }
    for (const [i, name] of Object.keys(files).entries()) writeFileSync(join(folder, name), contents[i]);
    const { records, ticks } = await readAll(folder);
    expectHonest(records);
    // Each file has 50 ticks, and damage to one must not reach into another.
    expect(ticks.length).toBeGreaterThanOrEqual(150 - 50 * damages.length);
    lossy += ticks.length < 150;
  });
  await fc.assert(property, { seed: 9, numRuns: RUNS });
  expect(lossy).toBeGreaterThan(RUNS / 3);
}, 600_000);

test('any bytes that are no log are refused as bad input', async () => {
  const file = join(scratch(), 'noise.mcap');
  const chunkLike = fc.constant(Buffer.from('\x04\0\0\0zstd\x10\0\0\0', 'latin1'));
  const pieces = fc.array(fc.oneof(chunkLike, fc.uint8Array({ maxLength: 80, size: 'max' })));
  const property = fc.asyncProperty(pieces, async (parts) => {
    writeFileSync(file, Buffer.concat(parts));
    await expect(readAll(file)).rejects.toMatchObject({ name: 'InputError' });
  });
  await fc.assert(property, { seed: 9, numRuns: RUNS });
}, 600_000);

test.each([
  [0, /records are damaged or missing/],
  [1, /records are damaged or missing/],
  [2, /its next file is missing/],
])('a run without its file %i says so', async (part, reason) => {
  const folder = scratch(files);
  rmSync(join(folder, Object.keys(files)[part]));
  const { records, ticks, gaps } = await readAll(folder);
  expectHonest(records);
  expect([ticks.length, ...gaps.map((gap) => gap.reason)]).toEqual([100, expect.stringMatching(reason)]);
});

test('a long file whose start is destroyed is still read from its next introduction', async () => {
  const run = await SyntheticRun.open({ dir: scratch(), bufferMb: 0.1 });
  for (let i = 0; i < 200; i++) {
    run.play(9);
    await run.pace();
  }
  const [file] = findRuns(await run.close())[0].files;
  writeFileSync(file, readFileSync(file).fill(0, 0, 8192));
  const { records, ticks } = await readAll(file);
  expect(records.slice(0, 3).map(({ type, event }) => event?.kind ?? type)).toEqual(['header', 'gap', 'deployment']);
  expect(ticks.length).toBeGreaterThan(1000);
  expect(ticks.at(-1).input.tick).toBe(1999);
});

test('a log of format 1 stays readable', async () => {
  const log = join(root, 'test/fixtures/log-1');
  const { records, gaps, ticks } = await readAll(log);
  expect(records.map(({ type }) => type[0]).join('')).toBe('hdttttetdttte');
  expect([gaps, records[0].header.world.robot.action.low]).toEqual([[], [-Infinity, -1]]);
  expect(ticks[1].input.values[0]).toBe(Math.sin(1));
  expect(episodesOf(records).map(({ actions, terminated }) => [...actions, terminated])).toEqual([
    [0.5, 0, 1.5, 0, 2.5, 0, true],
    [0.5, -1, 1.5, -1, false],
  ]);
});

test('a newer format is refused', async () => {
  const path = join(scratch(), 'new.mcap');
  const file = new McapFile(path, 'belay log 2');
  const json = JSON.stringify({ version: 2, header: makeHeader() });
  file.addMessage(CHANNELS.file, 0, 0, 2 * json.length, (chunk, at) => chunk.write(json, at));
  await file.close();
  await expect(readAll(path)).rejects.toThrow(/has log format 2, and this Belay reads up to 1. Upgrade/);
});

test('runs are found at any depth, once each, with their files in order', async () => {
  const names = ['b/r2/r2_10000.mcap', 'b/r2/r2_9999.mcap', 'a/r1/r1_0000.mcap', 'a/renamed.mcap', 'a/notes.txt'];
  const folder = scratch(Object.fromEntries(names.map((name) => [name, ''])));
  const at = (...some) => some.map((name) => join(folder, name));
  expect(findRuns([folder, join(folder, 'b')]).map((run) => run.files)).toEqual([
    at(names[2]),
    at(names[3]),
    at(names[1], names[0]),
  ]);
  expect(findRuns(at(names[0], names[1]))).toMatchObject([{ files: at(names[1], names[0]), whole: false }]);
  await expect(readAll(folder)).rejects.toThrow(/holds 3 runs/);
  expect(() => findRuns(scratch())).toThrow(/holds no log/);
});
