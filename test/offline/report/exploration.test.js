import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { explorationResults } from '../../../offline/report/exploration-result.js';
import { reportHtml, writeReport } from '../../../offline/report/report.js';
import { Tally } from '../../../offline/report/tally.js';
import { seededRandom, standardNormal } from '../../../policies/random.js';
import { Audit } from '../../../runtime/audit.js';
import { SOURCES } from '../../../runtime/tick.js';
import { Memory } from '../../../shields/memory.js';
import { makeDeployment, makeHeader, STARTED_MS, SyntheticRun } from '../../runtime/recorder/synthetic-run.js';
import { scratch } from '../../support.js';

const AUDITED = { eta: 5, audit: true };
const words = (tally) => reportHtml(tally).replace(/(<[^>]*>)+/g, '|');
const resultsOf = (tally) => [...explorationResults(tally).values()];

/** Feeds a tally one run of one deployment. */
function begin(tally, name, { conservative, explorer = 'gaussian', bundle = 'same', limits } = {}) {
  tally.add({ type: 'header', header: { ...makeHeader(), launch: { limits, shields: { conservative } } } });
  const shields = ['limits', 'conservative'];
  const deployment = { ...makeDeployment({ name }), bundle, shields, explorer: explorer || undefined };
  tally.add({ type: 'deployment', deployment });
  const event = (kind, details) => tally.add({ type: 'event', event: { kind, timeMs: 0, ...details } });
  /** `reward` and `cost` are those of the step before. */
  const tick = (step, { source = 'baseline', state = 0, action = 0, reward = 0, cost = 0, off, end = 0, gauge }) => {
    const input = { step, end, reward, costs: [cost], explorerOff: Number(!!off), remaining: [1] };
    const decision = { observation: [state], action: [action], verdicts: [0, 0], gauges: [0, gauge] };
    const outcome = { timeMs: 0, inEpisode: 1, source: SOURCES.indexOf(source), missedDeadline: 0, latencyUs: 1 };
    tally.add({ type: 'tick', tick: { input, decision, outcome } });
  };
  /** Two steps, of which the explorer takes the first if it may, and pays `paid` for it. */
  const episode = (earned, { off = !explorer, cost = 0, paid = 0, deficit = 0, end = 'truncated', ...second } = {}) => {
    const barred = off && !!explorer;
    tick(0, { off: barred, source: off ? 'baseline' : 'explorer', action: off ? 0 : 1 });
    tick(1, { off: barred, cost: paid, ...second });
    tick(2, { off: barred, cost: cost - paid, end: 2 });
    event('episode', { episode: 0, return: earned, cost, costs: { wall: cost }, deficit, end });
  };
  return { tick, event, episode };
}

