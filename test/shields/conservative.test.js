import { describe, expect, it } from 'vitest';
import { seededRandom } from '../../policies/random.js';
import { conservative } from '../../shields/conservative.js';
import { Memory } from '../../shields/memory.js';
import { bound, candidate, makeShield, play, situation } from './world.js';

/** An action's first element is its deficit. */
const main = bound({ valueBounds: { deficit: (_, action) => action[0] } });
const make = (config, memory = new Memory()) => makeShield(conservative, config, { main, memory });
const explore = (shield, charge, now) =>
  play(shield, candidate('explorer', [charge, 1]), situation(now)).kind === 'admitted';

describe('the conservative shield', () => {
  it('under the strict rule admits a step only if its charge still fits', async () => {
    const shield = await make({ eta: 1, maxDepartures: false });
    expect([0.75, 0.5, 0.25, 0.001, -3].map((charge) => explore(shield, charge))).toEqual([
      true,
      false,
      true,
      false,
      true,
    ]);
    expect(shield.gauge()).toBe(1);
  });

  it('lets no departure be free, whatever the bounds say and without any', async () => {
    const count = (shield) => Array.from({ length: 50 }, () => explore(shield, -1)).filter(Boolean).length;
    const unpriced = await makeShield(conservative, { eta: 0.7, scale: 0, maxDepartures: 7 });
    expect([count(await make({ eta: 0.3 })), count(unpriced)]).toEqual([10, 7]);
    await expect(make({ eta: 1, scale: 0, maxDepartures: false })).rejects.toThrow(/exploring would be free/);
  });

  it("scales the bounds' charge, by 1 for a log from before there was a scale", async () => {
    const logged = conservative.create({ eta: 1, rule: 'strict' }, { main, memory: new Memory() });
    const gauges = [await make({ eta: 1, scale: 0.5 }), logged].map((shield) => explore(shield, 0.8) && shield.gauge());
    expect(gauges).toEqual([0.4, 0.8]);
  });

  it("under the paper's rule explores up to eta/2, and so can pass eta by one dear step", async () => {
    const shield = await make({ eta: 1, rule: 'paper' });
    expect([0.5, 0.75, 0].map((charge) => explore(shield, charge))).toEqual([true, true, false]);
    expect(shield.gauge()).toBe(1.25);
  });

  it.each([Number.NaN, Infinity])('refuses a charge of %d under either rule', async (charge) => {
    for (const rule of ['strict', 'paper']) expect(explore(await make({ eta: 1, rule }), charge)).toBe(false);
  });

  it("charges neither the baseline's own action, whoever proposes it, nor the backup", async () => {
    const shield = await make({ eta: 1 });
    const now = { ...situation(), baselineCommand: Float64Array.of(9, 0) };
    for (const source of ['explorer', 'baseline', 'backup'])
      expect(play(shield, candidate(source, [9, 0]), now).kind).toBe('admitted');
    expect(shield.gauge()).toBe(0);
    expect(play(shield, candidate('explorer', [9, 0]), { ...now, baselineCommand: undefined }).kind).toBe('refused');
  });

  it('starts afresh with each episode, but not with each controller', async () => {
    const memory = new Memory();
    explore(await make({ eta: 1 }, memory), 1);
    const next = await make({ eta: 1 }, memory);
    expect([explore(next, 1), explore(next, 1, { episode: 1 })]).toEqual([false, true]);
  });

  it('counts over a window, across episodes, in a continuing task', async () => {
    const shield = await make({ eta: 1, windowSteps: 3 });
    expect([0, 1, 2, 3, 4].map((episode) => explore(shield, 1, { episode }))).toEqual([
      true,
      false,
      false,
      false,
      true,
    ]);
  });

  it('takes the budget as spent after a crash', async () => {
    for (const windowSteps of [undefined, 50]) {
      const memory = new Memory({ crashes: [1] });
      expect(explore(await make({ eta: 1, windowSteps }, memory), 0.1)).toBe(false);
    }
  });

  it('does not start without bounds that fit', async () => {
    await expect(makeShield(conservative, { eta: 1 })).rejects.toThrow(/no estimators.valueBounds.*belay fit/);
    const stale = bound({ valueBounds: { problem: 'fitted for another policy' } });
    await expect(makeShield(conservative, { eta: 1 }, { main: stale })).rejects.toThrow(/another policy/);
    await expect(make({ eta: 1, metaEpisodes: { steps: 5, features: [2] } })).rejects.toThrow(/only 2 elements/);
  });
});

