import { cpSync, readdirSync, rmSync, symlinkSync } from 'node:fs';
import { join, relative } from 'node:path';
import { pathToFileURL } from 'node:url';
import { describe, expect, it } from 'vitest';
import { cli, example, root, scratch, start } from '../support.js';

const RUN = 'dist/joined/run';
const node = (args) => start(process.execPath, args, { env: { NODE_OPTIONS: '' } }).done;

describe('the bytecode of `belay run`', () => {
  it('is there for every file, and V8 accepts it', async () => {
    const files = readdirSync(join(root, RUN)).filter((name) => name.endsWith('.cjs'));
    const script = `
      const { compile } = await import('${pathToFileURL(join(root, 'dist/launch/precompiled.js'))}');
      console.log(JSON.stringify(process.argv.slice(1).map((name) => compile(name).cachedDataRejected)));`;
    const { stdout } = await node(['--input-type=module', '-e', script, ...files]);
    expect(files).toContain('run-main.cjs');
    expect(JSON.parse(stdout)).toEqual(files.map(() => false));
  });

  it('changes nothing in a run, which does without it under another Node or other flags', async () => {
    const copy = scratch();
    for (const path of ['package.json', 'dist/joined']) cpSync(join(root, path), join(copy, path), { recursive: true });
    symlinkSync(join(root, 'node_modules'), join(copy, 'node_modules'));
    for (const name of readdirSync(join(copy, RUN))) if (name.endsWith('.bin')) rmSync(join(copy, RUN, name));
    const outcome = async (...command) => {
      const flags = ['--fast', '--episodes', 2, '--set', 'console=false', '--out', scratch(), '--json'];
      const run = await node([...command, 'run', example('circle'), ...flags]);
      expect(run.code, run.stderr).toBe(0);
      const { episodes, overrides } = JSON.parse(run.stdout);
      return { episodes, overrides };
    };
    const expected = await outcome(cli);
    expect(expected.episodes).toHaveLength(2);
    expect(await outcome(join(copy, relative(root, cli)))).toEqual(expected);
    expect(await outcome('--no-opt', cli)).toEqual(expected);
  });
});
