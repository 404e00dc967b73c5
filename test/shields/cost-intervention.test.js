import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { blend, largestShare, shareOf } from '../../shields/blend.js';
import { cost } from '../../shields/cost.js';
import { Memory } from '../../shields/memory.js';
import { ShieldStack } from '../../shields/stack.js';
import { bound, candidate, makeLimits, makeShield, makeWorld, play, situation } from './world.js';

const WALL = [{ name: 'wall', limit: 20 }];

/**
 * A shield whose backup commands [0, 0], and has `toCome(first element)` to pay. The function that it returns plays one
 * tick through the real stack, and gives the first element of what is executed, or the reason if that is the backup's.
 */
async function shielded(config, { toCome = (a) => 10 * a, budget = { episode: 20 }, robot, ...context } = {}) {
  const world = makeWorld({ costs: WALL, ...robot });
  world.robot.resettable = robot?.resettable ?? true;
  const backup = bound({ costToGo: { wall: { upper: (_, action, step) => toCome(action[0], step) } } });
  const shield = await makeShield(cost, config, { world, backup, costs: [{ budget }], ...context });
  const stack = new ShieldStack(makeLimits({}, world), [shield], (command, action) => action.set(command));
  const tick = (left, { step = 1, source = 'baseline', command = [1, -1], backupCommand = [0, 0] } = {}) => {
    const now = situation({ remaining: [left], step, backupCommand });
    const proposal = candidate(source, command);
    shield.begin(now);
    const admitted = stack.screen(proposal, now, (_, __, reason) => Object.assign(tick, { reason }));
    now.refused = !admitted && source === 'baseline' ? proposal : undefined;
    shield.commit(admitted ? proposal : candidate('backup'), now);
    tick.command = [...proposal.command];
    return admitted ? Number(proposal.command[0].toFixed(6)) : 'refused';
  };
  return Object.assign(tick, { shield });
}

describe("the line from the backup's command to the policy's", () => {
  const numbers = fc.array(fc.integer({ min: -9, max: 9 }), { minLength: 3, maxLength: 3 });

  it('gives a blend its share back', () => {
    const holds = (backup, policy, percent) => {
      fc.pre(String(backup) !== String(policy));
      const command = blend(new Float64Array(3), backup, policy, percent / 100);
      expect(shareOf(command, backup, policy)).toBeCloseTo(percent / 100, 9);
    };
    fc.assert(fc.property(numbers, numbers, fc.nat(100), holds), { seed: 1 });
    expect([[3], [-3], [1]].map((command) => shareOf(command, [0], [2]))).toEqual([1, 0, 0.5]);
    expect(shareOf([5], [1], [1])).toBe(1);
  });

  it('finds the edge of what is admitted to a 32nd, and never passes it', () => {
    for (const most of [1, 0.5]) {
      for (let edge = 0.001; edge < 1.1; edge += 0.013) {
        const share = largestShare(most, (each) => each <= edge);
        expect(share).toBe(Math.min(most, (Math.floor((32 * edge) / most) * most) / 32));
      }
    }
  });

  it('prefers an admitted stretch near the policy to one near the backup', () => {
    expect(largestShare(1, (each) => each < 0.1 || (each > 0.7 && each <= 0.75))).toBe(0.75);
  });
});

describe('the cost shield, when the budget is short', () => {
  const unpaced = { pace: false };

  it("takes the admissible command nearest the policy's", async () => {
    const tick = await shielded(unpaced);
    expect([tick(10), tick(7.5), tick.command, tick.reason]).toEqual([
      1,
      0.75,
      [0.75, -0.75],
      'budget "wall" is needed for the backup',
    ]);
    expect(tick(0.9)).toBe('refused');
  });

  it('only switches with blend: false, on discrete actions, or if the backup draws its action', async () => {
    expect((await shielded({ ...unpaced, blend: false }))(7.5)).toBe('refused');
    expect((await shielded(unpaced, { robot: { discrete: true } }))(7.5)).toBe('refused');
    expect((await shielded(unpaced))(7.5, { backupCommand: null })).toBe('refused');
  });

  it('never changes an exploratory action', async () => {
    const tick = await shielded(unpaced);
    expect([tick(7.5, { source: 'explorer' }), tick(10)]).toEqual(['refused', 1]);
  });

  it('hands back over handBackS, and at once in a new episode', async () => {
    const tick = await shielded({ ...unpaced, handBackS: 0.4 });
    expect([0.9, 20, 20, 20, 20, 20].map((left) => tick(left))).toEqual(['refused', 0.25, 0.5, 0.75, 1, 1]);
    expect(tick.reason).toBe('the backup is handing back');
    expect([tick(5), tick(20), tick(20)]).toEqual([0.5, 0.75, 1]);
    expect([tick(0.9), tick(20, { step: 0 })]).toEqual(['refused', 1]);
  });

  it('lets nothing explore while it hands back', async () => {
    const tick = await shielded(unpaced);
    expect([tick(0.9), tick(20, { source: 'explorer' })]).toEqual(['refused', 'refused']);
  });

  it('goes on handing back after a restart', async () => {
    const memory = new Memory();
    (await shielded(unpaced, { memory }))(0.9);
    expect((await shielded(unpaced, { memory: new Memory(JSON.parse(JSON.stringify(memory))) }))(20)).toBe(0.5);
  });

  it('does not hand back slowly after what another shield refused', async () => {
    const tick = await shielded(unpaced);
    const now = situation({ remaining: [20], backupCommand: [0, 0] });
    tick.shield.commit(candidate('backup'), { ...now, refused: candidate('baseline', [1, -1]) });
    expect(tick(20)).toBe(1);
  });

  it('never executes what the budget does not cover, whatever the critic is like', async () => {
    const holds = async (heights, lefts) => {
      const toCome = (a) => heights[Math.floor(Math.abs(a) * 7)];
      const tick = await shielded({ reserve: { wall: 1 } }, { toCome, episodeSteps: 1000 });
      for (const [step, left] of lefts.entries()) {
        if (tick(left, { step }) !== 'refused')
          expect(Math.max(1, toCome(tick.command[0])) + 1).toBeLessThanOrEqual(left);
      }
    };
    const some = (length) => fc.array(fc.nat(20), { minLength: length, maxLength: length });
    await fc.assert(fc.asyncProperty(some(8), some(12), holds), { seed: 2 });
  });
});

