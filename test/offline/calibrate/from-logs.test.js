import { describe, expect, it } from 'vitest';
import { calibrateFromLogs } from '../../../offline/calibrate/from-logs.js';

const costs = [{ name: 'wear', limit: 10 }];
const episodes = (count, more) =>
  Array.from({ length: count }, (_, i) => {
    const { left = 0, ...rest } = more(i);
    return {
      steps: 10,
      return: 0,
      deficit: 1,
      overBudget: left < 0,
      overdrawn: [left < 0],
      leastRemaining: [left],
      ...rest,
    };
  });

describe('calibration from logs', () => {
  it.each([
    ['waits for 20 episodes', 3, episodes(19, () => ({ left: 9 })), 3, 'unverified'],
    ['lowers a reserve that was not needed', 3, episodes(20, () => ({ left: 2 })), 2, 'unverified'],
    ['keeps one that was', 3, episodes(298, (i) => ({ left: i ? 9 : 1.9 })), 3, 'unverified'],
    ['verifies it after 299 episodes', 3, episodes(299, () => ({ left: 1 })), 3, 'kept'],
    ['does not verify a reserve that has not run', 3, episodes(299, () => ({ left: 9 })), 2, 'unverified'],
    ['raises one that was too small', 3, episodes(50, (i) => ({ left: i ? 9 : -1 })), 4.5, 'unverified'],
    ['gives up at the whole budget', 10, episodes(50, () => ({ left: -1 })), 10, 'notKept'],
  ])('%s', async (_, reserve, own, after, outcome) => {
    const { margins, outcomes } = await calibrateFromLogs(
      { cost: { reserve: { wear: reserve } } },
      undefined,
      { costs, own },
      0.01,
    );
    expect([margins.cost.reserve.wear, outcomes.cost]).toEqual([after, outcome]);
  });

  it('spreads the one departure that it starts with over the episode', async () => {
    const given = { conservative: { eta: 1, maxDepartures: 10 }, explores: true };
    expect((await calibrateFromLogs(given, undefined, { costs }, 0.01)).margins.conservative.spread).toBe(true);
  });

  const losing = (loss, count = 50) =>
    episodes(count, (i) => ({ control: i % 5 === 0, return: i % 5 === 0 ? loss : 0 }));
  it.each([
    ['starts with one departure', 10, undefined, 1, 'unverified'],
    ['waits for five controls', 4, losing(0, 20), 4, 'unverified'],
    ['doubles departures that lose under half of eta', 4, losing(0.4), 8, 'unverified'],
    ['verifies those that lose under eta', 4, losing(0.9), 4, 'kept'],
    ['halves those that lose more', 4, losing(1.1), 2, 'unverified'],
    ['stops exploring if one loses more', 1, losing(1.1), 0, 'notKept'],
  ])('%s', async (_, maxDepartures, own, after, outcome) => {
    const given = { conservative: { eta: 1, maxDepartures, scale: 1 }, explores: true };
    const { margins, outcomes } = await calibrateFromLogs(given, undefined, { costs, own }, 0.01);
    expect([margins.explores ? margins.conservative.maxDepartures : 0, outcomes.conservative]).toEqual([
      after,
      outcome,
    ]);
  });
});
