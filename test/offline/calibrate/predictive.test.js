import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { mlpModel, writeBundle } from '../../models.js';
import { belay, belayJson, scratch } from '../../support.js';
import { IMU, walkerScene } from '../../walker.js';

/** An inverted pendulum whose motor cannot lift it from beyond 0.66 rad. */
const POLE = `<mujoco><option timestep="0.01"/><worldbody><body><joint name="a" axis="0 1 0" damping="0.2"/>
  <geom size="0.05" pos="0 0 0.5" mass="1"/></body></worldbody><actuator><motor joint="a" gear="3" ctrlrange="-1 1"/></actuator></mujoco>`;

/** PD control towards the setpoint `lean`. */
const balancing = (kp = 5) =>
  writeBundle(mlpModel([{ weights: [[-kp, -0.6, 3]], bias: [0] }]), {
    observation: [
      { signal: 'joint_pos', elements: ['a'] },
      { signal: 'joint_vel', elements: ['a'] },
      { type: 'command', command: 'lean', size: 1 },
    ],
    action: { names: ['a'], clip: [-1, 1] },
  });

function pole(changes = {}) {
  const launch = {
    name: 'pole',
    rateHz: 25,
    clock: 'lockstep',
    console: false,
    simulator: { type: 'mujoco', model: 'pole.xml', resetNoise: { position: 0.1, velocity: 0.3 } },
    policy: balancing(),
    backup: { bundle: balancing(), commands: { lean: [0] } },
    commands: { lean: { value: [0.1], low: [-0.2], high: [0.2] } },
    task: { maxSteps: 100 },
    limits: { safeAction: 'zero', state: { upright: { of: 'abs(joint_pos.a)', max: 1 } } },
    shields: { predictive: { dynamics: { type: 'mjcf', model: 'pole.xml' } } },
    ...changes,
  };
  return `${scratch({ 'launch.json': launch, 'pole.xml': POLE })}/launch.json`;
}

const sets = (...set) => set.flatMap((each) => ['--set', each]);
const calibrate = (launch, flags = [], code = 0) =>
  belayJson(['calibrate', launch, '--out', join(scratch(), 'out'), '--falls', 0.2, ...flags], { code });
const run = (launch, episodes, ...flags) =>
  belayJson(['run', launch, '--episodes', episodes, '--seed', 5, '--out', scratch(), ...flags]);

describe('belay calibrate with a predictive shield', () => {
  let report;
  beforeAll(async () => {
    report = await calibrate(pole());
  });

  it('finds bounds between what a sound policy needs and where the backup can no longer recover', () => {
    expect(report.outcomes).toEqual({ predictive: 'kept' });
    const { bounds, policyHorizon, recoveryTicks } = report.shields.predictive;
    // An angle without its speed does not say that the backup can recover.
    expect(report.shields.predictive.terminalBounds).toBeUndefined();
    expect(bounds.upright.max).toBeGreaterThan(0.15);
    expect(bounds.upright.max).toBeLessThan(0.66);
    expect(Math.min(policyHorizon, recoveryTicks)).toBeGreaterThan(0);
    expect(report.predictive.flaws.find(({ name }) => name === 'negated')).toMatchObject({
      unshielded: { count: 2, of: 2 },
      shielded: { count: 0 },
    });
    expect(report.findings.join()).toMatch(/backup recovered in all 12/);
  });

  it('writes a launch that holds up a policy with the wrong sign, and leaves the sound one alone', async () => {
    const [sound, wrong] = await Promise.all([
      run(report.launch, 10),
      run(report.launch, 10, '--policy', balancing(-5)),
    ]);
    expect(sound.sources.baseline).toBeGreaterThan(950);
    expect([wrong.ok, wrong.steps]).toEqual([true, 1000]);
    expect(wrong.sources.backup).toBeGreaterThan(500);
    const replayed = await belayJson(['replay', wrong.log]);
    expect(replayed.compared).toBeGreaterThan(999);
  });

  it('ends a prediction that outlasts the period, says so, and replays that', async () => {
    const slow = sets(
      'clock=realtime',
      'rateHz=100',
      'shields.predictive.policyHorizon=1000',
      'limits.maxMisses=1000',
      'task.maxSteps=1000',
    );
    const { code, stdout, stderr } = await belay([
      'run',
      report.launch,
      '--steps',
      400,
      '--json',
      '--out',
      scratch(),
      ...slow,
    ]);
    expect([code, stderr]).toEqual([0, expect.stringMatching(/cut short in \d+ of 250 ticks/)]);
    expect(await belayJson(['replay', JSON.parse(stdout).log])).toMatchObject({ differing: 0 });
  });

  it('is calibrated until a bound or the delay changes', async () => {
    const stateOf = async (...set) =>
      (await belayJson(['check', report.launch, ...sets(...set)])).calibration.predictive;
    const states = await Promise.all([
      stateOf(),
      stateOf('simulator.delayMs=40'),
      stateOf('shields.predictive.bounds.upright.max=0.9'),
    ]);
    expect(states).toEqual(['calibrated', 'calibrated for other settings', 'calibrated for other settings']);
  });

  it('says once that the model no longer matches a robot which has changed', async () => {
    const warnings = async (...set) => {
      const { stderr } = await belay(['run', report.launch, '--steps', 100, '--out', scratch(), ...sets(...set)]);
      return stderr.match(/no longer matches the robot/g)?.length ?? 0;
    };
    expect(await Promise.all([warnings(), warnings('simulator.massScale=2.5')])).toEqual([0, 1]);
  });

  it('says so if the backup cannot recover, and names a condition in which the policy falls by itself', async () => {
    const changes = {
      backup: { bundle: balancing(1), commands: { lean: [0] } },
      calibrationConditions: { plain: {}, heavy: { massScale: 10 } },
    };
    const { outcomes, findings } = await calibrate(pole(changes), [], 1);
    expect(outcomes.predictive).toBe('notKept');
    expect(findings.join('\n')).toMatch(/Left out.*: heavy\.\nThe backup cannot always recover: it fell in [1-6] of 6/);
  });

  it("measures a robot's delay from its log, with a simulator or without", async () => {
    const exciting = sets('simulator.delayMs=30', 'shields.predictive=false', 'task.maxSteps=25');
    const { log } = await run(pole(), 8, ...exciting);
    const [simulated, bare] = await Promise.all([
      calibrate(pole({ calibrationConditions: { plain: {} } }), ['--data', log, '--falls', 0.5]),
      calibrate(pole({ simulator: undefined, adapter: { type: 'zeromq', endpoint: `ipc://${scratch()}/unused` } }), [
        '--data',
        log,
      ]),
    ]);
    expect(simulated.predictive.logs.delayMs).toBe(30);
    expect(parse(readFileSync(simulated.launch, 'utf8')).simulator).toEqual({ delayMs: 30 });
    expect(bare).toMatchObject({ outcomes: { predictive: 'unverified' }, shields: { predictive: { delayMs: 30 } } });
  });

  it('names a condition that the simulator cannot have', async () => {
    const launch = pole({ calibrationConditions: { rough: { terrain: { rampDeg: 5 } } } });
    const { code, stderr } = await belay(['calibrate', launch, '--out', join(scratch(), 'out')]);
    expect([code, stderr]).toEqual([
      2,
      expect.stringMatching(/calibrationConditions\.rough: simulator.terrain: needs a floor/),
    ]);
  });
});

