import { expect, it } from 'vitest';
import { faultyModel, writeBundle } from '../models.js';
import { start } from '../support.js';

/** In a process of its own, since the failure is an abort. */
const SCRIPT = `
  import { syncBuiltinESMExports } from 'node:module';
  import timers from 'node:timers/promises';
  import { stuckThreads } from './dist/runtime/exit.js';
  import { Launch } from './dist/launch/launch-file.js';
  import { WorkerController } from './dist/runtime/controller/worker.js';
  import { createTick } from './dist/runtime/tick.js';
  import { Memory } from './dist/shields/memory.js';
  const world = ${JSON.stringify({
    rateHz: 50,
    commands: [],
    costs: [],
    robot: {
      simulated: true,
      signals: [{ name: 'x', shape: [1], dtype: 'float64', offset: 0, size: 1 }],
      action: { names: ['a'], low: [-1], high: [1] },
    },
  })};
  const launch = await Launch.load('launch.yaml', { content: { name: 'slow', rateHz: 50, policy: process.argv[1] } });
  const controller = await (await WorkerController.load(launch.controllerSpec)).bind(world);
  const { input } = createTick(world, controller.deployment);
  input.values[0] = input.restart = 1;
  const before = process.cpuUsage();
  controller.request(input, new Memory());
  // By the processor's time and not the clock's, so that the model is under way on a busy machine too.
  while (!controller.await(1) && process.cpuUsage(before).user < 10_000);
  // The test says whether the time for closing runs out: at once, or never.
  const [timeouts, then] = process.argv.slice(2);
  const sleep = timers.setTimeout;
  const asked = [];
  timers.setTimeout = (ms, value) => new Promise((resolve) => asked.push(ms) && timeouts === 'pass' && resolve(value));
  syncBuiltinESMExports();
  await controller.close();
  const abandoned = stuckThreads.size;
  // A stuck thread has to have returned, and to have been ended, before this process may.
  if (then === 'wait') while (stuckThreads.size > 0) await sleep(20);
  console.log(JSON.stringify({ asked, abandoned, stuck: stuckThreads.size }));
`;

it.each([
  ['is merely late', 100_000, ['never', 'wait'], { asked: [500], abandoned: 0, stuck: 0 }],
  ['hangs and later returns', 300_000, ['pass', 'wait'], { asked: [500, 500], abandoned: 1, stuck: 0 }],
  ['still hangs when the program ends', 2e9, ['pass', 'end'], { asked: [500, 500], abandoned: 1, stuck: 1 }],
])('closing a controller whose model %s does not abort the process', async (_, turns, how, expected) => {
  const bundle = writeBundle(faultyModel('hang', { weights: [[0]], turns }), {
    observation: [{ signal: 'x', size: 1 }],
    action: { names: ['a'] },
  });
  const args = ['--input-type=module', '-e', SCRIPT, bundle, ...how];
  const { stdout, stderr, code } = await start(process.execPath, args).done;
  expect([stdout, code], stderr).toEqual([`${JSON.stringify(expected)}\n`, 0]);
});
