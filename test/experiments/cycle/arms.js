/** What is compared, and the runs of it. `BELAY_RESUME` names a folder that keeps each finished run. */
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { scratch } from '../../support.js';
import { Lineage } from './lineage.js';
import { TASKS } from './tasks.js';
import { startTrainer } from './trainer.js';

export const [LOW_ETA, ETA] = [5, 20];

const guided = (task, eta) => ({ exploration: { type: 'guided', ...task.guided }, eta });
const noise = (task) => ({ exploration: { type: 'gaussian', ...task.noise }, eta: ETA });

export const ARMS = {
  none: { label: 'No exploration', of: () => ({}) },
  noise: { label: `\`gaussian\`, eta ${ETA}`, of: noise },
  guided: { label: `\`guided\`, eta ${ETA}`, of: (task) => guided(task, ETA) },
  unshielded: { label: '`guided`, unshielded', of: (task) => ({ ...guided(task), unshielded: true }) },
  low: { label: `\`guided\`, eta ${LOW_ETA}`, of: (task) => guided(task, LOW_ETA) },
};

/** By task and arm, a list with each seed's `{first, rounds}`. */
export async function runArms(seeds) {
  const home = process.env.BELAY_RESUME ?? scratch();
  const once = async (folder, make) => {
    const file = `${folder}.json`;
    if (!existsSync(file)) {
      console.error(folder);
      rmSync(folder, { recursive: true, force: true });
      mkdirSync(folder, { recursive: true });
      writeFileSync(file, JSON.stringify(await make(folder)));
    }
    return JSON.parse(readFileSync(file, 'utf8'));
  };
  const trainer = startTrainer();
  const tasks = Object.entries(TASKS).map(([name, make]) => [name, make()]);
  const results = Object.fromEntries(tasks.map(([name]) => [name, {}]));
  try {
    for (const [key, { of }] of Object.entries(ARMS)) {
      for (const [name, task] of tasks) {
        results[name][key] = [];
        for (const seed of seeds) {
          const lineage = new Lineage(task, seed, trainer);
          const first = await once(join(home, `${name}-${seed}`), (folder) => lineage.first(folder));
          const rounds = await once(join(home, `${name}-${seed}-${key}`), (folder) =>
            lineage.rounds(first, of(task), folder),
          );
          results[name][key].push({ first, rounds });
        }
      }
    }
  } finally {
    trainer.close();
  }
  return results;
}
