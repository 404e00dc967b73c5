import { expect, it } from 'vitest';
import { hasAssets, start } from '../support.js';
import { EXPERIMENTS } from './list.js';

const names = Object.entries(EXPERIMENTS).flatMap(([name, { small, assets }]) =>
  small && (!assets || hasAssets(name)) ? name : [],
);

// Two at a time, or this file would still be running long after all the others.
it.concurrent.each(names)('the %s experiment meets its targets at small size', async (name) => {
  const { code, stdout, stderr } = await start(process.execPath, ['test/experiments/run.js', name, '--small']).done;
  expect(code, stdout + stderr).toBe(0);
  expect(stdout).toContain('| yes |');
});
