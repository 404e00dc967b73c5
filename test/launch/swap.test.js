import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, utimesSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { Launch } from '../../launch/launch-file.js';
import { Run } from '../../launch/run.js';
import { ANY_DELAY, steadyClock } from '../clock.js';
import { faultyModel, linearModel } from '../models.js';
import { example, scratch, USUAL_PRIORITY, until } from '../support.js';
import { CRUISE, cartBundle, cartLaunch, loadLog, RATE_HZ, wiredRobot } from '../wired-robot.js';

const constant = (speed) => linearModel(CRUISE.weights, [speed, 0]);
const FILES = {
  ...cartBundle('slow', constant(0.25)),
  ...cartBundle('back', constant(-1)),
  ...cartBundle('tripping', faultyModel('nan', { ...CRUISE, bias: [0.5, 0] })),
  ...cartBundle('corrupt', constant(0.5).subarray(0, 40)),
  ...cartBundle(
    'wide',
    linearModel([
      [0, 0],
      [0, 0],
    ]),
  ),
  ...cartBundle('hasty', constant(0.5), { rateHz: 2 * RATE_HZ }),
  ...cartBundle('blind', constant(0.5), { observation: [{ signal: 'lidar', size: 1 }] }),
  ...cartBundle('lying', constant(0.5), {
    samples: 's.json',
    files: { 's.json': { version: 1, episodes: [{ steps: [{ observation: [0], action: [1, 0] }] }] } },
  }),
  'half/policy.yaml': cartBundle('half')['half/policy.yaml'],
  'bare.onnx': constant(0.125),
};
const limits = { ...ANY_DELAY, maxRatePerS: 1000 };

async function start(launch, options) {
  const run = await Run.start(await Launch.load(launch, options), { arm: true });
  const ask = (op, more) => run.request({ op, who: 'tester', ...more });
  const stop = async () => {
    await ask('stop');
    return loadLog((await run.finished).log);
  };
  onTestFinished(stop);
  return { run, ask, stop };
}

async function cart(swap = {}, changes = {}) {
  steadyClock();
  const robot = await wiredRobot();
  onTestFinished(robot.close);
  const launch = cartLaunch(robot, { limits, swap: { gate: false, probation: false, ...swap }, ...changes }, FILES);
  const out = scratch();
  const at = (name) => join(dirname(launch), name);
  const speed = (value) => until(() => Math.abs(robot.commands.at(-1)?.values[0] - value) < 1e-6, `speed ${value}`);
  const begin = async (options) => {
    const started = await start(launch, { out, ...options });
    return { ...started, swap: (name, more) => started.ask('swap', { bundle: at(name), ...more }) };
  };
  const first = await begin();
  await speed(0.8);
  return { robot, at, speed, begin, state: join(out, 'state/cart'), ...first };
}

