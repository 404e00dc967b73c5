import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { gate } from '../../../dist/launch/gate-simulator.js';
import { cautiousMean } from '../../../dist/offline/gate/evidence/simulator.js';
import { testReproduction } from '../../../dist/offline/gate/reproduction.js';
import { gateText } from '../../../dist/offline/gate/text.js';
import { seededRandom, standardNormal } from '../../../dist/policies/random.js';
import { writeLaunch } from '../../experiments/tasks/parts.js';
import { linearModel, writeBundle } from '../../models.js';
import { belayJson, scratch } from '../../support.js';
import { times, withLookups } from './support.js';

describe('on a sled whose returns and costs are known in closed form', () => {
  // With a mass of 1 and no friction, a push of u makes the speed 0.1 u k after k steps, on top of a start within 0.01.
  const scene = `<mujoco><option timestep="0.1"/><worldbody><body><joint name="x" type="slide" axis="1 0 0"/>
    <geom size="0.1" mass="1"/></body></worldbody><actuator><motor joint="x" ctrlrange="-1 1"/></actuator></mujoco>`;
  const returnOf = (push) => 5.5 * push;
  const pusher = (push, name = `push-${push}`) =>
    writeBundle(linearModel([[0]], [push]), {
      name,
      observation: [{ signal: 'joint_vel', elements: ['x'] }],
      action: { names: ['x'], clip: [-1, 1] },
    });
  const [deployed, backup] = [pusher(0.4, 'deployed'), pusher(0, 'coast')];
  const launchOf = (simulator, more) =>
    writeLaunch(
      {
        name: 'sled',
        rateHz: 10,
        simulator: { type: 'mujoco', model: 'sled.xml', resetNoise: { velocity: 0.01 }, ...simulator },
        policy: deployed,
        backup,
        task: {
          reward: 'joint_vel.x',
          costs: { speed: { rule: 'joint_vel.x > 0.52', budget: { episode: 3 } } },
          maxSteps: 10,
        },
        shields: { cost: false },
        ...more,
      },
      { 'sled.xml': scene },
    );
  async function record(launch, episodes, ...flags) {
    const out = scratch();
    await belayJson(['run', launch, '--episodes', episodes, '--out', out, ...flags]);
    return out;
  }
  let logs;
  const judged = async (push, options) =>
    withLookups(
      await gate({
        candidate: { bundle: pusher(push) },
        data: [logs],
        settings: { simulatorEpisodes: 30 },
        ...options,
      }),
    );
  beforeAll(async () => {
    logs = await record(launchOf(), 12);
  });

  test('the simulator decides, though the logs never explored', async () => {
    const [better, worse, over] = [await judged(0.6), await judged(0.3), await judged(1)];
    expect([better, worse, over].map(({ verdict }) => verdict)).toEqual(['accept', 'reject', 'reject']);
    expect(better.criterion('return').evidence).toBe('simulator');
    expect(better.criterion('return').estimate).toBeCloseTo(returnOf(0.6) - returnOf(0.4), 4);
    expect([better, over].map((each) => each.criterion('cost.speed').estimate)).toEqual([2, 5]);
    expect(better.notes.join()).toMatch(/reproduces the 12 logged episodes of deployed exactly/);
  });

  test('a candidate that the cost shield does not hold is sent to calibration, not to more episodes', async () => {
    // A coasting sled keeps its speed. A push of 0.743 pays from the seventh step or the eighth, by its start.
    const task = {
      reward: 'joint_vel.x',
      maxSteps: 10,
      costs: { speed: { rule: 'joint_vel.x > 0.52', budget: { episode: 3.5 } } },
    };
    const data = [await record(launchOf({}, { task, shields: { cost: { reserve: { speed: 0 } } } }), 12)];
    const { verdict, next, notes } = await judged(0.743, { data });
    expect([verdict, next[0]]).toEqual(['inconclusive', expect.stringMatching(/^Run belay calibrate/)]);
    expect(notes.join()).toMatch(/over budget in 1\d of 30 episodes/);
  });

  test('one that is too heavy would pass an over-budget policy, and does not count', async () => {
    const report = await judged(1, { launch: launchOf({ massScale: 1.6 }) });
    expect([report.verdict, report.found('simulator').used]).toEqual(['inconclusive', false]);
    expect(report.found('simulatorCheck').figures['return.error']).toBeCloseTo(returnOf(0.4) * (1 - 1 / 1.6), 4);
    expect(report.next.join()).toMatch(/Correct the simulator/);
  });

  test('one that is a little heavy counts, and its bounds reach the true gain', async () => {
    const report = await judged(0.5, { launch: launchOf({ massScale: 1.05 }) });
    const { estimate, low, high } = report.criterion('return');
    const truth = returnOf(0.5) - returnOf(0.4);
    expect(estimate).toBeCloseTo(truth / 1.05, 4);
    expect([report.verdict, low < truth, truth < high]).toEqual(['accept', true, true]);
  });

  test('it can be switched off, and a named launch must have one', async () => {
    expect((await judged(0.6, { settings: { simulator: false } })).verdict).toBe('inconclusive');
    const launch = launchOf({}, { simulator: undefined, adapter: { type: 'zeromq' } });
    await expect(judged(0.6, { launch })).rejects.toThrow(/launch\.json.*simulator.*missing/s);
  });

  test('a backup that was run alone afterwards is not the incumbent', async () => {
    const alone = await record(launchOf(), 5, '--policy', backup);
    const report = await judged(0.3, { data: [logs, alone] });
    expect([report.verdict, report.incumbent.name]).toEqual(['reject', 'deployed']);
    expect(report.incumbent.why).toMatch(/coast \w+ ran later, but is a backup that was run alone/);
  });

  test('four episodes cannot check it, and a plugin that the log names is not run', async () => {
    const mark = join(scratch(), 'mark');
    const code = `import { writeFileSync } from 'node:fs';
      if (process.pid === ${process.pid}) writeFileSync(${JSON.stringify(mark)}, '');
      export const shields = [];`;
    const plugins = [join(scratch({ 'plugin.mjs': code }), 'plugin.mjs')];
    const report = await judged(0.6, {
      data: [await record(launchOf({}, { plugins }), 4, '--set', 'task.maxSteps=15')],
    });
    expect([report.verdict, existsSync(mark)]).toEqual(['inconclusive', false]);
    expect(report.next[0]).toMatch(/Record 5 or more whole episodes/);
  });

  test('the text has the verdict, the incumbent and the deciding figures, and the rest on request', async () => {
    const report = await judged(0.6);
    expect(gateText(report)).toMatch(
      /^ACCEPT: .*Incumbent {2}deployed .*pass +gain in return +1\.1 .*pass +cost\.speed/s,
    );
    expect([false, true].map((all) => gateText(report, all).includes('saturation'))).toEqual([false, true]);
  });
});

test('a model that is off by the tolerance passes at most 5% of checks, and a true one nearly all', () => {
  const context = { settings: { confidence: 0.95 }, channels: [{ name: 'return' }] };
  const random = seededRandom(1);
  const episodes = (centre) => times(30, () => [centre + 8 * standardNormal(random)]);
  const passRate = (modelled) =>
    times(600, () =>
      testReproduction(context, [{ logged: episodes(100), modelled: episodes(modelled), suffices: true }]),
    ).filter(({ outcome }) => outcome === 'reproduces').length / 600;
  // Two standard errors of 600 draws above 5%.
  expect(Math.max(passRate(90), passRate(110))).toBeLessThan(0.068);
  expect(passRate(100)).toBeGreaterThan(0.95);
});

test('the lower bound holds where one episode in a hundred is a fall', () => {
  const random = seededRandom(2);
  const samples = times(500, () => times(100, () => (random() < 0.01 ? -100 : standardNormal(random))));
  const held = (possible) => samples.filter((each) => cautiousMean(each, 0.95, possible).low <= -1).length / 500;
  expect(held([-100])).toBeGreaterThanOrEqual(0.95);
  expect(held([])).toBeLessThan(0.7);
});
