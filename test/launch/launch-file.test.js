import { join, resolve } from 'node:path';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { Launch } from '../../launch/launch-file.js';
import { scratch } from '../support.js';

const BASE = `name: arm
rateHz: 50
policy: bundles/walk
limits:
  rampS: 0.25
shields:
  conservative:
    eta: 1e-3
`;

const load = (content, options, files) =>
  Launch.load(join(scratch({ 'launch.yaml': content, ...files }), 'launch.yaml'), options);
const essence = ({ config }) => [config.name, config.rateHz, config.limits.rampS, config.shields.conservative.eta];
afterEach(() => vi.unstubAllEnvs());

describe('a launch file', () => {
  const utf16 = (text) => Buffer.from(text, 'utf16le');
  it.each([
    ['a byte-order mark', `\ufeff${BASE}`],
    ['UTF-16', utf16(`\ufeff${BASE}`)],
    ['big-endian UTF-16', utf16(`\ufeff${BASE}`).swap16()],
    ['UTF-16 without a mark', utf16(BASE)],
    ['CRLF', BASE.replaceAll('\n', '\r\n')],
    ['quoted numbers', BASE.replace(/: ([\d][^\n]*)/g, ': "$1"')],
    [
      'JSON',
      { name: 'arm', rateHz: 50, policy: 'p', limits: { rampS: 0.25 }, shields: { conservative: { eta: 0.001 } } },
    ],
  ])('means the same with %s', async (_, content) =>
    expect(essence(await load(content))).toEqual(['arm', 50, 0.25, 0.001]),
  );

  it('takes a number as a reward or a cost', async () => {
    const { task } = (await load(`${BASE}task: {reward: 1, costs: {time: {rule: 2.5e-7}}}`)).config;
    expect([task.reward, task.costs.time.rule]).toEqual(['1', '2.5e-7']);
  });

  it.each([
    [`${BASE}holdToRun: 4`, /holdToRun: found 4: expected string/],
    [
      BASE.replace('conservative', 'conservativ'),
      /launch.yaml:7: shields.conservativ: unknown key. Did you mean "conservative"/,
    ],
    [BASE.replace('shields', 'sheilds'), /launch.yaml:6: sheilds: unknown key. Did you mean "shields"/],
    [BASE.replace('eta', 'etaa'), /:8: shields.conservative.etaa: unknown key. Did you mean "eta"/],
    [BASE.replace('    eta: 1e-3\n', ''), /:7: shields.conservative: is missing or empty/],
    [BASE.replace('0.25', '0,25'), /:5: limits.rampS: found "0,25": expected number/],
    [BASE.replace('50', '-1'), /:2: rateHz: found -1/],
    [`${BASE}shields: {}`, /:9: Map keys must be unique/],
    [`${BASE}adapter: {type: zmq}`, /adapter.type: found "zmq": expected one of simulator, zeromq, ros2/],
    [`${BASE}version: 2`, /version: found 2: this Belay reads version 1/],
    [`${BASE}stateDir: \${NO_SUCH_VARIABLE}`, /:9: stateDir: the variable NO_SUCH_VARIABLE is not set/],
    [
      `${BASE}task: {costs: {wear: {rule: x, budget: {lifetime: 5}}}}`,
      /lifetime budget needs a fixed place. Set stateDir/,
    ],
    [`${BASE}extends: launch.yaml`, /goes round in a circle/],
    [`${BASE}plugins: [missing.js]`, /:9: plugins\[0\]: cannot be loaded/],
    [BASE.replace('50', 'TODO').replace('0.25', 'TODO'), /line 2: rateHz\n {2}line 5: limits.rampS/],
    [Buffer.from(`${BASE}# caf\xe9`, 'latin1'), /:9: is not valid UTF-8. Save it as UTF-8/],
    [BASE.replace('name: ', 'name:\u00a0'), /:1: .*no-break space/],
    ['', /is not a launch file/],
    [`a: ${'['.repeat(100_000)}`, /nests deeper than 32/],
    [`${'- '.repeat(100_000)}a`, /nests deeper than 32/],
    ['a: &a [*a]', /nests deeper than 32/],
    [`# ${'x'.repeat(1 << 20)}`, /the limit is 1048576/],
    [
      ['a0: &a0 [x]', ...[1, 2, 3, 4, 5, 6].map((n) => `a${n}: &a${n} [${Array(9).fill(`*a${n - 1}`)}]`)].join('\n'),
      /alias/i,
    ],
  ])('%# is refused with its place and cause', (content, message) => expect(load(content)).rejects.toThrow(message));

  it('takes paths from the file that has them, and those of flags and variables from the shell', async () => {
    vi.stubEnv('MODELS', 'some/models');
    const files = { 'base é/launch.yaml': `${BASE}backup: {bundle: "\${NOT_SET:-stand}", model: "\${MODELS}/m.onnx"}` };
    const { config, folder } = await load(
      'extends: base é/launch.yaml\nstateDir: state',
      { set: ['recording.dir=logs'] },
      files,
    );
    expect(config.policy).toEqual({ bundle: join(folder, 'base é/bundles/walk') });
    expect(config.backup).toEqual({ bundle: join(folder, 'base é/stand'), model: resolve('some/models/m.onnx') });
    expect([config.stateDir, config.recording.dir]).toEqual([join(folder, 'state'), resolve('logs')]);
  });

  it('is changed by --set, which gets the blame for its own mistakes', async () => {
    const set = ['rateHz=25', 'adapter={type: zeromq, encoding: json}', 'adapter.type=simulator', 'commands.v=[1, 0]'];
    const { config } = await load(BASE, { set });
    expect([config.rateHz, config.adapter, config.commands.v]).toEqual([25, { type: 'simulator' }, [1, 0]]);
    await expect(load(BASE, { set: ['limits.ramp=1'] })).rejects.toThrow(
      /^--set limits.ramp=1: limits.ramp: unknown key/,
    );
    await expect(load(BASE, { set: ['rateHz'] })).rejects.toThrow(/not of the form a.b=value/);
    await expect(load(BASE.replace('rateHz: 50\n', ''), { set: ['seed=1'] })).rejects.toThrow(
      /launch.yaml:1: rateHz: is missing/,
    );
  });

  it('enforces a budget without being asked, and drops a shield only for the word false', async () => {
    const budgeted = `${BASE}task: {costs: {wear: {rule: x, budget: {episode: 5}}}}`;
    const shields = async (set) => Object.keys((await load(budgeted, { set })).controllerSpec.shields);
    expect([await shields([]), await shields(['shields.cost=false'])]).toEqual([
      ['cost', 'conservative'],
      ['conservative'],
    ]);
    await expect(shields(['shields.cost='])).rejects.toThrow(/missing or empty/);
  });

  it("keeps a plug-in's secrets out of the log", async () => {
    const plugin = `import { z } from '${import.meta.resolve('zod')}';
      export const adapters = [{ schema: z.strictObject({ type: z.literal('cloud'), apiToken: z.string() }) }];`;
    const launch = await load(
      `${BASE}plugins: [p.mjs]\nadapter: {type: cloud, apiToken: hunter2}`,
      {},
      { 'p.mjs': plugin },
    );
    expect([launch.config.adapter.apiToken, launch.resolved.adapter.apiToken]).toEqual(['hunter2', '[hidden]']);
  });
});

it.each([
  ['a record', { policy: 'a', settings: 'b', shields: {} }, 'base.yaml'],
  ['false', false, 'launch.yaml'],
])('with %s as its calibration, a launch is calibrated again from the right file', async (_, calibration, file) => {
  const launch = await load({ extends: 'base.yaml', calibration }, {}, { 'base.yaml': BASE });
  expect(launch.beforeCalibration.file).toBe(join(launch.folder, file));
});

it('stays calibrated when a time limit changes, and so does a record that was made with one', async () => {
  const [plain, patient, slower] = await Promise.all(
    [[], ['limits.maxMisses=9'], ['limits.rampS=1']].map((set) => load(BASE, { set })),
  );
  expect([patient, slower].map((launch) => launch.hasSettings(plain.settingsHash))).toEqual([true, false]);
  // The hash of these settings with the time limit in it.
  const recorded = '0d472cae98249caf2e13baf67ea3428b869fd4fb7d24bd4a70faa53f2c695db2';
  expect([patient, plain].map((launch) => launch.hasSettings(recorded))).toEqual([true, false]);
});
