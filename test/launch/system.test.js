import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, it } from 'vitest';
import { whyUnsupported } from '../../dist/launch/system.js';
import { belay, root, scratch, start } from '../support.js';

const LINUX = { node: '24.1.0', platform: 'linux', arch: 'x64', base: '2.36' };
const MAC = { platform: 'darwin', arch: 'arm64', base: '23.0.0' };

it.each([{ node: '20.20.0' }, { node: '100.0.0' }, { arch: 'arm64', base: '2.28' }, { base: '3.1' }, MAC])(
  'accepts %j',
  (system) => expect(whyUnsupported({ ...LINUX, ...system })).toBeUndefined(),
);

it.each([
  [{ node: '20.19.5' }, /needs Node 20.20 or later, and this is Node 20.19.5/],
  [{ node: '20.3.0' }, /needs Node/],
  [{ node: '12.22.9' }, /needs Node/],
  [{ platform: 'win32' }, /on Windows.*WSL 2/],
  [{ platform: 'freebsd' }, /on freebsd.*another computer/],
  [{ arch: 'arm' }, /on 32-bit Linux \(arm\).*64-bit/],
  [{ arch: 'riscv64' }, /on Linux on riscv64/],
  [{ base: undefined }, /without glibc, such as Alpine/],
  [{ base: '2.27' }, /with glibc 2.27.*glibc 2.28 or later/],
  [{ base: '2.5' }, /with glibc 2.5/],
  [{ ...MAC, arch: 'x64' }, /on macOS on x64.*arm64 build/],
  [{ ...MAC, base: '22.6.0' }, /before 14/],
])('refuses %j', (system, reason) => expect(whyUnsupported({ ...LINUX, ...system })).toMatch(reason));

it('accepts what onnxruntime-node has a binary for, other than Windows, and what package.json names', () => {
  const { os, cpu, engines } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
  expect(whyUnsupported({ ...LINUX, node: '1.0.0' })).toContain(`Node ${engines.node.slice(2)} or later`);
  for (const platform of os) {
    for (const arch of cpu) {
      const binary = join(
        root,
        'node_modules/onnxruntime-node/bin/napi-v6',
        platform,
        arch,
        'onnxruntime_binding.node',
      );
      const system = { ...LINUX, ...(platform === 'darwin' && MAC), arch };
      expect(!whyUnsupported(system), binary).toBe(existsSync(binary));
    }
  }
});

it('the command line refuses in one line, and the library with a RunError', async () => {
  const folder = scratch({ 'riscv.cjs': "Object.defineProperty(process, 'arch', { value: 'riscv64' });" });
  const env = { NODE_OPTIONS: `--require=${JSON.stringify(join(folder, 'riscv.cjs'))}` };
  const library = JSON.stringify(pathToFileURL(join(root, 'dist/launch/index.js')));
  const [program, imported] = await Promise.all([
    belay(['demo'], { env, cwd: folder }),
    start(process.execPath, ['-e', `import(${library}).catch((error) => console.log(String(error)))`], { env }).done,
  ]);
  expect(program).toMatchObject({ code: 1, stdout: '', stderr: expect.stringMatching(/^error: .*on riscv64.*\n$/) });
  expect(imported.stdout).toMatch(/^RunError: Belay does not run on/);
});
