/** Chunks through real threads, sockets and logs. */
import { dirname, join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { checkLaunch } from '../../dist/launch/check.js';
import { gate } from '../../dist/launch/gate-simulator.js';
import { Launch } from '../../dist/launch/launch-file.js';
import { replayLog } from '../../dist/launch/replay.js';
import { Run } from '../../dist/launch/run.js';
import { ANY_DELAY, steadyClock } from '../clock.js';
import { bundleFiles, faultyModel, linearModel } from '../models.js';
import { example, scratch, until } from '../support.js';
import { cartBundle, cartLaunch, loadLog, wiredRobot } from '../wired-robot.js';

const LENGTH = 100;
const rows = (row) => Array.from({ length: 2 * LENGTH }, (_, i) => row(i));

it('a slow model runs beside the loop, a failed one stops the robot, and the log replays', async () => {
  steadyClock();
  const robot = await wiredRobot();
  onTestFinished(robot.close);
  // While `trip` is over 0.5 it takes some ticks.
  const shape = { weights: rows(() => [0.1]), bias: rows((i) => 0.1 + i / 1000) };
  const model = faultyModel('hang', { ...shape, turns: 20_000 });
  const files = {
    ...cartBundle('slow', model, { chunk: { length: LENGTH, temporalEnsemble: 0.01 } }),
    ...cartBundle('short', faultyModel('hang', { weights: [[0], [0], [0], [0]], turns: 40_000 }), {
      chunk: { length: 2 },
    }),
  };
  const file = cartLaunch(robot, { policy: 'slow', limits: ANY_DELAY, task: { maxSteps: 20 } }, files);
  const run = await Run.start(await Launch.load(file, { out: scratch() }));
  const ask = (op, more) => run.request({ op, who: 'test', ...more });
  const drives = async (steps) => {
    const goal = run.status().sources.baseline + steps;
    await until(() => run.status().sources.baseline >= goal || run.status().mode !== 'running');
    expect(run.status().mode, run.status().reason).toBe('running');
  };
  robot.frame.values[0] = 1;
  await until(() => run.session.supervisor.record.input.values[0] === 1);
  await ask('arm');
  await drives(30);
  await ask('pause');
  await ask('arm');
  await drives(10);
  expect((await ask('swap', { bundle: join(dirname(file), 'short') })).message).toContain('run out beyond 20 ms');
  robot.frame.values[0] = 1e300;
  await until(() => run.status().mode === 'fault');
  expect(run.status().reason).toContain("the policy's chunk is not finite");
  await ask('stop');
  const { log } = await run.finished;

  const { ticks } = await loadLog(log);
  expect(ticks.some(({ input, decision }) => input.inferenceBusy && decision?.actionAge > 1)).toBe(true);
  const report = await replayLog(log);
  expect(report.compared).toBeGreaterThan(40);
  expect(report).toMatchObject({ differing: 0, skipped: 0, altered: [] });
});

it('in lockstep one seed gives one run, with drawn noise and a delay, and the gate refuses to judge it', async () => {
  const model = linearModel(
    rows((i) => [Math.sin(i), Math.cos(i), 0.3]),
    undefined,
    { inputs: { obs: 2, noise: 1 } },
  );
  const policy = scratch(
    bundleFiles(model, {
      model: { file: 'policy.onnx', inputs: { obs: 'observation', noise: 'latent' } },
      latent: { size: 1, prior: 'clipped', bound: 10 },
      observation: [{ signal: 'joint_pos', elements: ['x', 'y'] }],
      action: { names: ['x', 'y'] },
      chunk: { length: LENGTH, every: 7 },
    }),
  );
  const set = ['exploration=false', 'shields.conservative=false', 'inference.lockstepDelayMs=200'];
  const launch = () => Launch.load(example('circle'), { set, policy, fast: true, steps: 60, out: scratch() });
  const logs = [];
  for (const _ of [0, 1]) logs.push((await (await Run.start(await launch())).finished).log);
  const [first, second] = await Promise.all(logs.map(loadLog));
  const steps = ({ ticks }) => ticks.filter(({ decision }) => decision).map(({ decision }) => [...decision.command]);
  expect(steps(second)).toEqual(steps(first));
  expect(new Set(steps(first).map(String)).size).toBeGreaterThan(30);
  expect(await replayLog(logs[0])).toMatchObject({ compared: 61, differing: 0 });
  expect((await checkLaunch(await launch())).chunk).toEqual({ takesMs: 200, allowedMs: 2000 });

  await expect(gate({ candidate: { bundle: policy }, data: logs })).rejects.toThrow('cannot judge');
});
