import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { cli, python, root, scratch, start, USUAL_PRIORITY } from '../support.js';

test("the tutorial's commands, as the page has them, swap to a better policy within both budgets", async () => {
  const page = readFileSync(join(root, 'docs/tutorial.md'), 'utf8');
  const commands = [...page.matchAll(/^```sh\n(.*?)^```$/gms)].map(([, block]) => block);
  const script = [
    'set -eu',
    'belay() { "$NODE" "$CLI" "$@"; }',
    // A failure must not leave the real-time run behind.
    'trap \'[ -z "$(jobs -pr)" ] || belay ctl stop\' EXIT',
    ...commands,
  ].join('\n');
  const env = {
    BELAY: root,
    NODE: process.execPath,
    CLI: cli,
    PYTHON: python,
    QUICKLY: page.match(/`QUICKLY='(.*?)'`/)[1],
    OMP_NUM_THREADS: '1',
    ...USUAL_PRIORITY,
  };
  const { code, stdout, stderr } = await start('bash', ['-c', script], { cwd: scratch(), env }).done;
  expect(code, stdout + stderr).toBe(0);

  const numbers = (pattern) => [...stdout.matchAll(pattern)].map(([, number]) => Number(number));
  expect(stdout.match(/^promise kept in the simulator/gm)).toHaveLength(4);
  expect(stdout).toMatch(/^ACCEPT.*^second \w+ is active \(accept/ms);
  const [first, second] = numbers(/^return +mean (\S+)/gm).slice(-2);
  expect(second).toBeGreaterThan(2 * Math.abs(first));
  // The fourth run is in real time, and so differs from one test to the next.
  expect(numbers(/(\d+) of \d+ episodes over the budget/g).toSpliced(3, 1)).toEqual([0, 0, 0, 0, 0]);
  expect(numbers(/explorer (\d+), policy/g)[1]).toBeGreaterThan(100);
  expect(stdout).toMatch(/^stationary +yes/m);
}, 600_000);
