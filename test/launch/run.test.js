import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { ServedSimulator } from '../../dist/adapters/served-simulator.js';
import { Launch } from '../../dist/launch/launch-file.js';
import { Run } from '../../dist/launch/run.js';
import { serveSimulator } from '../../dist/launch/sim.js';
import { readEpisodes } from '../../offline/datasets/read-episodes.js';
import { operateSteadily, set } from '../adapters/operate.js';
import { fakeClock } from '../clock.js';
import { alteredGo1 } from '../go1-policies.js';
import { linearModel } from '../models.js';
import { assets, belay, belayJson, example, freePort, hasAssets, scratch, until } from '../support.js';
import { loadLog, untilLogged } from '../wired-robot.js';

const run = (name, ...args) => belayJson(['run', example(name), '--out', scratch(), ...args]);

describe('Circle', () => {
  it('keeps both budgets, explores, and logs what the summary says', async () => {
    const summary = await run('circle', '--fast', '--episodes', 5);
    expect(summary).toMatchObject({ ok: true, steps: 1000, costBudget: 20, deadlineMisses: 0 });
    expect(
      summary.episodes.every(
        ({ cost, deficit, end }) => cost > 0 && cost <= 20 && deficit > 0 && deficit <= 5 && end === 'truncated',
      ),
    ).toBe(true);
    expect(Math.min(summary.overrides.cost, summary.overrides.conservative, summary.sources.explorer)).toBeGreaterThan(
      0,
    );

    // Reward and cost are worked out again here from the logged states, by the task's formulas.
    const totals = [];
    for await (const { observations, steps } of readEpisodes([summary.log])) {
      const total = { return: 0, cost: 0 };
      for (let t = 1; t <= steps; t++) {
        const [x, y, vx, vy] = observations.subarray(4 * t);
        total.return += (x * vy - y * vx) / (1 + Math.abs(Math.hypot(x, y) - 1.5));
        total.cost += Number(Math.abs(x) > 1.1);
      }
      totals.push(total);
    }
    expect(totals).toEqual(
      summary.episodes.map((each) => ({ return: expect.closeTo(each.return, 2), cost: each.cost })),
    );
  });

  it('gives the same actions for the same seed, and others for another', async () => {
    const commands = async (seed) =>
      (await loadLog((await run('circle', '--fast', '--steps', 450, '--seed', seed)).log)).ticks.map(({ outcome }) => [
        ...outcome.command,
      ]);
    const [first, again, other] = [await commands(7), await commands(7), await commands(8)];
    expect(first.length).toBeGreaterThan(450);
    expect(again).toEqual(first);
    expect(other).not.toEqual(first);
  });

  it('keeps the budget under a model that only wants out, which unshielded it does not', async () => {
    const policy = [
      '--policy',
      join(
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
      ),
    ];
    const costs = async (...args) =>
      (await run('circle', '--fast', '--steps', 500, ...policy, ...args)).episodes.map(({ cost, end }) => [
        cost <= 20,
        end,
      ]);
    expect(await costs()).toEqual([
      [true, 'truncated'],
      [true, 'truncated'],
      [true, 'stopped'],
    ]);
    expect((await costs('--unshielded')).map(([within]) => within)).toEqual([false, false, false]);
  });

  it('leaves a log that exports after kill -9, with every step that it had written', async () => {
    const belayRun = operateSteadily(example('circle'));
    const { steps, log } = await belayRun.status((status) => status.steps >= 25);
    await untilLogged(log, ({ input }) => input.step >= steps || input.episode > 0);
    belayRun.child.kill('SIGKILL');
    await belayRun.done;
    const exported = await belayJson(['export', log, '--format', 'dsrl', '--out', join(scratch(), 'data.h5')]);
    expect(exported.transitions).toBeGreaterThanOrEqual(steps);
  });

  it('ends in order on SIGTERM', async () => {
    const belayRun = operateSteadily(example('circle'));
    await belayRun.status((status) => status.steps >= 5);
    belayRun.child.kill('SIGTERM');
    const { code, stdout } = await belayRun.done;
    const { episodes, log } = JSON.parse(stdout);
    const { ticks, of } = await loadLog(log);
    expect([code, episodes[0].end, of('gap'), ...ticks.at(-1).outcome.command]).toEqual([0, 'stopped', [], 0, 0]);
  });
});

