/** The process in which a running Belay has a candidate gated. It gets one question and sends one verdict. */
import { readdirSync } from 'node:fs';
import { constants, setPriority } from 'node:os';
import { join } from 'node:path';
import { messageOf } from '../input/errors.js';
import type { gate } from '../offline/gate/gate.js';
import type { GateVerdict } from '../runtime/swap/swapper.js';

export type GateQuestion = Omit<Parameters<typeof gate>[0], 'data' | 'onProgress'> & {
  data: string[] | undefined;
  /** Where the logs are if `data` does not say. */
  runs: { dir: string; name: string };
};

async function answer({ data, runs, ...question }: GateQuestion): Promise<GateVerdict> {
  try {
    const { gate } = await import('../offline/gate/gate.js');
    const own = () => readdirSync(runs.dir).filter((run) => /^\w+Z-(.*)-[0-9a-f]+$/.exec(run)?.[1] === runs.name);
    return await gate({ ...question, data: data ?? own().map((run) => join(runs.dir, run)) });
  } catch (error) {
    return { verdict: 'inconclusive', reason: messageOf(error) };
  }
}

setPriority(constants.priority.PRIORITY_LOW);
process.once('disconnect', () => process.exit());
process.once('message', async (question) =>
  process.send?.(await answer(question as GateQuestion), () => process.exit()),
);
