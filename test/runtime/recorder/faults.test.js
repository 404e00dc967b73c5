import { readdirSync, readFileSync, renameSync, rmSync, statfsSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setEnvironmentData } from 'node:worker_threads';
import { afterAll, beforeAll, beforeEach, expect, test, vi } from 'vitest';
import { exportDataset } from '../../../offline/datasets/export.js';
import { fakeClock } from '../../clock.js';
import { root, scratch, start, until } from '../../support.js';
import { makeHeader, readAll, SyntheticRun } from './synthetic-run.js';

const control = join(scratch(), 'disk');
const disk = (fault) => {
  writeFileSync(`${control}.new`, fault);
  renameSync(`${control}.new`, control);
};

beforeAll(() => {
  vi.stubEnv('NODE_OPTIONS', `--require=${JSON.stringify(join(root, 'test/runtime/recorder/faulty-disk.cjs'))}`);
  vi.stubEnv('BELAY_TEST_DISK', control);
});
/** See faulty-disk.cjs. */
const [NOW_MS, READINGS, HANGS] = [0, 1, 2];
let shared;
beforeEach(() => {
  disk('');
  shared = new Int32Array(new SharedArrayBuffer(12)).fill(-1, NOW_MS, NOW_MS + 1);
  setEnvironmentData('disk', shared);
  // The watch for a hung writer runs only when a test lets time pass.
  fakeClock('setInterval');
});
afterAll(() => setEnvironmentData('disk', undefined));

const bytesIn = (path) => readdirSync(path).reduce((sum, name) => sum + statSync(join(path, name)).size, 0);
const exported = (dir) => exportDataset(dir, { format: 'dsrl', out: join(scratch(), 'data.hdf5') });
const written = (run) => until(async () => (await readAll(run.recorder.path)).ticks.length === run.ticks, 'a flush');

/** Every tick is in the log once and in order, or is counted by the gap that stands in its place. */
function expectAccounted({ records }, ticks) {
  let next = 0;
  for (const { tick, event } of records) {
    if (tick) expect(tick.input.tick).toBe(next++);
    if (event?.kind === 'gap') next += event.ticks;
    if (event) expect(event.tick).toBe(next);
  }
  expect(next).toBe(ticks);
}

test.each([
  ['full', /the disk is full/],
  ['die', /the recorder died/],
  ['die-after', /the recorder died/],
  ['hang', /has not written for 1500 ms/],
])('after "%s" the failure is reported, and recovery loses and doubles nothing', async (fault, reason) => {
  const run = await SyntheticRun.open({ dir: scratch(), stallMs: 1500, flushMs: 20 });
  run.play(9);
  await written(run);
  disk(fault);
  run.play(9);
  if (fault === 'hang') {
    await until(() => shared[HANGS]);
    // The watch's first round sees the last beat.
    vi.advanceTimersByTime(50 + 1499);
    expect(run.recorder.failure).toBeUndefined();
    vi.advanceTimersByTime(1);
  }
  expect(await until(() => run.recorder.failure)).toMatch(reason);
  run.event('mode', { mode: 'fault' });
  run.play(9);
  if (fault !== 'hang') await expect(run.recorder.recover()).rejects.toMatchObject({ name: 'RunError' });
  disk('');
  await run.recorder.recover();
  expect(run.recorder.failure).toBeUndefined();
  run.play(9);

  const log = await readAll(await run.close());
  expect(log.events.map(({ kind }) => kind)).toEqual(['episode', 'episode', 'mode', 'episode', 'episode']);
  expect(log.records.filter(({ type }) => type === 'deployment')).toHaveLength(1);
  expectAccounted(log, 40);
});

