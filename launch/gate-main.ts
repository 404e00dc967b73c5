/** The process in which a running Belay has a candidate gated. It gets one question and sends one verdict. */
import { readdirSync } from 'node:fs';
import { constants, setPriority } from 'node:os';
import { join } from 'node:path';
import { messageOf } from '../input/errors.js';
import type { GateOptions } from '../offline/gate/gate.js';
import type { GateVerdict } from '../runtime/swap/swapper.js';
import type { SimulatorSource } from './gate-simulator.js';

export type GateQuestion = Omit<GateOptions, 'data' | 'onProgress'> & {
  data: string[] | undefined;
  /** Where the logs are if `data` does not say. */
  runs: { dir: string; name: string };
  /** The running launch's, if it has one. */
  simulator?: SimulatorSource;
};

async function answer({ data, runs, simulator, ...question }: GateQuestion): Promise<GateVerdict> {
  try {
    const { runGate } = await import('../offline/gate/gate.js');
    const { simulatorOpener } = await import('./gate-simulator.js');
    const own = () => readdirSync(runs.dir).filter((run) => /^\w+Z-(.*)-[0-9a-f]+$/.exec(run)?.[1] === runs.name);
    const logs = data ?? own().map((run) => join(runs.dir, run));
    return await runGate({ ...question, data: logs }, simulatorOpener(simulator));
  } catch (error) {
    return { verdict: 'inconclusive', reason: messageOf(error) };
  }
}

setPriority(constants.priority.PRIORITY_LOW);
process.once('disconnect', () => process.exit());
process.once('message', async (question) =>
  process.send?.(await answer(question as GateQuestion), () => process.exit()),
);
