import { spawn } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { killBusy, runWarm } from './warm/pool.js';

export const root = fileURLToPath(new URL('..', import.meta.url));
export const cli = join(root, 'dist/launch/cli.js');
export const assets = resolve(root, process.env.BELAY_ASSETS ?? '../shared/assets');
export const python = process.env.BELAY_PYTHON ?? '/usr/bin/python3';
export const example = (name, file = 'launch.yaml') => join(root, 'launch/examples', name, file);

/** Whether the third-party policies are here. If not, says that `what` is skipped. */
export function hasAssets(what) {
  if (existsSync(join(assets, 'go1'))) return true;
  console.warn(`Skipping ${what}: no third-party policies in ${assets}. Set BELAY_ASSETS to their folder.`);
  return false;
}

const folders = [];
const children = new Set();

/** Ends the processes and removes the folders that this module made. */
export function cleanUp() {
  for (const child of children) child.kill('SIGKILL');
  killBusy();
  for (const folder of folders.splice(0)) rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
}
process.on('exit', cleanUp);

/** A scratch folder that holds `files`. An object is written as JSON. */
export function scratch(files = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'belay-'));
  folders.push(folder);
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    const raw = typeof content === 'string' || content instanceof Uint8Array;
    writeFileSync(join(folder, name), raw ? content : JSON.stringify(content, null, 1));
  }
  return folder;
}

/** Starts a program. `stdout` and `stderr` grow as it runs, and `done` resolves when it has ended. */
export function start(program, args, { input, env, cwd = root } = {}) {
  const child = spawn(program, args.map(String), { cwd, env: { ...process.env, BELAY_ASSETS: assets, ...env } });
  children.add(child);
  const run = { child, stdout: '', stderr: '', code: undefined, signal: undefined };
  for (const stream of ['stdout', 'stderr']) {
    child[stream].setEncoding('utf8').on('data', (text) => {
      run[stream] += text;
    });
  }
  child.stdin.on('error', () => {}).end(input);
  run.done = new Promise((resolve, reject) => {
    child.on('error', reject).on('close', (code, signal) => {
      children.delete(child);
      resolve(Object.assign(run, { code, signal }));
    });
  });
  return run;
}

export const startBelay = (args, options) => start(process.execPath, [cli, ...args], options);

/** The environment for a test that waits for a swap's gate, which at its lowest priority hardly runs on a busy machine. */
export const USUAL_PRIORITY = { NODE_OPTIONS: `--require=${JSON.stringify(join(root, 'test/usual-priority.cjs'))}` };

/** Set by vitest.config.js. It is taken out, so that a script that a test starts measures processes of its own. */
const warm = process.env.BELAY_TEST_WARM === '1';
delete process.env.BELAY_TEST_WARM;

/**
 * Runs the command line to its end: `{code, stdout, stderr}`. Where `warm`, that is in a process which has done other
 * commands before, unless it needs its own `env`. `startBelay(args).done` always has a new one.
 */
export function belay(args, { cwd = root, env, input } = {}) {
  // A demo of no set length has a time limit, which counts from the start of its process.
  const timed = args[0] === 'demo' && !args.includes('--episodes') && !args.includes('--steps');
  if (!warm || env || timed) return startBelay(args, { cwd, env, input }).done;
  return runWarm(args, { cwd, env: { ...process.env, BELAY_ASSETS: assets }, input });
}

/** Runs the command line with `--json`, and fails unless it exits with `code`. */
export async function belayJson(args, { code = 0, ...options } = {}) {
  const run = await belay([...args, '--json'], options);
  if (run.code !== code) throw new Error(`belay ${args.join(' ')} exited ${run.code ?? run.signal}:\n${run.stderr}`);
  return JSON.parse(run.stdout);
}

/** Polls until `probe` gives something truthy, and returns that. No fake clock moves the timeout. */
export async function until(probe, what = probe.toString(), timeoutMs = 90_000) {
  const endS = process.uptime() + timeoutMs / 1000;
  for (;;) {
    const result = await probe();
    if (result) return result;
    if (process.uptime() > endS) throw new Error(`Timed out waiting for ${what}`);
    await sleep(10);
  }
}

export async function freePort() {
  const server = createServer();
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  const { port } = server.address();
  await new Promise((resolve) => server.close(resolve));
  return port;
}

/** One signal's elements in a frame's values. */
export function signalIn({ signals }, values, name) {
  const { offset, size } = signals.find((signal) => signal.name === name);
  return [...values.subarray(offset, offset + size)];
}