test('closing replaces a dead writer, and says so if that fails too', async () => {
  for (const mended of [true, false]) {
    disk('');
    const run = await SyntheticRun.open({ dir: scratch(), flushMs: 20 });
    run.play(9);
    await written(run);
    disk('full');
    run.play(9);
    await until(() => run.recorder.failure);
    if (mended) disk('');
    const { ticks, gaps } = await readAll(await run.close());
    expect(ticks).toHaveLength(mended ? 20 : 10);
    expect(gaps.map(({ reason }) => reason)).toEqual(mended ? [] : [expect.stringMatching(/breaks off/)]);
    expect(run.recorder.failure).toEqual(mended ? undefined : expect.stringMatching(/disk is full/));
  }
});

test('a slow disk costs a lockstep run only time', async () => {
  disk('hang');
  const run = await SyntheticRun.open({ dir: scratch(), bufferMb: 0.5 });
  let waits = 0;
  for (let i = 0; i < 50; i++) {
    run.play(9);
    if (!run.recorder.congested) continue;
    waits++;
    disk('');
    await run.pace();
    disk('hang');
  }
  disk('');
  const log = await readAll(await run.close());
  expect(waits).toBeGreaterThan(0);
  expect([run.recorder.failure, log.ticks.length, log.gaps]).toEqual([undefined, 500, []]);
});

test('a run that cannot wait loses ticks but no event, is told, and the log counts them', async () => {
  disk('hang');
  const run = await SyntheticRun.open({ dir: scratch(), bufferMb: 0.1 });
  for (let i = 0; i < 100; i++) run.play(9);
  expect(run.recorder.failure).toMatch(/too slow/);
  disk('');
  await run.recorder.recover();
  run.play(9);
  const log = await readAll(await run.close());
  expect(run.recorder.failure).toBeUndefined();
  expect(log.events.filter(({ kind }) => kind === 'episode')).toHaveLength(101);
  expect(log.gaps.length).toBeGreaterThan(0);
  expect(log.ticks.at(-10).input.tick).toBe(1000);
  expectAccounted(log, 1010);
});

test('a quota faults the run before anything is lost, then stops ticks, and deletes nothing', async () => {
  const old = 'x'.repeat(200_000);
  const dir = scratch({ 'old/old_0000.mcap': old, 'notes.txt': old });
  const recording = { dir, quotaMb: 0.5, rotateMb: 0.05, bufferMb: 0.2, flushMs: 20 };
  const run = await SyntheticRun.open(recording);
  while (!run.recorder.failure) {
    run.play(9);
    await run.pace();
  }
  const alarmTick = run.ticks;
  expect(run.recorder.failure).toMatch(/quota of 0.5 MB/);
  run.event('mode', { mode: 'fault' });
  const idle = (ticks) => {
    for (let i = 0; i < ticks; i++) run.idle('safe');
  };
  await until(() => idle(40) ?? bytesIn(run.recorder.path) > 0.295e6, 'the quota to fill');
  idle(400);
  await expect(run.recorder.recover()).rejects.toThrow(/quota/);
  await expect(SyntheticRun.open(recording, { runId: 'next' })).rejects.toThrow(/Cannot record: .*quota/);
  expect(bytesIn(run.recorder.path)).toBeLessThan(0.33e6);
  expect(readFileSync(join(dir, 'old/old_0000.mcap'), 'utf8')).toBe(old);

  rmSync(join(dir, 'old'), { recursive: true });
  await run.recorder.recover();
  run.play(9);
  const log = await readAll(await run.close());
  expect(log.ticks[alarmTick - 1].input.tick).toBe(alarmTick - 1);
  expect(log.gaps.some(({ reason }) => /quota/.test(reason))).toBe(true);
  expect(log.events.some(({ mode }) => mode === 'fault')).toBe(true);
  expect(log.ticks.at(-1).input.tick).toBe(run.ticks - 1);
  expectAccounted(log, run.ticks);
});

test('a run does not start on a disk that is all but full', async () => {
  const dir = scratch();
  const { blocks, bsize } = statfsSync(dir);
  await expect(SyntheticRun.open({ dir, keepFreeMb: (blocks * bsize) / 1e6 })).rejects.toThrow(/disk of .* is full/);
  expect(readdirSync(dir)).toEqual([]);
});

