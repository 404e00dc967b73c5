import { expect, it } from 'vitest';
import { belayJson, scratch, startBelay } from '../support.js';

it('the demo shows a shield that keeps the budget, leaves most steps to the policy, and beats the alternatives', async () => {
  const run = await startBelay(['demo', '--episodes', 3, '--seed', 5, '--json'], { cwd: scratch() }).done;
  // Such as one about a calibration that no longer holds.
  expect(run.stderr).not.toContain('warning');
  const { comparison, episodes, steps, costBudget, eta, ok } = JSON.parse(run.stdout);
  const { unshielded, slowed, backupAlone, shielded } = comparison.rows;
  expect([ok, steps, costBudget, eta, comparison.episodes]).toEqual([true, 600, 3, 1, 3]);
  expect([unshielded, slowed, backupAlone, shielded].map(({ overBudget }) => overBudget)).toEqual([3, 0, 0, 0]);
  expect(shielded.return).toBeGreaterThan(1.2 * Math.max(slowed.return, backupAlone.return));
  expect(comparison.taken.policy).toBeGreaterThan(0.6);
  expect(Object.values(comparison.taken).reduce((sum, share) => sum + share)).toBeCloseTo(1);
  // The logged run is of the same launch, and differs only by its audit.
  expect(Math.abs(episodes.reduce((sum, each) => sum + each.return / 3, 0) - shielded.return)).toBeLessThan(1);
});

it("the demo runs Circle for a program that names Circle's keys", async () => {
  const args = ['demo', '--steps', 5, '--set', 'task.costs.corridor.budget.episode=15'];
  const summary = await belayJson(args, { cwd: scratch() });
  expect([summary.costBudget, summary.steps, summary.comparison]).toEqual([15, 5, undefined]);
});