describe('a swap', () => {
  it('changes over with a bounded step and no tick without a command, keeps budgets, and rolls back', async () => {
    const task = { costs: { wear: { rule: '1', budget: { episode: 1e6 } } } };
    const { swap, speed, ask, stop, state, run } = await cart(
      {},
      { task, shields: { cost: { reserve: { wear: 0 } } } },
    );
    const { ok, data } = await swap('back', { reason: 'to test' });
    await speed(-1);
    expect([ok, readdirSync(join(state, 'bundles')), run.status().bundle]).toEqual([true, [data.to], data.to]);
    const rollback = ask('rollback');
    expect(run.status().bundle).toBe(data.from);
    expect([(await rollback).ok, (await ask('rollback')).ok]).toEqual([true, false]);
    await speed(0.8);

    const { ticks, of, deployments } = await stop();
    const armed = ticks.slice(ticks.findIndex(({ outcome }) => outcome.inEpisode)).filter(({ input }) => !input.end);
    const jumps = armed.slice(1).map(({ outcome }, i) => Math.abs(outcome.command[0] - armed[i].outcome.command[0]));
    expect([Math.max(...jumps), armed.some(({ outcome }) => outcome.source === 5)]).toEqual([
      expect.closeTo(0.2, 9),
      false,
    ]);
    expect(run.status().deadlineMisses).toBe(0);
    // A tick without a new frame is no step.
    const steps = armed.filter(({ outcome }) => outcome.inEpisode);
    expect(steps.map(({ outcome }) => outcome.spent[0])).toEqual(steps.map(({ input }) => input.step));
    expect(deployments.map(({ name }) => name)).toEqual(['cruise', 'back', 'cruise']);
    expect(of('swap')).toMatchObject([
      {
        outcome: 'active',
        cause: 'swap',
        who: 'tester',
        reason: 'to test',
        from: data.from,
        to: data.to,
        verdict: 'ungated',
      },
      { outcome: 'active', cause: 'rollback', from: data.to, to: data.from },
    ]);
  });

  it('leaves its copy for good, while the next run removes old candidates that were only tried', async () => {
    const { swap, ask, at, stop, state, begin, speed } = await cart();
    const store = join(state, 'bundles');
    const accepted = (await swap('slow')).data.to;
    await ask('rollback');
    await ask('shadow', { bundle: at('back') });
    const tried = readdirSync(store).find((name) => !name.startsWith(accepted));
    for (const hash of [accepted, tried]) utimesSync(join(store, hash), 0, 0);
    for (const digit of '01234567') {
      mkdirSync(join(store, digit.repeat(64)));
      writeFileSync(join(store, `${digit.repeat(64)}.candidate`), '');
    }
    await stop();
    await begin();
    await speed(0.8);
    expect([accepted, tried].map((hash) => existsSync(join(store, hash)))).toEqual([true, false]);
  });

  it('is refused for each kind of bad bundle, while the incumbent drives on', async () => {
    const { swap, robot, run, stop, state, at } = await cart();
    robot.frame.values[0] = 1;
    await until(() => run.session.supervisor.record.input.values[0] === 1);
    const causes = {
      missing: /no such file/,
      corrupt: /ONNX/,
      wide: /2/,
      half: /policy.onnx/,
      hasty: /100 Hz/,
      blind: /lidar/,
      lying: /s.json/,
      tripping: /live frames .* not finite/,
    };
    for (const [name, cause] of Object.entries(causes))
      expect(await swap(name), name).toMatchObject({ ok: false, message: expect.stringMatching(cause) });
    expect((await swap('corrupt')).message).toContain(at('corrupt'));
    expect((await swap('slow', { force: true })).message).toMatch(/needs a reason/);
    expect([run.status().mode, run.status().bundleName, existsSync(join(state, 'accepted.json'))]).toEqual([
      'running',
      'cruise',
      false,
    ]);
    expect(readdirSync(join(state, 'bundles')).filter((name) => name.startsWith('.'))).toEqual([]);
    expect((await stop()).of('swap').map(({ outcome }) => outcome)).toEqual(Array(10).fill('refused'));
  });

  it('is refused while another is under way, and is overtaken by an e-stop', async () => {
    const { swap, ask, run } = await cart();
    expect((await Promise.all([swap('slow'), swap('back')])).map(({ message }) => message)).toEqual([
      expect.stringMatching(/slow \w+ is active/),
      'refused: another request is loading',
    ]);
    const [overtaken] = await Promise.all([swap('back'), ask('estop')]);
    expect([overtaken.message, run.status().bundleName, run.status().mode]).toEqual([
      'refused: an e-stop overtook it',
      'slow',
      'estop',
    ]);
  });

  it("can wait for the episode's end, and be called off until then", async () => {
    const { swap, ask, run, speed, stop } = await cart({ when: 'episode-end' });
    await swap('back');
    expect([run.status().swap.phase, (await ask('rollback')).message]).toEqual([
      'waiting for the episode to end',
      'the swap under way was called off',
    ]);
    await swap('bare.onnx');
    expect(run.status().episode).toBe(0);
    await ask('mark', { end: 'truncated' });
    await speed(0.125);
    const { ticks } = await stop();
    const proposals = (episode) =>
      new Set(
        ticks
          .filter(({ input, decision }) => decision && !input.end && input.episode === episode)
          .map(({ decision }) => decision.proposedAction[0].toFixed(3)),
      );
    expect([proposals(0), proposals(1)]).toEqual([new Set(['0.800']), new Set(['0.125'])]);
  });

  it('outlasts a restart, the loss of the original and all, unless the launch says otherwise', async () => {
    const { swap, stop, begin, speed, at, state } = await cart();
    const { data } = await swap('slow');
    await stop();
    rmSync(at('slow'), { recursive: true });
    const nameAfterRestart = async (options) => (await (await begin(options)).stop()).deployments[0].name;
    expect([await nameAfterRestart(), await nameAfterRestart({ policy: at('back') })]).toEqual(['slow', 'back']);
    expect(await nameAfterRestart({ set: [`policy=${at('back')}`] })).toBe('back');

    const stored = join(state, 'bundles', data.to, 'policy.onnx');
    const sound = readFileSync(stored);
    writeFileSync(stored, constant(1));
    await expect(begin()).rejects.toThrow(/last accepted is missing or has been altered/);
    writeFileSync(stored, sound);

    const resumed = await begin();
    await speed(0.25);
    await resumed.ask('rollback');
    await speed(0.8);
    await resumed.stop();
    expect(await nameAfterRestart()).toBe('cruise');
  });
});