/** Records at about 50 Hz in its own process, and prints the number of each tick. */
function startRecording(recording) {
  const script = `
    import { SyntheticRun } from './test/runtime/recorder/synthetic-run.js';
    const run = await SyntheticRun.open(${JSON.stringify(recording)});
    setInterval(() => {
      run.step(run.ticks);
      console.log(run.recorder.failure ?? run.ticks);
    }, 20);`;
  const child = start(process.execPath, ['--input-type=module', '--eval', script]);
  return Object.assign(child, { last: () => child.stdout.trim().split('\n').at(-1) });
}

test('by default a tick waits 200 ms for the file', async () => {
  shared[NOW_MS] = 0;
  const run = await SyntheticRun.open({ dir: scratch() });
  async function writtenBy(nowMs) {
    shared[NOW_MS] = nowMs;
    // One round of writing reads the clock three times at most.
    const readings = Atomics.load(shared, READINGS);
    await until(() => shared[READINGS] > readings + 4);
    return (await readAll(run.recorder.path)).ticks.length;
  }
  await writtenBy(0);
  run.play(9);
  expect([await writtenBy(199), await writtenBy(200)]).toEqual([0, 10]);
  await run.close();
});

test('after kill -9 the log exports all that was written, and says that it breaks off', async () => {
  const dir = scratch();
  const child = startRecording({ dir });
  const seen = await until(async () => {
    const ticks = child.last() && (await readAll(dir)).ticks.length;
    return ticks > 10 && ticks;
  });
  child.child.kill('SIGKILL');
  await child.done;
  const { transitions, warnings } = await exported(dir);
  expect(transitions).toBeGreaterThanOrEqual(seen - 1);
  expect(warnings).toEqual([expect.stringMatching(/the log breaks off/)]);
});

test('a run that is killed before its first write leaves a log that says so', async () => {
  const dir = scratch();
  disk('hang');
  const child = startRecording({ dir });
  await until(() => child.last() > 3);
  child.child.kill('SIGKILL');
  await child.done;
  const { records, ticks, gaps } = await readAll(dir);
  expect(records[0]).toEqual({ type: 'header', header: makeHeader() });
  expect([ticks, gaps]).toEqual([[], [expect.objectContaining({ tick: 0, reason: expect.stringMatching(/killed/) })]]);

  disk('');
  const next = await SyntheticRun.open({ dir }, { runId: 'run-b' });
  next.play(9);
  await next.close();
  const { transitions, warnings } = await exported(dir);
  expect([transitions, warnings]).toEqual([9, [expect.stringMatching(/run-a has a gap before tick 0/)]]);
});

test.each(['full', 'die', 'die-after'])('"%s" at the very first write costs nothing either', async (fault) => {
  disk(fault);
  const run = await SyntheticRun.open({ dir: scratch(), flushMs: 20 });
  run.play(9);
  await until(() => run.recorder.failure);
  expect((await readAll(run.recorder.path)).gaps).toHaveLength(1);
  disk('');
  await run.recorder.recover();
  const path = await run.close();
  expectAccounted(await readAll(path), 10);
  expect(readdirSync(path)).toEqual(['run-a_0000.mcap']);
});

test('a process that was suspended does not take its writer for hung', async () => {
  disk('hang');
  const run = await SyntheticRun.open({ dir: scratch(), stallMs: 1000 });
  run.play(9);
  await until(() => shared[HANGS]);
  vi.advanceTimersByTime(100);
  // It wakes an hour later, with one round of the watch due and no beat from the writer yet.
  const later = [performance, Date].map((clock) => {
    const nowMs = clock.now() + 3.6e6;
    return vi.spyOn(clock, 'now').mockReturnValue(nowMs);
  });
  vi.advanceTimersByTime(50);
  for (const spy of later) spy.mockRestore();
  expect(run.recorder.failure).toBeUndefined();
  disk('');
  expectAccounted(await readAll(await run.close()), 10);
});