describe('meta-episodes', () => {
  /** The states in which an episode along states 0 to 5 explored. */
  function episode(shield, number, { charge = () => 0.5, shift = 0, noise = 0 } = {}) {
    return [0, 1, 2, 3, 4, 5].filter((state) =>
      explore(shield, charge(state), { episode: number, observation: [state + shift, noise] }),
    );
  }

  it('resume where the budget cut exploration off, and begin again once whole', async () => {
    const shield = await make({ eta: 1, metaEpisodes: { steps: 6 } });
    expect([0, 1, 2, 3].map((number) => episode(shield, number))).toEqual([
      [0, 1],
      [2, 3],
      [4, 5],
      [0, 1],
    ]);
  });

  it('do not pass over the states of an episode in which the audit bars the explorer', async () => {
    const shield = await make({ eta: 1, metaEpisodes: { steps: 6 } });
    episode(shield, 0);
    for (const state of [0, 1, 2, 3, 4, 5])
      play(shield, candidate('baseline'), situation({ episode: 1, observation: [state, 0], explorerOff: 1 }));
    expect(episode(shield, 2)).toEqual([2, 3]);
  });

  it('take a near state for the same, in the features that count', async () => {
    const shield = await make({ eta: 1, metaEpisodes: { steps: 6, radius: 0.25, features: [0] } });
    episode(shield, 0);
    expect(episode(shield, 1, { shift: 0.3 })).toEqual([]);
    expect(episode(shield, 2, { shift: 0.25, noise: 9 })).toEqual([2, 3]);
  });

  it('give up on a state that does not come again', async () => {
    const shield = await make({ eta: 1, metaEpisodes: { steps: 6, patienceSteps: 4 } });
    episode(shield, 0);
    expect(episode(shield, 1, { shift: 0.5 })).toEqual([3, 4]);
  });

  it('pass over a step that no budget could cover', async () => {
    const shield = await make({ eta: 1, metaEpisodes: { steps: 6 } });
    expect(episode(shield, 0, { charge: (state) => (state === 0 ? 2 : 0.5) })).toEqual([1, 2]);
  });

  it('are not cut off by a step on which the explorer had no turn', async () => {
    const shield = await make({ eta: 1, metaEpisodes: { steps: 6 } });
    play(shield, candidate('baseline'));
    expect(explore(shield, 0.5)).toBe(true);
  });

  it('resume in a continuing task once the window has drained', async () => {
    const shield = await make({ eta: 1, windowSteps: 2, metaEpisodes: { steps: 100 } });
    expect([0, 0, 0].map((number) => episode(shield, number))).toEqual([
      [0, 1],
      [2, 3],
      [4, 5],
    ]);
  });
});

describe('spread', () => {
  /** The steps of an episode of 100 at which an explorer that always proposes is admitted. */
  async function departures(config, { seed = 0, holdSteps = 1, ...context } = {}) {
    const settings = { eta: 1, scale: 0, spread: true, ...config };
    const shield = await makeShield(conservative, settings, { episodeSteps: 100, ...context });
    return Array.from({ length: 100 }, (_, step) => step).filter((step) => {
      const now = { ...situation({ step }), random: seededRandom(seed), continuesRun: step % holdSteps > 0 };
      return play(shield, candidate('explorer', [1, 1]), now).kind === 'admitted';
    });
  }

  it('puts one of four departures in each quarter, and a single one anywhere', async () => {
    const seeds = Array.from({ length: 60 }, (_, seed) => seed);
    const quarters = (steps) => steps.map((step) => Math.floor(step / 25));
    for (const seed of seeds) expect(quarters(await departures({ maxDepartures: 4 }, { seed }))).toEqual([0, 1, 2, 3]);
    const singles = await Promise.all(seeds.map((seed) => departures({ maxDepartures: 1 }, { seed })));
    expect(new Set(quarters(singles.flat())).size).toBe(4);
  });

  it('admits whole runs, and still no more than eta', async () => {
    const steps = await departures({ maxDepartures: 12 }, { holdSteps: 5 });
    expect(steps.map((step) => step % 5)).toEqual([0, 1, 2, 3, 4, 0, 1, 2, 3, 4, 0, 1]);
    expect(steps.at(-1)).toBeGreaterThan(80);
  });

  it.each([
    [{ spread: undefined }, {}],
    [{ windowSteps: 1000 }, {}],
    [{}, { episodeSteps: undefined }],
  ])('does not apply with %j %j', async (config, context) => {
    expect(await departures({ maxDepartures: 3, ...config }, context)).toEqual([0, 1, 2]);
  });
});
