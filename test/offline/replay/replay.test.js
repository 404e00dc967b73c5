import { cpSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { beforeAll, describe, expect, test } from 'vitest';
import { Launch } from '../../../launch/launch-file.js';
import { replayLog } from '../../../launch/replay.js';
import { Run } from '../../../launch/run.js';
import { readLog } from '../../../offline/log/read-log.js';
import { Replay } from '../../../offline/replay/replay.js';
import { steadyClock } from '../../clock.js';
import { bundleFiles, linearModel, mlpModel } from '../../models.js';
import { CART } from '../../policies/exploration/bench.js';
import { belay, scratch, startBelay, until } from '../../support.js';

/** A policy whose past matters, so that a tick too many or too few shows. */
const CONFIG = {
  observation: [{ signal: 'joint_pos', elements: ['a'] }, { type: 'previousAction' }],
  history: { length: 3, layout: 'termMajor', order: 'oldestFirst', fill: 'zeros' },
  action: { names: ['a'] },
  estimators: { valueBounds: { type: 'critics', upperValue: 'v.onnx', lowerQ: 'q.onnx', margin: 0.1 } },
  files: {
    'v.onnx': mlpModel([{ weights: [[0, 0, 0, 0, 0, 0]] }], { inputs: { observation: 6 } }),
    'q.onnx': mlpModel([{ weights: [[0, 0, 0, 0, 0, 0, 0.05]] }], { inputs: { observation: 6, action: 1 } }),
  },
};
const model = (bias) => linearModel([[0.3, 0.2, -0.9, 0.1, 0.1, 0.1]], [bias]);
const LAUNCH = {
  name: 'cart',
  rateHz: 50,
  clock: 'lockstep',
  simulator: { type: 'mujoco', model: 'cart.xml', resetNoise: { position: 0.2 } },
  policy: 'main',
  backup: 'backup',
  task: {
    maxSteps: 30,
    reward: 'joint_vel.a',
    costs: { speed: { rule: 'joint_vel.a > 0.1', budget: { episode: 5 } } },
  },
  exploration: { type: 'gaussian', std: 0.3, epsilon: 0.5 },
  shields: { conservative: { eta: 1, windowSteps: 40 }, cost: { reserve: { speed: 0 } } },
};

function project(changes = {}) {
  const folder = scratch({
    'cart.xml': CART,
    'other.onnx': model(0.4),
    'launch.yaml': { ...LAUNCH, ...changes },
    ...bundleFiles(model(0.5), CONFIG, 'main/'),
    ...bundleFiles(model(-0.5), CONFIG, 'backup/'),
  });
  const at = (name) => join(folder, name);
  const start = async (options) =>
    Run.start(await Launch.load(at('launch.yaml'), { out: at('runs'), seed: 7, ...options }));
  return { at, start, record: async (options) => (await start(options)).finished };
}

async function recordsOf(log) {
  const records = [];
  for await (const record of readLog(log)) records.push(record);
  return records;
}

/** Replays records that a test has tampered with. */
async function replayRecords([{ header }, ...records], file) {
  const { controllerSpec: spec, parts, config: settings } = await Launch.load(file, { seed: header.seed });
  const replay = new Replay(header, { spec, parts, settings, tolerance: 0, most: 5 });
  for (const record of records) await replay.add(record);
  await replay.close();
  return replay.report;
}

test('a log with takeovers replays without a difference, and says which steps no policy was asked for', async () => {
  const takeover = { when: 'joint_vel.a > 0.03', command: { a: '-0.7' } };
  const { log, sources } = await project({ takeover }).record({ episodes: 3 });
  expect(Math.min(sources.operator, sources.explorer)).toBeGreaterThan(0);
  expect(await replayLog(log)).toMatchObject({ compared: 93, differing: 0, interventions: sources.operator });
});

describe('a lockstep log', () => {
  const { at, record } = project();
  let summary;
  let log;
  beforeAll(async () => {
    summary = await record({ episodes: 4 });
    ({ log } = summary);
  });

  test('shows no difference under its own launch, read from the log or from the file', async () => {
    expect(Math.min(summary.sources.explorer, summary.sources.backup, summary.overrides.conservative)).toBeGreaterThan(
      0,
    );
    const { code, stdout } = await belay(['replay', log]);
    expect([code, stdout]).toEqual([
      0,
      expect.stringMatching(/compared +124 decisions of 1 deployment\ndiffering +none\n$/),
    ]);
    expect(await replayLog(log, { launch: at('launch.yaml') })).toMatchObject({
      compared: 124,
      differing: 0,
      altered: [],
    });
  });

  test('another model differs from the first step on, by its change of bias, and exits 1', async () => {
    const { code, stdout } = await belay(['replay', log, '--policy', at('other.onnx'), '--most', 1]);
    expect([code, stdout]).toEqual([
      1,
      expect.stringMatching(/^tick \d+ \(episode 0, step 0\).*\n {2}command: \S+ -> /),
    ]);
    const report = await replayLog(log, { policy: at('other.onnx') });
    const { logged, replayed } = report.differences[0].changes.find(({ field }) => field === 'command');
    expect(logged[0] - replayed[0]).toBeCloseTo(0.1, 6);
    expect(report.altered).toEqual([]);
  });

  test('a tolerance passes small changes only', async () => {
    const differing = async (tolerance) =>
      (await replayLog(log, { set: ['exploration.std=0.3000001'], tolerance })).differing;
    expect(await differing(0)).toBeGreaterThan(0);
    expect(await differing(1e-4)).toBe(0);
  });

  test('a shield that is taken away shows where it had refused', async () => {
    const { fields } = await replayLog(log, { set: ['shields.conservative=false'] });
    expect(fields['verdict.conservative']).toBe(summary.overrides.conservative);
    expect((await replayLog(log, { set: ['seed=8'] })).differing).toBeGreaterThan(0);
  });

  test('other rules and budgets are worked out afresh from the frames', async () => {
    expect((await replayLog(log, { set: ['task.costs.speed.rule=0.1 < joint_vel.a'] })).differing).toBe(0);
    const { fields } = await replayLog(log, { set: ['task.costs.speed.budget.episode=1000'] });
    expect(fields['verdict.cost']).toBe(summary.overrides.cost);
  });

  test('one altered number in the log is found at its tick', async () => {
    const records = await recordsOf(log);
    const { tick } = records.filter((each) => each.tick?.decision)[50];
    tick.decision.command[0] += 1e-12;
    const { differing, differences } = await replayRecords(records, at('launch.yaml'));
    expect([differing, differences[0].tick, differences[0].changes[0].field]).toEqual([1, tick.input.tick, 'command']);
  });

  test('after lost ticks it says so, and takes up the next episode', async () => {
    const kept = (await recordsOf(log)).filter(({ tick }) => !(tick?.input.episode === 2 && tick.input.step === 25));
    const report = await replayRecords(kept, at('launch.yaml'));
    expect(report).toMatchObject({ compared: 118, skipped: 5, notes: [expect.stringMatching(/lacks ticks/)] });
  });

  test.each([
    [['--set', 'rateHz=25'], /rateHz.*recorded at 50 Hz/],
    [['--set', 'exploration.sdt=1'], /sdt.*std/],
    [['--tolerance', '-1'], /at least 0/],
    [['--launch', 'absent.yaml'], /absent.yaml/],
  ])('%j is bad input', async (flags, message) => {
    expect(await belay(['replay', log, ...flags])).toMatchObject({ code: 2, stderr: expect.stringMatching(message) });
  });

  test('it says when a bundle on disk is no longer the logged one, or is gone', async () => {
    cpSync(at('other.onnx'), at('backup/policy.onnx'));
    const { altered, differing } = await replayLog(log);
    expect(altered).toEqual([expect.stringMatching(/backup has the hash \w{12}, not the logged \w{12}/)]);
    expect(differing).toBe(summary.sources.backup);
    rmSync(at('backup'), { recursive: true });
    await expect(replayLog(log)).rejects.toMatchObject({
      name: 'InputError',
      message: expect.stringMatching(/backup/),
    });
  });
});

test('a run with another model and no shields replays as it ran', async () => {
  const { at, record } = project();
  const { log } = await record({ episodes: 1, policy: at('other.onnx'), unshielded: true });
  expect(await replayLog(log)).toMatchObject({ compared: 31, differing: 0, altered: [] });
});

test('a run starts from the budgets that the last one left, also after a crash', async () => {
  const { at, record } = project({ stateDir: 'state' });
  await record({ episodes: 1 });
  expect((await replayLog((await record({ episodes: 1 })).log)).differing).toBe(0);
  const killed = startBelay(['run', at('launch.yaml'), '--out', at('killed')]);
  await until(() => /episode \d+ step/.test(killed.stderr), 'the run to step');
  killed.child.kill('SIGKILL');
  await killed.done;
  const { log } = await record({ episodes: 1 });
  expect((await recordsOf(log)).some(({ event }) => event?.kind === 'warning')).toBe(true);
  expect((await replayLog(log)).differing).toBe(0);
});

describe('a real-time log', () => {
  const REAL_TIME = {
    clock: 'realtime',
    limits: { maxMisses: 1000, maxFrameAgeMs: 20_000, commandValidMs: 20_000, rampS: 0.1 },
    plugins: [fileURLToPath(new URL('slow-shield.js', import.meta.url))],
  };
  const LATE = ['the controller missed its deadline', 'the controller was still busy'];
  const steps = (run, count) => {
    const from = run.status().steps;
    return until(() => run.status().steps >= from + count);
  };
  const ask = async (run, op, rest) =>
    expect(await run.request({ op, who: 'the test', ...rest })).toMatchObject({ ok: true });

  test('shows no difference through missed deadlines, a busy controller and a pause', async () => {
    const { start } = project({
      ...REAL_TIME,
      shields: { ...LAUNCH.shields, slow: { msByStep: { 14: 25, 20: 300 } } },
    });
    const run = await start();
    // The clock is real, so the machine may add to these. A replay must follow whatever happened.
    const said = new Set();
    run.session.on('tick', ({ outcome }) => said.add(outcome.reason.get()));
    await steps(run, 70);
    await until(() => LATE.every((reason) => said.has(reason)));
    await ask(run, 'pause');
    await ask(run, 'arm');
    await steps(run, 40);
    await ask(run, 'stop');
    const { log, deadlineMisses } = await run.finished;
    const reasons = (await recordsOf(log)).map(({ tick }) => tick?.outcome.reason[0]);
    expect(reasons).toEqual(expect.arrayContaining(LATE));
    expect(await replayLog(log)).toMatchObject({
      differing: 0,
      missedDeadlines: deadlineMisses,
      skipped: 0,
      notes: [],
    });
  });

  test.each([
    [
      'a planner',
      {
        exploration: {
          type: 'multiStep',
          dynamics: { type: 'mjcf', model: 'cart.xml' },
          std: 0.3,
          bonus: 0,
          plans: 40,
          horizon: 4,
          budgetMs: 1,
          epsilon: 1,
        },
        // However fast the machine, these steps begin to plan when the time is up.
        shields: { ...LAUNCH.shields, slow: { msByStep: { 3: 2, 13: 2, 23: 2 } } },
      },
    ],
    [
      'a shield',
      {
        shields: {
          ...LAUNCH.shields,
          predictive: {
            dynamics: { type: 'mjcf', model: 'cart.xml' },
            bounds: { far: { of: 'joint_pos.a', max: 9 } },
            budgetMs: 0.05,
          },
        },
      },
    ],
  ])('shows none where %s ran out of time', async (_, changes) => {
    const run = await project({ ...REAL_TIME, ...changes }).start();
    await until(() => run.status().steps - run.status().deadlineMisses >= 40);
    await ask(run, 'stop');
    const report = await replayLog((await run.finished).log);
    expect([report.differing, report.outOfTime > 0]).toEqual([0, true]);
  });

  test('follows a swap and a rollback', async () => {
    steadyClock();
    const { at, start } = project({ ...REAL_TIME, limits: { rampS: 0.1 }, swap: { probation: false } });
    const run = await start();
    await steps(run, 10);
    await ask(run, 'swap', { bundle: at('other.onnx'), force: true, reason: 'to be replayed', when: 'now' });
    await steps(run, 10);
    await ask(run, 'rollback');
    await steps(run, 10);
    await ask(run, 'stop');
    const { log } = await run.finished;
    expect(await replayLog(log)).toMatchObject({ deployments: 3, differing: 0, altered: [] });
    expect((await replayLog(log, { policy: at('main') })).differing).toBeGreaterThan(0);
  });
});
