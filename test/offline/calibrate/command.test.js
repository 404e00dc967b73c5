import { existsSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { beforeAll, describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { calibrate as calibrateLaunch, Launch } from '../../../dist/launch/index.js';
import { belay, belayJson, freePort, scratch, startBelay, until } from '../../support.js';
import { cart, pushing } from './cart.js';

const QUICK = ['--over-budget', 0.1, '--episodes', 30];
const EXPLORING = { exploration: { type: 'gaussian', std: 1, epsilon: 1 }, shields: { conservative: { eta: 1 } } };
const newFolder = () => join(scratch(), 'out');
const calibrate = (launch, flags = [], code = 0) =>
  belayJson(['calibrate', launch, '--out', newFolder(), ...QUICK, ...flags], { code });
const run = (launch, episodes, ...flags) =>
  belayJson(['run', launch, '--episodes', episodes, '--seed', 5, '--out', scratch(), ...flags]);
const meanReturn = ({ episodes }) => episodes.reduce((sum, each) => sum + each.return, 0) / episodes.length;

describe('belay calibrate in a simulator', () => {
  let [launch, report] = [];
  beforeAll(async () => {
    launch = cart(EXPLORING);
    report = await calibrate(launch);
  });

  it('writes a launch that keeps both budgets, and earns more than a cart that stays at the limit', async () => {
    expect(report).toMatchObject({
      version: 1,
      evidence: 'simulator',
      outcomes: { cost: 'kept', conservative: 'kept' },
    });
    const [explored, plain, slowed] = await Promise.all([
      run(report.launch, 100, '--set', 'shields.conservative.audit=false'),
      run(report.launch, 100, '--set', 'exploration=false'),
      run(cart({ policy: pushing(0.5), shields: { cost: false } }), 100),
    ]);
    expect(explored.episodes.filter(({ cost }) => cost > 4).length).toBeLessThanOrEqual(10);
    // Even a single departure, at a random step, comes in 1 - 1/e of the episodes.
    expect(explored.sources.explorer).toBeGreaterThan(50);
    expect(meanReturn(plain) - meanReturn(explored)).toBeLessThan(1);
    expect(meanReturn(plain)).toBeGreaterThan(meanReturn(slowed));
  });

  it('reports beside the trivial alternatives, and leaves the given backup as it was', () => {
    const over = report.rows.map(({ name, overBudget, episodes }) => [name, overBudget.episodes / episodes > 0.5]);
    expect(Object.fromEntries(over)).toEqual({
      calibrated: false,
      'without exploration': false,
      'backup alone': false,
      'policy unshielded': true,
    });
    expect(JSON.parse(readFileSync(join(dirname(report.launch), 'calibration.json'), 'utf8'))).toEqual(report);
    expect(readdirSync(JSON.parse(readFileSync(launch, 'utf8')).backup)).toHaveLength(2);
  });

  it('is replayed exactly, with its blends and the episodes of the audit', async () => {
    const { log, audit } = await run(report.launch, 15);
    expect(audit).toMatchObject({ controls: 2, stopped: false });
    expect((await belay(['replay', log])).code).toBe(0);
  });

  it.each([
    ['calibrated', []],
    ['calibrated for another policy', ['--policy', pushing(0.9)]],
    ['calibrated for other settings', ['--set', 'task.costs.speed.budget.episode=3']],
    ['uncalibrated', ['--set', 'calibration=false']],
  ])('makes check say "%s"', async (state, flags) => {
    const { calibration, warnings } = await belayJson(['check', report.launch, ...flags]);
    expect(calibration).toEqual({ cost: state, conservative: state });
    expect(warnings.filter((each) => each.includes(state))).toHaveLength(state.includes(' for ') ? 2 : 0);
  });
});

describe('belay calibrate', () => {
  it('says so if the backup itself is over budget', async () => {
    const { code, stdout } = await belay(['calibrate', cart({ backup: pushing(0.9) }), '--out', newFolder(), ...QUICK]);
    expect([code, stdout]).toEqual([1, expect.stringMatching(/^promise NOT KEPT.*Budget "speed" cannot be kept/s)]);
  });

  it('switches exploration off if one departure loses more than eta', async () => {
    const launch = cart({ ...EXPLORING, shields: { cost: false, conservative: { eta: 0.01 } } });
    const report = await calibrate(launch, [], 1);
    expect([report.outcomes, (await run(report.launch, 1)).sources.explorer]).toEqual([{ conservative: 'notKept' }, 0]);
  });

  it('fits the cost shield with the explorer on, if only that goes over budget', async () => {
    const exploration = { type: 'gaussian', std: 1, epsilon: 1, holdSteps: 5 };
    const progress = new Set();
    const launch = await Launch.load(cart({ policy: pushing(0.3), exploration }));
    const options = {
      out: newFolder(),
      overBudget: 0.3,
      episodes: 10,
      progress: (text) => progress.add(text.split(':')[0]),
    };
    const { rows, outcomes } = await calibrateLaunch(launch, options);
    // The policy alone never pays, so by itself it would have been left alone after the first trial.
    expect(progress).toContain('Trying cost shield 8 of 8');
    expect([outcomes.cost, rows[0].steps.explorer > 0.5]).toEqual(['kept', true]);
  });

  it('finds the reserve for a simulated robot on ZeroMQ that has no backup', async () => {
    const adapter = { type: 'zeromq', endpoint: `tcp://127.0.0.1:${await freePort()}` };
    const sim = startBelay(['sim', cart({ adapter, backup: false })]);
    await until(() => sim.stderr.includes('serving'));
    const { shields, rows } = await calibrate(cart({ adapter, backup: false, simulator: undefined }));
    sim.child.kill();
    // At full push its costly speeds are about 1.2, 1.3, 1.5 and 1.6. Coasting from the third costs one more step, and
    // from the fourth at least as much. So any reserve above 0 is enough, and the least that is tried is 5% of 4.
    expect(shields.cost.reserve.speed).toBe(0.2);
    expect(rows.map(({ name }) => name)).toContain('safe action alone');
  });

  it('sends nothing to a real robot, and leaves no folder', async () => {
    const plugin = `import { z } from ${JSON.stringify(new URL('../../../dist/launch/index.js', import.meta.url).href)};
      const robot = { name: 'rover', simulated: false, resettable: true };
      export const adapters = [{ schema: z.strictObject({ type: z.literal('rover') }), open(_, { dryRun }) {
        if (!dryRun) throw new Error('opened to be driven');
        return { robot, close: async () => {} };
      } }];`;
    const plugins = [join(scratch({ 'rover.mjs': plugin }), 'rover.mjs')];
    const out = newFolder();
    const { code, stderr } = await belay([
      'calibrate',
      cart({ plugins, adapter: { type: 'rover' }, simulator: undefined }),
      '--out',
      out,
    ]);
    expect([code, stderr, existsSync(out)]).toEqual([2, expect.stringMatching(/"rover" is real.*--data/s), false]);
  });

  it.each([
    [{ shields: { cost: false } }, [], /nothing to calibrate/],
    [{}, ['--over-budget', 0], /--over-budget: /],
    [{}, ['--out', scratch({ 'mine.txt': '' })], /is not empty/],
    [{}, ['--data', scratch()], /holds no log/],
  ])('refuses %j %j', async (changes, flags, message) => {
    const { code, stderr } = await belay(['calibrate', cart(changes), '--out', newFolder(), ...flags]);
    expect([code, stderr]).toEqual([2, expect.stringMatching(message)]);
  });
});

it('belay calibrate --data starts cautious, and loosens by what the new launch logs', async () => {
  // Nothing listens there. The runs that stand for the robot are given the simulator.
  const adapter = { type: 'zeromq', endpoint: `ipc://${join(scratch(), 'robot')}` };
  const simulator = { type: 'mujoco', model: join(dirname(cart()), 'cart.xml'), resetNoise: { velocity: 0.3 } };
  const onRobot = ['--set', 'adapter.type=simulator', '--set', `simulator=${JSON.stringify(simulator)}`];
  const original = cart({ adapter, simulator: undefined });
  const logs = [(await run(original, 30, ...onRobot, '--set', 'shields.cost.reserve.speed=2')).log];

  const first = await calibrate(original, ['--data', ...logs]);
  expect(first).toMatchObject({
    evidence: 'logs',
    outcomes: { cost: 'unverified' },
    shields: { cost: { reserve: { speed: 2.6 } } },
  });
  const unmoved = await calibrate(first.launch, ['--data', ...logs]);
  expect([unmoved.shields, unmoved.outcomes]).toEqual([first.shields, first.outcomes]);

  const deployed = await run(first.launch, 30, ...onRobot);
  const second = await calibrate(first.launch, ['--data', ...logs, deployed.log]);
  expect(second.rows).toMatchObject([{ name: 'logs of the given launch', episodes: 30, overBudget: { episodes: 0 } }]);
  expect(second.rows[0].return.estimate).toBeCloseTo(meanReturn(deployed), 6);
  expect([second.shields.cost.reserve.speed, second.outcomes.cost]).toEqual([1.8, 'unverified']);
  rmSync(dirname(first.launch), { recursive: true });
  expect(join(dirname(second.launch), parse(readFileSync(second.launch, 'utf8')).extends)).toBe(original);
  expect((await run(second.launch, 30, ...onRobot)).episodes.every(({ cost }) => cost <= 4)).toBe(true);
});