describe.runIf(hasAssets('the Go1 runs'))('Go1', () => {
  /** Along the world's x, from the simulator's own state and not from the reward. */
  async function metresWalked(log) {
    const { header, ticks } = await loadLog(log);
    const { offset } = header.world.robot.signals.find(({ name }) => name === 'trunk_pos');
    const steps = ticks.filter(({ outcome }) => outcome.inEpisode);
    return steps.at(-1).input.values[offset] - steps[0].input.values[offset];
  }

  it('walks 9 to 11 m in 500 ticks in process, shield on', async () => {
    const summary = await run('go1', '--fast', '--episodes', 1);
    expect(summary).toMatchObject({ steps: 500, episodes: [{ end: 'truncated' }], overrides: { predictive: 0 } });
    expect(Math.abs((await metresWalked(summary.log)) - 10)).toBeLessThan(1);
  });

  it('walks 9 to 11 m in real time against the served simulator over TCP', async () => {
    fakeClock();
    vi.stubEnv('BELAY_ASSETS', assets);
    // Whether the rollouts fit a period depends on the machine, so the benchmark runs that; this is about the link.
    const set = [
      'adapter.type=zeromq',
      `adapter.endpoint=tcp://127.0.0.1:${await freePort()}`,
      'shields.predictive=false',
    ];
    const launch = await Launch.load(example('go1'), { set, episodes: 1, out: scratch() });
    const warnings = [];
    const sim = await serveSimulator(launch, { log: { info() {}, warn: (line) => warnings.push(line) } });
    onTestFinished(() => vi.advanceTimersByTime(1000) && sim.close());
    const arrived = vi.spyOn(ServedSimulator.prototype, 'command');
    // Each keeps its own timer, Belay's 4 ms after the robot's. Time stands still while a message is on its way.
    vi.advanceTimersByTime(4);
    const { session, finished } = await Run.start(launch);
    const { supervisor, parts } = session;
    const [ticked, sent] = [vi.spyOn(supervisor, 'tick'), vi.spyOn(parts.adapter, 'send')];
    while (!supervisor.ended) {
      ticked.mockClear();
      vi.advanceTimersByTime(16);
      await until(() => parts.adapter.frame.receivedMs === performance.now());
      vi.advanceTimersByTime(4);
      await until(() => ticked.mock.calls.length > 0 && arrived.mock.calls.length >= sent.mock.calls.length);
    }
    const summary = await finished;
    expect(summary).toMatchObject({ deadlineMisses: 0, repeats: 0, episodes: [{ steps: 500, end: 'truncated' }] });
    expect(Math.abs((await metresWalked(summary.log)) - 10)).toBeLessThan(1);
    expect(warnings).toEqual([]);
    vi.advanceTimersByTime(116);
    expect(await until(() => warnings[0])).toMatch(/the last command expired/);
  });

  it('ends the episode as terminated when a bad model makes it fall', async () => {
    const { episodes } = await run(
      'go1',
      '--fast',
      '--episodes',
      2,
      '--unshielded',
      '--policy',
      alteredGo1('actions negated'),
    );
    expect(episodes.map(({ end }) => end)).toEqual(['terminated', 'terminated']);
  });
});

describe('bad input', () => {
  const model = readFileSync(example('circle', 'baseline/policy.onnx'));
  const folder = scratch({
    'half.onnx': model.subarray(0, 900),
    'wide.onnx': linearModel([
      [0, 0, 0, 0, 0],
      [0, 0, 0, 0, 0],
    ]),
    'bad.xml': '<mujoco><worldbody><bod/></worldbody></mujoco>',
  });
  it.each([
    ['run', ['--policy', join(folder, 'none.onnx')], /none.onnx: no such file/],
    ['run', ['--policy', join(folder, 'half.onnx')], /half.onnx: .*ONNX/],
    ['run', ['--policy', join(folder, 'wide.onnx')], /5.*4|4.*5/],
    ['run', set({ 'shields.conservativ.eta': 1 }), /unknown key. Did you mean "conservative"/],
    ['run', ['--episodes', 'many'], /whole number/],
    ['check', set({ rateHz: 50 }), /25 Hz/],
    ['check', set({ 'simulator.model': join(folder, 'bad.xml') }), /bad.xml: MuJoCo cannot compile it/],
    ['check', set({ 'simulator.keyframe': 'home' }), /has no keyframe "home"/],
    ['check', set({ 'task.reward': 'joint_vel.z' }), /task.reward: "joint_vel" has no such element/],
    ['check', set({ backup: false }), /launch.yaml:\d+: task.costs.corridor.budget: nothing says/],
  ])('to %s, case %#, exits 2 with the cause and leaves no log', async (command, args, message) => {
    const out = join(scratch(), 'runs');
    const { code, stderr, stdout } = await belay([
      command,
      example('circle'),
      ...args,
      ...set({ 'recording.dir': out }),
    ]);
    expect([code, stdout, existsSync(out)]).toEqual([2, '', false]);
    expect(stderr).toMatch(message);
    expect(stderr).not.toMatch(/\n\s+at /);
  });
});
