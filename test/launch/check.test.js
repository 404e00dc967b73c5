import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { createFrame } from '../../dist/adapters/frame.js';
import { checkLaunch } from '../../dist/launch/check.js';
import { slowRobotWarning } from '../../dist/launch/check-rate.js';
import { checkStorage } from '../../dist/launch/check-storage.js';
import { Launch } from '../../dist/launch/launch-file.js';
import { BudgetStore } from '../../dist/runtime/budget-store.js';
import { steadyClock } from '../clock.js';
import { makeWorld } from '../shields/world.js';
import { scratch } from '../support.js';
import { cartBundle, cartLaunch, wiredRobot } from '../wired-robot.js';

it("refuses in lockstep, and warns in real time, if the robot's rate is not the launch's", async () => {
  steadyClock();
  const robot = await wiredRobot({ simulated: true });
  onTestFinished(robot.close);
  robot.frame.values[1] = Number.NaN;
  const file = cartLaunch(robot, { rateHz: 100, policy: 'any' }, cartBundle('any', undefined, { rateHz: 'any' }));
  await expect(checkLaunch(await Launch.load(file, { fast: true }))).rejects.toThrow(
    'is 100, but the robot steps at 50 Hz',
  );
  const { warnings } = await checkLaunch(await Launch.load(file, { set: ['inference.providers=[absent, cpu]'] }));
  expect(warnings).toContainEqual(expect.stringContaining('makes 50 frames a second, and rateHz is 100'));
  expect(warnings).toContainEqual(expect.stringContaining('"absent" is not available'));
  expect(warnings).toContainEqual(expect.stringContaining('Nothing reads "cost"'));
});

it.each([
  ['on time, but for a stall of ours', (i) => (i === 3 ? 300 : 20), undefined],
  ['slow', () => 25, 'makes 40 frames'],
  ['without every fourth frame', (i) => (i % 3 ? 20 : 40), 'makes 37.5 frames'],
])('measures a robot that states no rate and is %s', async (_, intervalMs, expected) => {
  const adapter = { robot: { simulated: false }, frame: { ...createFrame([]), receivedMs: 0 } };
  const warning = slowRobotWarning(adapter, { clock: 'frame', periodMs: 20 }, 50);
  for (let i = 0; i <= 60; i++) {
    adapter.frame.receivedMs += intervalMs(i);
    adapter.frame.robotTimeS = i;
    // An observer sees each frame more than once.
    for (const _ of [0, 1]) adapter.onFrame();
  }
  expect(await warning).toEqual(expected && expect.stringContaining(expected));
});

const storage = async (folder, content, world = makeWorld()) =>
  checkStorage(
    await Launch.load(join(folder, 'l.yaml'), { content: { name: 'n', rateHz: 1, policy: 'p', ...content } }),
    world,
  );

it.each([
  [{ recording: { dir: 'file/runs' } }, 'recording.dir: cannot write'],
  [{ stateDir: 'file/state' }, 'stateDir: cannot write'],
  [{ recording: { dir: 'runs', keepFreeMb: 1e9 } }, 'Cannot record'],
  [{ recording: { dir: 'old', quotaMb: 1 } }, 'quota'],
  [{ socket: 'file' }, 'is not a socket'],
  [{ socket: 'absent/socket' }, 'socket: cannot write'],
])('refuses %j as a run would, and makes no file', async (content, message) => {
  const folder = scratch({ file: '', 'old/run/log.mcap': new Uint8Array(1e6) });
  await expect(storage(folder, content)).rejects.toThrow(message);
  expect(existsSync(join(folder, 'runs'))).toBe(false);
});

it('refuses a frame that is too large to record, and warns while another run has the budgets', async () => {
  const folder = scratch();
  const camera = makeWorld({ signals: [{ name: 'camera', shape: [4000, 3000, 3], dtype: 'uint8' }] });
  await expect(storage(folder, {}, camera)).rejects.toThrow('too large to record');
  const store = await BudgetStore.open(join(folder, 'state'));
  expect(await storage(folder, { stateDir: 'state' })).toEqual([expect.stringContaining('spending the budgets')]);
  await store.close();
  expect(await storage(folder, { stateDir: 'state' })).toEqual([]);
});
