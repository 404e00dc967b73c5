import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { cli, python, root, scratch, start } from '../support.js';

test("the tutorial's commands, as the page has them, learn to circle within the budget", async () => {
  const page = readFileSync(join(root, 'docs/tutorial.md'), 'utf8');
  const commands = [...page.matchAll(/^```sh\n(.*?)^```$/gms)].map(([, block]) => block);
  const script = ['set -euo pipefail', 'belay() { "$NODE" "$CLI" "$@"; }', ...commands].join('\n');
  const env = {
    BELAY: root,
    NODE: process.execPath,
    CLI: cli,
    PYTHON: python,
    EPISODES: '5',
    EFFORT: '0.5',
    OMP_NUM_THREADS: '1',
  };
  const { code, stdout, stderr } = await start('bash', ['-c', script], { cwd: scratch(), env }).done;
  expect(code, stderr).toBe(0);

  const numbers = (pattern) => [...stdout.matchAll(pattern)].map(([, number]) => Number(number));
  // Half the data and training are too little to rank the rounds reliably. The circle-cycle experiment does that.
  const returns = numbers(/^return +mean (\S+)/gm);
  expect(returns.at(-1)).toBeGreaterThan(10 * Math.abs(returns[0]));
  expect(Math.min(...numbers(/explorer (\d+), baseline/g).slice(0, 4))).toBeGreaterThan(0);
  expect(numbers(/(\d+) of 5 episodes over the budget/g)).toEqual([0, 0, 0, 0, 0, 0]);
  expect(stdout).toMatch(/deployments +4\nsamples +4000\n/);
  expect(stdout).toMatch(/differing +none\n$/);
}, 600_000);
