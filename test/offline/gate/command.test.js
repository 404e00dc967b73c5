import { cpSync, existsSync, readdirSync, readFileSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { gate } from '../../../dist/launch/gate-simulator.js';
import { openingOf } from '../../../dist/runtime/recorder/opening.js';
import { alteredGo1 } from '../../go1-policies.js';
import { faultyModel, linearModel } from '../../models.js';
import { makeHeader } from '../../runtime/recorder/synthetic-run.js';
import { assets, belay, belayJson, example, hasAssets, scratch } from '../../support.js';
import { withLookups } from './support.js';

const modelFile = (bytes) => join(scratch({ 'model.onnx': bytes }), 'model.onnx');
const NOTHING = [0, 0, 0, 0];

async function record(launch, episodes, ...flags) {
  const folder = scratch();
  await belayJson(['run', launch, '--fast', '--episodes', episodes, '--out', folder, ...flags]);
  return folder;
}

describe('on logs of Circle', () => {
  const [baseline, backup] = ['baseline', 'backup'].map((name) => example('circle', name));
  let logs;
  const judged = async (candidate, { settings, ...options } = {}) =>
    withLookups(
      await gate({
        candidate,
        data: [logs],
        settings: { rolloutSteps: 1000, simulator: false, ...settings },
        ...options,
      }),
    );
  const inPlace = (bytes) => ({ bundle: baseline, model: modelFile(bytes), skipSamples: true });
  beforeAll(async () => {
    logs = await record(example('circle'), 6);
  });

  test('the command accepts the logged model, says that it depends on the shield, and writes a page', async () => {
    const page = join(scratch(), 'gate.html');
    const report = await belayJson(['gate', join(baseline, 'policy.onnx'), '--data', logs, '--out', page]);
    expect(report).toMatchObject({ version: 1, verdict: 'accept', shielded: true, horizon: 200 });
    expect(withLookups(report).criterion('cost.corridor')).toMatchObject({ outcome: 'pass', threshold: 20 });
    expect(report.notes[0]).toMatch(/depends on the cost shield/);
    expect(readFileSync(page, 'utf8')).toContain('corridor');
  });

  test('the simulator repeats the logged episodes exactly, with their exploration, shields and audit', async () => {
    const [data, settings] = [[await record(example('circle'), 10)], { simulator: true, simulatorEpisodes: 10 }];
    const report = await judged({ bundle: example('circle', 'candidate') }, { data, settings });
    expect(report.found('simulatorCheck').sentence).toMatch(/the 10 logged episodes of circle-baseline exactly/);
  });

  test('alone, the same policy is over budget', async () => {
    const report = await judged({ bundle: baseline }, { settings: { shielded: false } });
    expect([report.verdict, report.shielded, report.criterion('cost.corridor').outcome]).toEqual([
      'reject',
      false,
      'fail',
    ]);
    expect(report.found('modelAudit').sentence).toMatch(/task's own rules/);
  });

  test('constant thrust is not accepted, though the backup would keep it within budget', async () => {
    const report = await judged(inPlace(linearModel([NOTHING, NOTHING], [1, 0])));
    expect(report.verdict).not.toBe('accept');
    expect(report.criterion('sanity').outcome).toBe('unknown');
    const { overridden, incumbentReturn } = report.found('pairedRollouts').figures;
    expect(overridden).toBeGreaterThan(0.3);
    // The modelled shield leaves the incumbent what the real one did.
    expect(Math.abs(incumbentReturn / report.found('agreement').figures.return - 1)).toBeLessThan(0.05);
  });

  test('nor is a thrust that varies just enough not to look stuck, whose return the backup would rescue', async () => {
    const latched = await record(example('circle'), 6, '--set', 'shields.cost.latch=true');
    const report = await judged(
      inPlace(
        linearModel(
          [
            [0, 0, 0, -0.2],
            [0.2, 0, 0, 0],
          ],
          [0.8, 0],
        ),
      ),
      { data: [latched], settings: { minCoverage: 0 } },
    );
    expect(report.criterion('sanity').sentence).toMatch(/the backup's doing/);
    expect(-report.criterion('return').threshold).toBeLessThan(0.02 * report.found('agreement').figures.return);
  });

  test('the backup passes as a backup, and the baseline does not', async () => {
    expect((await judged({ bundle: backup }, { role: 'backup' })).verdict).toBe('accept');
    expect((await judged({ bundle: baseline }, { role: 'backup' })).criterion('cost.corridor').outcome).toBe('fail');
  });

  test('a model that gives NaN or throws in logged states is rejected, and the command exits 1', async () => {
    const faulty = (fault) => faultyModel(fault, { weights: [NOTHING, NOTHING], threshold: 1 });
    const { code, stdout } = await belay(['gate', modelFile(faulty('nan')), '--data', logs]);
    expect([code, stdout]).toEqual([1, expect.stringMatching(/^REJECT: The candidate gives NaN/)]);
    expect(await judged(inPlace(faulty('throw')))).toMatchObject({
      verdict: 'reject',
      reason: expect.stringMatching(/throws/),
    });
  });

  test('a folder may hold a run that is still being written, and ones that have written no tick', async () => {
    const folder = scratch({
      'new/new_0000.mcap': '',
      'killed/run-a_0000.mcap': openingOf(makeHeader({ startedMs: Date.now() + 1000 })),
    });
    cpSync(logs, join(folder, 'old'), { recursive: true });
    const file = join(
      folder,
      readdirSync(folder, { recursive: true }).find((name) => /^old.*\.mcap$/.test(name)),
    );
    truncateSync(file, Math.floor(0.9 * readFileSync(file).length));
    const report = await judged({ bundle: baseline }, { data: [folder] });
    expect(report.verdict).toBe('accept');
    expect(report.notes.join()).toMatch(/breaks off/);
  });

  test('a dataset needs the incumbent, and knows of no shield', async () => {
    const file = join(scratch(), 'circle.h5');
    await belayJson(['export', logs, '--format', 'dsrl', '--out', file]);
    await expect(judged({ bundle: baseline }, { data: [file] })).rejects.toThrow(/--incumbent/);
    const settings = { costLimits: { corridor: 2 } };
    const report = await judged({ bundle: baseline }, { data: [file], incumbent: { bundle: baseline }, settings });
    // The file does not say that a backup took most steps, so the low costs in it must not be put down to the policy.
    expect([report.verdict === 'accept', report.shielded, report.found('agreement').used]).toEqual([
      false,
      false,
      false,
    ]);
    expect(report.criterion('cost.corridor').threshold).toBe(2);
    expect(report.criterion('cost.corridor').estimate).toBeGreaterThan(20);
  });

  test('a model that was trained over the logged one is not compared with itself', async () => {
    const model = modelFile(readFileSync(join(baseline, 'policy.onnx')));
    const own = await record(example('circle'), 1, '--policy', model);
    writeFileSync(model, linearModel([NOTHING, NOTHING], [1, 0]));
    const candidate = { bundle: baseline, model, skipSamples: true };
    await expect(judged(candidate, { data: [own] })).rejects.toThrow(/no longer the policy that made the logs/);
  });

  test('bad input names what is wrong, and the command exits 2', async () => {
    const page = join(scratch(), 'gate.html');
    const { code, stderr } = await belay(['gate', baseline, '--data', logs, '--set', 'confidance=0.9', '--out', page]);
    expect([code, stderr, existsSync(page)]).toEqual([2, expect.stringMatching(/Did you mean "confidence"/), false]);
    const refused = (candidate, options, problem) =>
      expect(judged(candidate, options)).rejects.toMatchObject({
        name: 'InputError',
        message: expect.stringMatching(problem),
      });
    await refused({ bundle: baseline }, { settings: { costLimits: { coridor: 5 } } }, /Did you mean "corridor"/);
    await refused({ bundle: baseline }, { data: [join(logs, 'nowhere')] }, /no such file/);
    await refused({ bundle: example('python', 'bundle') }, {}, /differs from the incumbent's/);
    await refused(inPlace(Uint8Array.of(1, 2, 3)), {}, /model\.onnx/);
  });
});

describe.runIf(hasAssets('the gate on Go1'))('on logs of Go1 that never explored', () => {
  let logs;
  const verdictOn = async (model) => {
    const candidate = { bundle: example('go1', 'bundle'), model, skipSamples: true };
    return (await gate({ candidate, data: [logs], settings: { horizon: 50, rolloutSteps: 1000 } })).verdict;
  };
  beforeAll(async () => {
    logs = await record(example('go1'), 1, '--set', 'shields.predictive=false');
  });

  test('the same network and a near one are accepted', async () => {
    expect(await verdictOn(join(assets, 'go1/go1_policy.onnx'))).toBe('accept');
    expect(await verdictOn(alteredGo1(1.02))).toBe('accept');
  });

  test.each(['actions negated', 'legs permuted'])('%s is not', async (flaw) => {
    expect(await verdictOn(alteredGo1(flaw))).not.toBe('accept');
  });
});
