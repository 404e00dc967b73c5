/** Gains, stops, sequences, takeover, a calibration, a probation under way, and version 2 of the wire protocol. */
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { decodeWelcome } from '../../adapters/zeromq/handshake.js';
import { decode, Layout } from '../../adapters/zeromq/wire.js';
import { checkLaunch } from '../../launch/check.js';
import { Launch } from '../../launch/launch-file.js';
import { Run } from '../../launch/run.js';
import { loadBundle } from '../../policies/bundle.js';
import { BudgetStore } from '../../runtime/budget-store.js';
import { scratch } from '../support.js';
import { copyOf, FIXTURES } from './releases.js';

const RELEASE = join(FIXTURES, 'release-2');
const ACCEPTED = '213e5b233c50010ff0d61b44f51c98900e38171c1b7780a95ddb991082997569';
const SHADOWED = '15a6512295b9af51f25d67559bdb1f747d03861651ddea6cdb0d25716d5bc9c9';

/** Each model gives its bias plus position / 8 less velocity / 32. The cost is what that release answered. */
it.each([
  ['reach', 'e6c5ec6e6379', 1, undefined],
  ['calibrated/home', 'db64058cc7b4', 0, expect.closeTo(0.96043, 4)],
  [`state/bundles/${ACCEPTED}`, ACCEPTED.slice(0, 12), 1.1, undefined],
])('the bundle %s keeps its hash and its answers', async (name, hash, bias, cost) => {
  const bundle = await loadBundle({ bundle: join(RELEASE, name) });
  onTestFinished(() => bundle.close());
  expect([
    bundle.hash.slice(0, 12),
    bundle.actor().act([0.75, 1], Math.random).action[0],
    bundle.estimators.costToGo?.reach.upper([0.75, 1], [1], 3),
  ]).toEqual([hash, expect.closeTo(bias + 0.0625, 6), cost]);
});

it('a calibrated launch is still calibrated, and has its gains', async () => {
  const launch = await Launch.load(join(copyOf('release-2'), 'calibrated/launch.yaml'), {
    set: [`stateDir=${scratch()}`],
  });
  expect(await checkLaunch(launch)).toMatchObject({
    calibration: { cost: 'calibrated', conservative: 'calibrated' },
    deployment: { gains: { kp: [20], kd: [3] }, backupGains: { kp: [30], kd: [3] } },
  });
});

it('a run resumes its budgets, its audit and its probation, prunes no copy, and can roll back', async () => {
  const copy = copyOf('release-2');
  const launch = await Launch.load(join(copy, 'calibrated/launch.yaml'), { fast: true, out: scratch() });
  const run = await Run.start(launch, { arm: false });
  const ask = (op) => run.request({ op, who: 'test' });
  onTestFinished(() => ask('stop').then(() => run.finished));
  expect(run.status()).toMatchObject({
    bundle: ACCEPTED,
    episode: 10,
    budgets: [{ scope: 'episode' }, { scope: 'lifetime', spent: 26 }],
    swap: { probation: { maxTerminations: 0 } },
  });
  await ask('rollback');
  expect(run.status().bundleName).toBe('reach');
  await ask('stop');
  await run.finished;
  // The audit's first row is the present deployment's: its hash as a number, and the episodes that it has seen.
  const slots = BudgetStore.read(join(copy, 'state')).sort((a, b) => b.sequence - a.sequence);
  expect(slots[0].memory.audit.slice(0, 2)).toEqual([177848759089418, 6]);
  expect(readdirSync(join(copy, 'state/bundles'))).toEqual([SHADOWED, ACCEPTED]);
});

it.each(['json', 'bin'])('the messages of protocol version 2 in *.%s are read whole', (ending) => {
  const bytesOf = (name) => readFileSync(join(RELEASE, 'wire', name));
  const robot = decodeWelcome(JSON.parse(bytesOf('welcome.json')), 2);
  expect(robot.action).toMatchObject({ names: ['shoulder'], kinds: ['position'], gains: 'required' });
  const [frame, command] = ['frame', 'command'].map((name) =>
    decode(bytesOf(`${name}.${ending}`), new Layout(robot, 2)),
  );
  const stamp = { episode: 1, sequence: 7, clockMs: 1000 };
  const one = (value) => Float64Array.of(value);
  expect(frame).toMatchObject({ ...stamp, timeS: 2, terminated: false, truncated: true, appliedTick: 8 });
  expect([frame.payload.readDoubleLE(0), ...frame.payload.subarray(8)]).toEqual([0.25, 1, 2, 3]);
  const gains = { kp: one(0), kd: one(2) };
  expect(command).toMatchObject({ ...stamp, values: one(0.5), validMs: 60, gains, stop: 'damp', tick: 9 });
});

it('a launch with a predictive shield from before that shield was calibrated passes its check', async () => {
  const launch = await Launch.load(join(RELEASE, 'pole/launch.yaml'), { out: scratch() });
  expect((await checkLaunch(launch)).deployment.shields).toEqual(['limits', 'predictive']);
});