describe('what exploring cost', () => {
  it("is the difference from the audit's controls, beside what was charged", () => {
    const tally = new Tally();
    const { episode } = begin(tally, 'first', { conservative: AUDITED });
    for (const i of [-1, 0, 1]) episode(10 + i, { cost: 7 + i, paid: 2, deficit: 4 + i });
    for (const i of [-1, 0, 1]) episode(13 + i, { off: true, cost: 1 + i });
    episode(-500, { end: 'stopped' });
    episode(-500, { source: 'operator' });
    // Student's t is 4.303 with 2 degrees of freedom and 2.776 with 4, and each deviation is 1.
    expect(words(tally)).toContain('|4 ± 2.48|most 5, eta 5|3 ± 2.27|too few episodes|3 episodes against 3 that the');
    expect(words(tally)).toContain('Left out: 2 with the explorer and 0 without.');
    expect(words(tally)).toContain('added|2 ± 0|6 ± 2.27|');
  });

  it.each([
    [2, 'within eta'],
    [5, 'may be over eta'],
    [8, 'over eta'],
  ])('calls a loss of %d %s', (loss, verdict) => {
    const tally = new Tally();
    const { episode } = begin(tally, 'first', { conservative: AUDITED });
    for (let i = 0; i < 20; i++) episode((i % 4) + (i < 10 ? loss : 0), { off: i < 10 });
    expect(words(tally)).toContain(`|${verdict}|`);
    expect(words(tally)).toContain('|0 ± 0|no difference seen|');
  });

  it("has an interval that holds the true loss in about 95% of runs under the audit's own draws", () => {
    const tally = new Tally();
    for (let seed = 0; seed < 100; seed++) {
      const [random, audit] = [seededRandom(seed), new Audit({ eta: 5, seed }, new Memory())];
      const { episode } = begin(tally, `run ${seed}`, { conservative: AUDITED });
      for (let i = 0; i < 60; i++) {
        const earned = audit.explorerOff ? 4 * standardNormal(random) : 8 * standardNormal(random) - 3;
        episode(earned, { off: audit.explorerOff });
        audit.episode(earned);
      }
    }
    const measured = resultsOf(tally).map(({ cost }) => cost.return.measured);
    expect(measured.filter(({ low, high }) => low < 3 && 3 < high).length).toBeGreaterThanOrEqual(90);
    expect(measured.filter(({ low }) => low > 0).length).toBeGreaterThan(25);
  });

  it('takes no episode for a control once the audit has stopped exploration', () => {
    const [tally, audit] = [new Tally(), new Audit({ eta: 5, seed: 0 }, new Memory())];
    const { episode, event } = begin(tally, 'first', { conservative: AUDITED });
    while (!audit.status.stopped) {
      episode(audit.explorerOff ? 100 : 0, { off: audit.explorerOff });
      if (audit.episode(audit.explorerOff ? 100 : 0)) event('warning', { message: audit.finding });
    }
    for (let i = 0; i < 9; i++) episode(-1000, { off: true });
    const [{ cost }] = resultsOf(tally);
    expect(cost).toMatchObject({ stoppedByAudit: true, controls: { count: audit.status.controls } });
    expect(cost.return.measured.estimate).toBe(100);
  });

  it('falls back on the same launch without an explorer, and is otherwise not known', () => {
    const tally = new Tally();
    const play = (name, options, earned) => {
      const { episode } = begin(tally, name, options);
      for (const i of [-1, 0, 1]) episode(earned + i);
    };
    play('noisy', {}, 10);
    play('other policy', { explorer: false, bundle: 'other' }, 50);
    play('other limits', { explorer: false, limits: { high: 1 } }, 60);
    expect(resultsOf(tally)[0].cost.return).toEqual({});
    expect(words(tally)).toContain('|no eta|–|not known|Nothing to compare with. Switch the audit on');
    play('plain', { explorer: false, conservative: AUDITED }, 14);
    expect(words(tally)).toContain('|4 ± 2.27|too few episodes|3 episodes against 3 of 4. plain, which ran at another');
  });

  it("goes by the audit's windows in a task without episodes, even from the middle of one", () => {
    const [tally, audit] = [new Tally(), new Audit({ eta: 50, windowSteps: 10, seed: 3 }, new Memory())];
    const { tick } = begin(tally, 'first', { conservative: { ...AUDITED, eta: 50, windowSteps: 10 } });
    for (let step = 1; step <= 300; step++) {
      const off = audit.explorerOff;
      if (step > 4) tick(step, { off, reward: off ? 3 : 1, cost: off ? 0 : 0.5, gauge: 7 });
      audit.step(off ? 3 : 1);
    }
    expect(resultsOf(tally)[0].cost).toMatchObject({
      period: 'window',
      exploring: { count: 24 },
      controls: { count: audit.status.controls },
      return: { charged: { estimate: 7 }, measured: { estimate: audit.status.loss } },
      costs: { wall: { measured: { estimate: 5 } } },
    });
  });
});

describe('what a deployment newly covered', () => {
  it.each([2, 1500])('is what no earlier one had reached, which ran %d episodes', (earlier) => {
    const tally = new Tally();
    const first = begin(tally, 'first', { explorer: false });
    for (let i = 0; i < earlier; i++) first.episode(0, { state: i % 2 });
    const { episode } = begin(tally, 'second', { conservative: AUDITED });
    for (const state of [2, 3, 3, 3]) episode(0, { state });
    for (const state of [1, 1, 1, 2]) episode(0, { state, off: true });
    begin(tally, 'first', { explorer: false }).episode(0, { state: 3 });
    expect(resultsOf(tally).map(({ coverage }) => coverage)).toMatchObject([
      { states: { before: 0, added: 2 }, pairs: { before: 0, added: 2 }, dueToExploring: undefined },
      {
        states: { before: 2, added: 2 },
        pairs: { before: 2, added: 3, byExplorer: 1 },
        inNewStates: 5 / 16,
        dueToExploring: { estimate: 0.5 - 0.125 },
      },
    ]);
  });

  it('goes by when the runs began, not by their names', async () => {
    const dir = scratch();
    for (const [name, day] of Object.entries({ after: 1, before: 0 })) {
      const about = { deployment: makeDeployment({ name }), startedMs: STARTED_MS + day * 86_400_000 };
      const run = await SyntheticRun.open({ dir: join(dir, name) }, about);
      run.play(3);
      await run.close();
    }
    const { exploration } = await writeReport(dir, join(dir, 'report.html'));
    expect(exploration.map(({ name, coverage }) => `${name} ${coverage.states.before > 0}`)).toEqual([
      'before false',
      'after true',
    ]);
  });
});
