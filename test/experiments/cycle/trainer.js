import { spawn } from 'node:child_process';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { example, python, root } from '../../support.js';

/** The trainer sample, in one process for any number of policies. */
export function startTrainer() {
  const script = example('trainer', 'iql.py');
  const child = spawn(python, [join(root, 'test/experiments/cycle/serve_trainer.py'), script], {
    stdio: ['pipe', 'pipe', 'inherit'],
    env: { ...process.env, OMP_NUM_THREADS: '1' },
  });
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
  return {
    async train(...args) {
      child.stdin.write(`${JSON.stringify(args.map(String))}\n`);
      if ((await lines.next()).done) throw new Error('The trainer has ended');
    },
    close: () => child.stdin.end(),
  };
}