describe('probation', () => {
  const task = { reward: 'action.left', costs: { reverse: { rule: 'action.left < 0' } } };

  it.each([
    [{ steps: 500, maxCost: 3 }, /it cost 4/],
    [{ steps: 500 }, /it cost 1 in .* may cost 0/],
    [{ steps: 30, minReturn: 0, maxOverrideRate: 1, maxCost: 30 }, /it earned -.* must earn 0/],
  ])('rolls back by itself on %j', async (probation, reason) => {
    const { swap, run, stop } = await cart({ probation }, { task });
    await swap('back');
    await until(() => run.status().bundleName === 'cruise');
    expect((await stop()).of('probation')).toMatchObject([{ passed: false, reason: expect.stringMatching(reason) }]);
  });

  it('answers a NaN with a rollback and not a fault', async () => {
    const { swap, speed, robot, stop } = await cart({ probation: { steps: 5000 } });
    await swap('tripping');
    await speed(0.5);
    robot.frame.values[0] = 1;
    await speed(0.8);
    const { of } = await stop();
    expect([of('probation')[0].reason, of('mode').some(({ mode }) => mode === 'fault')]).toEqual([
      expect.stringMatching(/not finite/),
      false,
    ]);
  });

  it('bars another swap, and a forced one still leads back to the proven policy', async () => {
    const { swap, ask, run } = await cart({ probation: { steps: 5000 } });
    await swap('slow');
    expect((await swap('back')).message).toMatch(/still on probation/);
    await swap('back', { force: true, reason: 'hurry' });
    await ask('rollback');
    expect(run.status().bundleName).toBe('cruise');
  });

  it('is passed by a policy that keeps the bounds', async () => {
    const { swap, run, stop } = await cart(
      { probation: { steps: 20, maxCost: 0, minReturn: 1, maxOverrideRate: 1 } },
      { task },
    );
    await swap('slow');
    await until(() => !run.status().swap.probation);
    expect([run.status().bundleName, (await stop()).of('probation')]).toMatchObject([
      'slow',
      [{ passed: true, steps: 20 }],
    ]);
  });
});

it('a shadow reports how it would differ, and never reaches the robot', async () => {
  const { ask, at, run, robot } = await cart();
  await ask('shadow', { bundle: at('back') });
  await until(() => run.status().swap.shadow.steps >= 20);
  const { data } = await ask('shadow');
  expect(data).toMatchObject({
    name: 'back',
    disagreement: { max: expect.closeTo(1.8, 5) },
    sources: { baseline: data.steps },
  });
  expect([
    data.computeUs.p50 > 0,
    robot.commands.some(({ values }) => values[0] < 0),
    run.status().swap.shadow,
  ]).toEqual([true, false, undefined]);
});

it("the gate judges a swap on the run's own log, and only force overrules it", async () => {
  vi.stubEnv('NODE_OPTIONS', USUAL_PRIORITY.NODE_OPTIONS);
  onTestFinished(() => void vi.unstubAllEnvs());
  const { run, ask, stop } = await start(example('circle'), {
    out: scratch(),
    fast: true,
    set: ['swap.probation=false', 'swap.gate.simulatorEpisodes=10'],
  });
  await until(() => run.status().episode >= 30);
  await ask('pause');
  const bundle = join(
    scratch({
      'out.onnx': linearModel(
        [
          [0, 0, 0, 0],
          [0, 0, 0, 0],
        ],
        [1, 0],
      ),
    }),
    'out.onnx',
  );
  expect(await ask('gate', { bundle: example('circle', 'baseline') })).toMatchObject({
    ok: true,
    data: { gate: { verdict: 'accept' } },
  });
  expect(await ask('swap', { bundle })).toMatchObject({
    ok: false,
    message: expect.stringMatching(/the gate says (reject|inconclusive)/),
  });
  expect((await ask('swap', { bundle, force: true, reason: 'an experiment' })).ok).toBe(true);
  expect((await stop()).of('swap').at(-1)).toMatchObject({ verdict: 'forced', reason: 'an experiment' });
});
