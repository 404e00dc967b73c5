import { fork } from 'node:child_process';
import { messageOf } from '../input/errors.js';
import { workerPath } from '../runtime/package.js';
import type { Gate, GateVerdict } from '../runtime/swap/swapper.js';
import type { GateQuestion } from './gate-main.js';
import type { Launch } from './launch-file.js';

const TIMEOUT_MS = 600_000;
const TOO_SLOW =
  `it took over ${TIMEOUT_MS / 1000} s. It gets only the processor time that other programs leave: ` +
  'free a core, or lower swap.gate.simulatorEpisodes or swap.gate.maxSteps';

/** The launch's gate, run in a process of its own so that its memory and its work are not the loop's. */
export function gateOf({ config, folder }: Launch): Gate | undefined {
  if (!config.swap.gate) return undefined;
  const { data, ...settings } = config.swap.gate;
  return ({ candidate, incumbent, backup, role }, abort) =>
    new Promise((resolve) => {
      const fail = (why: string) => resolve({ verdict: 'inconclusive', reason: `it could not run: ${why}` });
      const child = fork(workerPath('launch/gate-main'), {
        execArgv: [],
        stdio: 'ignore',
        signal: abort,
        timeout: TIMEOUT_MS,
        killSignal: 'SIGKILL',
      });
      child.on('error', (error) => fail(messageOf(error)));
      child.on('close', (code, signal) => fail(child.killed ? TOO_SLOW : `it ended with ${signal ?? `code ${code}`}`));
      child.on('message', (verdict) => resolve(verdict as GateVerdict));
      const runs = { dir: config.recording.dir, name: config.name };
      child.send({
        candidate,
        incumbent,
        backup,
        role: role === 'policy' ? 'performer' : 'backup',
        settings,
        data,
        runs,
        simulator: config.simulator && { simulator: config.simulator, plugins: config.plugins, folder },
      } satisfies GateQuestion);
    });
}
