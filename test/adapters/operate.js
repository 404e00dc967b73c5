/** A `belay run` in its own process, and the means to operate it. */
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { askOperator } from '../../runtime/operator/socket.js';
import { STEADY } from '../clock.js';
import { scratch, startBelay, until } from '../support.js';

export const set = (changes) => Object.entries(changes).flatMap(([key, value]) => ['--set', `${key}=${value}`]);

/** Time limits that a busy machine meets. The tests that use them are not about speed. */
export const PATIENT = {
  'limits.maxFrameAgeMs': 1500,
  'limits.commandValidMs': 1500,
  'limits.maxMisses': 1000,
};

/** Kills a process that `start` began when the test ends. */
export function owned(run) {
  onTestFinished(() => run.child.kill('SIGKILL') && run.done);
  return run;
}

/** Waits for `probe`, and fails with what the process said if it ends first. */
export const whileAlive = (run, probe, timeoutMs) =>
  until(
    () => {
      if (run.child.exitCode === null) return probe();
      throw new Error(`${run.child.spawnargs.join(' ')} exited ${run.child.exitCode}:\n${run.stdout}${run.stderr}`);
    },
    probe.toString(),
    timeoutMs,
  );

export function operate(launch, args = [], options = {}) {
  const folder = scratch();
  const socket = join(folder, 'belay.sock');
  const own = ['--json', '--out', folder, '--socket', socket, ...set({ stateDir: folder })];
  const run = owned(startBelay(['run', launch, ...own, ...args], options));
  const ask = (op, more) => askOperator({ op, who: 'test', ...more }, socket);
  /** The first status for which `holds` is true. */
  const status = (holds = () => true) =>
    whileAlive(run, async () => {
      const { data } = await ask('status').catch(() => ({}));
      if (data && holds(data)) return data;
      // Each question costs the loop's thread some time.
      await new Promise((resolve) => setTimeout(resolve, 50));
    });
  const insist = (op) => whileAlive(run, async () => (await ask(op)).ok);
  return Object.assign(run, { ask, status, insist });
}

/** The same on a steady clock, on which no decision is late. */
export const operateSteadily = (launch, args, env) => operate(launch, args, { env: { ...STEADY, ...env } });