describe('a legged launch with neither position nor velocity', () => {
  const model = walkerScene({ frame: 'pos="0 0 1"' });
  const names = ['a', 'b', 'c', 'd'].flatMap((foot) => [`${foot}x`, `${foot}z`]);
  const launch = `${scratch({
    'launch.json': {
      name: 'walker',
      rateHz: 50,
      clock: 'lockstep',
      console: false,
      simulator: { type: 'mujoco', model },
      policy: writeBundle(mlpModel([{ weights: names.map(() => [0]), bias: names.map(() => 0) }]), {
        observation: [{ signal: 'estimated_height', size: 1 }],
        action: { names },
      }),
      task: { reward: 'estimated_height', maxSteps: 20 },
      limits: { safeAction: 'hold', state: { height: { of: 'estimated_height', min: 0.45, max: 0.55 } } },
      shields: {
        predictive: { horizon: 5, policyHorizon: 5, dynamics: { type: 'mjcf', model: walkerScene(), base: IMU } },
      },
    },
  })}/launch.json`;

  it('gives the estimates to the policy, the rules and the shield, and replays', async () => {
    const { episodes, sources, log } = await run(launch, 2);
    expect(sources.baseline).toBe(40);
    expect(episodes[1].return / 20).toBeCloseTo(0.495, 2);
    expect((await belayJson(['replay', log])).compared).toBeGreaterThan(39);
  });

  it('is calibrated with terminal bounds, which lie within its bounds and around its stance', async () => {
    const flags = [...sets('calibrationConditions={plain: {}}', 'task.maxSteps=100', 'rateHz=10'), '--falls', 0.5];
    const { bounds, terminalBounds } = (await calibrate(launch, flags)).shields.predictive;
    const heights = [bounds.height.min, terminalBounds.height.min, terminalBounds.height.max, bounds.height.max];
    expect(heights).toEqual(heights.toSorted((a, b) => a - b));
    for (const edge of heights.slice(1, 3)) expect(edge).toBeCloseTo(0.495, 2);
    expect(Object.keys(terminalBounds)).toEqual(Object.keys(bounds));
    const without = await calibrate(launch, [...flags, ...sets('shields.predictive.terminalBounds=false')]);
    expect(without.shields.predictive.terminalBounds).toBe(false);
  });

  it('fails its check with a signal from the wrong point, and is warned of a floor elsewhere', async () => {
    const base = 'shields.predictive.dynamics.base';
    const [wrong, raised] = await Promise.all(
      [`${base}.linearVelocity=worldVelocity`, `${base}.position=where`].map((set) =>
        belay(['check', launch, '--set', set]),
      ),
    );
    expect([wrong.code, wrong.stderr]).toEqual([
      2,
      expect.stringMatching(/base\.linearVelocity: in the scene, "worldVelocity" is not/),
    ]);
    expect(raised.stdout + raised.stderr).toMatch(/lowest foot 1.00 m above/);
  });
});
