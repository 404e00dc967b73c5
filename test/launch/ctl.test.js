import { once } from 'node:events';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { askOperator } from '../../runtime/operator/socket.js';
import { operateSteadily, set } from '../adapters/operate.js';
import { belay, example, scratch, startBelay, until } from '../support.js';
import { loadLog } from '../wired-robot.js';

async function disarmedRun(env) {
  const run = operateSteadily(example('circle'), ['--no-arm', ...set({ console: false })], env);
  await run.status();
  return run;
}

/** A socket among the runs' own, which does `answer` to each connection. */
async function impostor(env, answer) {
  const path = join(env.XDG_RUNTIME_DIR, `belay-${process.getuid()}`, 'impostor.sock');
  const server = createServer((socket) => socket.on('error', () => {}).once('data', () => answer(socket)));
  await once(server.listen(path), 'listening');
  onTestFinished(() => void server.close());
  return path;
}

it('an e-stop reports the runs that answer before one that has hung, which stops when it resumes', async () => {
  const env = { XDG_RUNTIME_DIR: scratch() };
  const [sound, hung] = await Promise.all([disarmedRun(env), disarmedRun(env)]);
  hung.child.kill('SIGSTOP');

  const waiting = startBelay(['ctl', 'estop', '--json', '--timeout-ms', 1e12], { env });
  await until(() => waiting.stdout.endsWith('\n'));
  const socketOf = ({ child }) => expect.stringContaining(`-${child.pid}.sock`);
  expect([waiting.code, JSON.parse(waiting.stdout)]).toMatchObject([undefined, { ok: true, socket: socketOf(sound) }]);
  waiting.child.kill('SIGKILL');

  // With a time limit, no run is left that would have to answer within it.
  sound.child.kill('SIGSTOP');
  const { code, stdout } = await belay(['ctl', 'estop', '--json', '--timeout-ms', 100], { env });
  const replies = stdout.trim().split('\n').map(JSON.parse);
  const message = expect.stringMatching(/did not answer/);
  expect(replies).toHaveLength(2);
  for (const run of [sound, hung]) expect(replies).toContainEqual({ ok: false, socket: socketOf(run), message });
  expect(code).toBe(1);
  hung.child.kill('SIGCONT');
  await hung.status(({ mode }) => mode === 'estop');
});

it('a run that has hung is named, and an `arm` is not left waiting for it', async () => {
  const env = { XDG_RUNTIME_DIR: scratch() };
  const run = await disarmedRun(env);
  run.child.kill('SIGSTOP');
  for (const [verb, outcome] of [
    ['status', 'within 100 ms'],
    ['pause', 'pause is not confirmed'],
    ['arm', 'arm was not sent'],
  ]) {
    const { code, stderr } = await belay(['ctl', verb, '--timeout-ms', 100], { env });
    expect(stderr).toMatch(new RegExp(`-${run.child.pid}.sock did not answer.*${outcome}`));
    expect(code).toBe(1);
  }
  run.child.kill('SIGCONT');
  await run.status();
  await run.ask('stop');
  const { log } = JSON.parse((await run.done).stdout);
  const asked = (await loadLog(log)).of('operator').map(({ op }) => op);
  expect(asked).toEqual(['pause', 'stop']);
});

it.each([
  ['answers with something else', (socket) => socket.end('null\n'), /is not Belay's control socket/],
  ['closes', (socket) => socket.end(), /ended before it answered/],
])('a socket that %s hides no reply', async (_, answer, message) => {
  const env = { XDG_RUNTIME_DIR: scratch() };
  const run = await disarmedRun(env);
  const path = await impostor(env, answer);
  await expect(askOperator({ op: 'status', who: 'test' }, path)).rejects.toThrow(message);
  const { code, stdout } = await belay(['ctl', 'estop', '--timeout-ms', 1e9], { env });
  expect(stdout).toMatch(message);
  expect(stdout).toContain(`-${run.child.pid}.sock: `);
  expect([code, (await run.status()).mode]).toEqual([1, 'estop']);
});