describe("the cost shield's pace", () => {
  const paced = { pace: 0.25, blend: false };
  /** The most that an action may leave to pay, found by bisection. */
  const allowed = (tick, left, step) => {
    let [low, high] = [0, 1];
    for (let i = 0; i < 30; i++) {
      const middle = (low + high) / 2;
      if (tick(left, { step, command: [middle, 0] }) === 'refused') high = middle;
      else low = middle;
    }
    return Number((100 * low).toFixed(4));
  };
  const steep = { toCome: (a) => 100 * a, episodeSteps: 100 };

  it('allows its share on schedule, a quarter of that at half the budget, and four times at twice', async () => {
    // Of the budget of 20, the reserve of 3 and one step's cost are not paced: 16 are.
    const tick = await shielded({ ...paced, reserve: { wall: 3 } }, steep);
    const cases = [
      [20, 0],
      [12, 50],
      [8, 50],
      [20, 50],
    ];
    expect(cases.map(([left, step]) => allowed(tick, left, step))).toEqual([4, 4, 1, 16]);
    expect([tick(8, { step: 50, command: [0.02, 0] }), tick.reason]).toEqual([
      'refused',
      'budget "wall" is needed later in the episode',
    ]);
  });

  it("does not pace the critic's margin, which is the least that the backup's own action has been given", async () => {
    const toCome = (a, step) => 100 * a + (step === 1 ? Number.NaN : step === 2 ? 6 : 4);
    const tick = await shielded(paced, { ...steep, toCome, episodeSteps: undefined });
    expect([allowed(tick, 12, 0), tick(12), allowed(tick, 12, 2)]).toEqual([4, 'refused', 2]);
  });

  it('paces a window, or an episode of unknown length, as if half of it were left', async () => {
    const window = await shielded(paced, { ...steep, budget: { episode: 50, window: { steps: 9, limit: 17 } } });
    const endless = await shielded(paced, { ...steep, budget: { episode: 17 }, episodeSteps: undefined });
    expect([allowed(window, 9, 0), allowed(endless, 9, 0)]).toEqual([4, 4]);
  });

  it('allows nothing beyond the margin if the reserve leaves nothing to pace', async () => {
    expect(allowed(await shielded({ ...paced, reserve: { wall: 19 } }, steep), 20, 0)).toBe(0);
  });

  it('admits anything once the steps that are left cannot overdraw the budget, but only if the robot is reset', async () => {
    const tick = await shielded({ ...paced, reserve: { wall: 1 } }, steep);
    expect([tick(4, { step: 97 }), tick(4, { step: 96 }), tick(1.5, { step: 100 })]).toEqual([1, 'refused', 'refused']);
    expect((await shielded(paced, { ...steep, robot: { resettable: false } }))(4, { step: 99 })).toBe('refused');
    expect((await shielded({ ...paced, pace: false }, steep))(4, { step: 99 })).toBe('refused');
  });

  it("makes the episode's length part of the deployment", async () => {
    const hashOf = async (config, episodeSteps) => (await shielded(config, { episodeSteps })).shield.hash;
    expect(await hashOf({}, 100)).not.toBe(await hashOf({}, 101));
    expect([await hashOf({ pace: false }, 100), await hashOf({ latch: true }, 100)]).toEqual([undefined, undefined]);
  });
});

it('the cost shield holds each cost to its own estimate or reserve, and latches on the one that ran short', async () => {
  const world = makeWorld({ costs: [{ name: 'heat', limit: 20 }, ...WALL] });
  const backup = bound({ costToGo: { wall: { upper: (_, action) => action[0] } } });
  const make = (config) =>
    makeShield(
      cost,
      { reserve: { heat: 3 }, ...config },
      { world, backup, costs: [{ budget: { episode: 20 } }, { budget: { episode: 20 } }] },
    );
  const kinds = (shield, all) =>
    all.map(
      (remaining) =>
        play(shield, candidate('baseline', [1, 0]), situation({ remaining, backupCommand: [0, 0] })).kind[0],
    );
  expect(
    kinds(await make({ blend: false }), [
      [4, 20],
      [3.9, 20],
      [20, 0.9],
    ]),
  ).toEqual(['a', 'r', 'r']);
  expect(
    kinds(await make({ latch: true }), [
      [4, 0.5],
      [20, 0.5],
      [20, 1],
    ]),
  ).toEqual(['r', 'r', 'a']);
});
