/** The package as a user gets it, in an empty folder. This installs from the npm registry. */
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, it } from 'vitest';
import { root, scratch, start } from '../support.js';

async function sh(cwd, program, ...args) {
  const { code, stdout, stderr } = await start(program, args, { cwd, env: { ONNXRUNTIME_NODE_INSTALL: 'skip' } }).done;
  expect(code, `${program} ${args.join(' ')}\n${stdout}${stderr}`).toBe(0);
  return stdout;
}

async function installAndDemo(...specifiers) {
  const folder = scratch({ 'package.json': { type: 'module' } });
  await sh(folder, 'npm', 'install', '--prefer-offline', ...specifiers);
  const summary = JSON.parse(await sh(folder, 'npx', '--no', 'belay', 'demo', '--json', '--episodes', 3));
  expect([summary.ok, summary.steps, summary.log.startsWith(folder), existsSync(summary.report)]).toEqual([
    true,
    600,
    true,
    true,
  ]);
  return folder;
}

it("installs from a tarball and runs the demo, and the manual's plug-in compiles and runs against it", async () => {
  const packed = scratch();
  await sh(root, 'npm', 'pack', '--pack-destination', packed);
  const folder = await installAndDemo(join(packed, readdirSync(packed)[0]), '@types/node@20');
  for (const file of [
    'LICENSE',
    'launch/belay.service',
    'launch/launch.schema.json',
    'launch/examples/python/robot.py',
  ]) {
    expect(existsSync(join(folder, 'node_modules/belay-runtime', file)), file).toBe(true);
  }

  for (const [, name, text] of readFileSync(join(root, 'docs/library.md'), 'utf8').matchAll(
    /^```\w+ (\S+)\n(.*?)^```/gms,
  )) {
    writeFileSync(join(folder, name), text);
  }
  const options = ['--strict', '--module', 'nodenext', '--target', 'es2023', '--types', 'node', '--skipLibCheck'];
  await sh(folder, join(root, 'node_modules/.bin/tsc'), ...options, 'plugin.ts', 'run.ts');
  expect(await sh(folder, process.execPath, 'run.js')).toBe('50 steps, stopped\nhighest action: 0.25\n');
  const summary = JSON.parse(
    await sh(folder, 'npx', '--no', 'belay', 'run', 'launch.yaml', '--fast', '--steps', 50, '--json'),
  );
  expect(summary.overrides.gentle).toBeGreaterThan(25);
}, 400_000);

it('installs from a git URL and runs the demo', () => installAndDemo(`git+${pathToFileURL(root).href}`), 400_000);
