/**
 * Follows the first two guides in one folder. A code block that names a file is saved as that file, `sh` is run,
 * `sh terminal` is left running, and `sh untested` is left out: the tests of the package and the tutorial cover those.
 */
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { cli, python, root, scratch, start, until } from '../support.js';

const cwd = scratch();
// With a runtime folder of its own, `belay ctl estop` reaches no other run.
const env = { BELAY: root, NODE: process.execPath, CLI: cli, PYTHON: python, XDG_RUNTIME_DIR: scratch() };

/** A terminal's last command replaces its shell, so that a signal reaches it. */
function shell(script, last = '') {
  const program = last.replace(/^belay/, 'exec "$NODE" "$CLI"').replace(/^python3/, 'exec "$PYTHON"');
  return start('bash', ['-euc', `belay() { "$NODE" "$CLI" "$@"; }\n${script}\n${program}`], { cwd, env });
}

function blocksOf(page) {
  const text = readFileSync(join(root, 'docs', page), 'utf8');
  return [...text.matchAll(/^```(\w+) ?(\S*)\n(.*?)^```$/gms)].map(([, language, tag, code]) => ({
    language,
    tag,
    code,
  }));
}

async function succeeds(script) {
  const { code, stdout, stderr } = await shell(script).done;
  expect(code, stdout + stderr).toBe(0);
  return stdout;
}

test('guide 1 gives the returns and costs that it says', async () => {
  const script = blocksOf('simulation.md')
    .filter(({ tag }) => tag !== 'untested')
    .map(({ language, tag, code }) => (language === 'sh' ? code : `cat > ${tag} <<'END'\n${code}END`));
  const stdout = await succeeds(script.join('\n'));

  const [alone, shielded, backup] = [...stdout.matchAll(/^return +mean (\S+)/gm)].map(([, mean]) => Number(mean));
  expect(Math.abs(alone - 850)).toBeLessThan(30);
  expect(Math.abs(shielded - 300)).toBeLessThan(30);
  expect(Math.abs(backup)).toBeLessThan(3);
  const costs = [...stdout.matchAll(/^ +\d +200 +\S+ +(\d+)/gm)].map(([, cost]) => Number(cost));
  expect(costs).toHaveLength(9);
  expect(Math.min(...costs.slice(0, 3))).toBeGreaterThan(90);
  expect(Math.max(...costs.slice(3))).toBeLessThanOrEqual(20);
  expect(existsSync(join(cwd, 'report.html'))).toBe(true);
});

test('guide 2 arms and stops a robot that says it is real, whose watchdog outlives Belay', async () => {
  // A busy computer must not fault the run.
  const patient = ['maxFrameAgeMs=2000', 'commandValidMs=2000', 'maxMisses=1000'].map((key) => ` --set limits.${key}`);
  const terminals = [];
  let replies = '';
  for (const { language, tag, code } of blocksOf('hardware.md')) {
    if (language !== 'sh') writeFileSync(join(cwd, tag), code);
    else if (tag !== 'terminal') replies += await succeeds(code);
    else {
      const lines = code.trim().split('\n');
      const last = lines.pop().replace(/^belay run.*/, `$&${patient.join('')}`);
      const terminal = shell(lines.join('\n'), last);
      terminals.push(terminal);
      await until(() => terminal.code !== undefined || /^listening|^disarmed/m.test(terminal.stderr), last, 60_000);
      expect(terminal.code, terminal.stderr).toBeUndefined();
    }
  }
  const [driver, run] = terminals;
  expect(run.stdout).toMatch(/^robot +puck \(real\), 2 effort actuators$.*is ready to run$/ms);
  expect(replies).toMatch(/^mine: running.*^stopped; clear and arm/ms);

  const seen = driver.stdout.length;
  run.child.kill('SIGKILL');
  await until(() => driver.stdout.slice(seen).includes('thrusters off'));
});
