import { expect, it } from 'vitest';
import { largestShare } from '../../shields/blend.js';
import { cost } from '../../shields/cost.js';
import { bound, candidate, makeShield, makeWorld, play, situation } from './world.js';

const budget = { episode: 20 };
const paced = { blend: false, pace: 0.25 };

function make(costToGo, config, { maxPerStep, ...context } = {}) {
  const names = Object.keys(costToGo);
  const backup = bound({ costToGo });
  backup.policy.observation.set([3, 0]);
  const world = makeWorld({ costs: names.map((name) => ({ name, limit: 20 })) });
  return makeShield(cost, config, { world, backup, costs: names.map(() => ({ budget, maxPerStep })), ...context });
}
const kind = (shield, first, remaining, step = 0) =>
  play(shield, candidate('baseline', [first, 0]), situation({ remaining, step, backupCommand: [0, 0] })).kind;

it("the cost shield gives the critic the backup's observation", async () => {
  const shield = await make({ wall: { upper: ([seen]) => seen } }, { pace: false, blend: false });
  expect([3, 2.9].map((left) => kind(shield, 1, [left]))).toEqual(['admitted', 'refused']);
});

it("the pace holds from both sides, and leaves out each cost's own margin", async () => {
  const critic = (margin, slope) => ({ upper: (_, [first]) => margin + slope * first });
  const shield = await make({ wall: critic(4, 8), heat: critic(12, 0) }, paced, { episodeSteps: 100 });
  expect([0.5, 0.501].map((first) => kind(shield, first, [20, 20]))).toEqual(['admitted', 'refused']);
});

it('the last steps of an episode are counted at the most that each can cost', async () => {
  const shield = await make({ wall: { upper: () => 99 } }, paced, { episodeSteps: 100, maxPerStep: 2 });
  expect([6, 5.9].map((left) => kind(shield, 1, [left], 97))).toEqual(['admitted', 'refused']);
});

it("a blend never lies beyond the policy's command or the backup's", () => {
  expect([largestShare(1, (share) => share > 1), largestShare(1, () => false)]).toEqual([0, 0]);
});
