import { expect, it } from 'vitest';
import { faultyModel, writeBundle } from '../models.js';
import { start } from '../support.js';

/** In a process of its own, since the failure is an abort. */
const SCRIPT = `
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
  controller.request(input, new Memory());
  controller.await(2);
  await controller.close();
  console.log('closed');
`;

it('closing a controller in the middle of a slow model does not end the process', async () => {
  const bundle = writeBundle(faultyModel('hang', { weights: [[0]], turns: 20_000 }), {
    observation: [{ signal: 'x', size: 1 }],
    action: { names: ['a'] },
  });
  const { stdout, stderr } = await start(process.execPath, ['--input-type=module', '-e', SCRIPT, bundle]).done;
  expect(stdout, stderr).toBe('closed\n');
});
