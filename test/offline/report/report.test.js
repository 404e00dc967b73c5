import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { Coverage } from '../../../offline/report/coverage.js';
import { gateHtml } from '../../../offline/report/gate-html.js';
import { reportHtml, tallyLogs } from '../../../offline/report/report.js';
import { Curve, Mean } from '../../../offline/report/summaries.js';
import { Tally } from '../../../offline/report/tally.js';
import { seededRandom } from '../../../policies/random.js';
import { makeDeployment, makeHeader, SyntheticRun } from '../../runtime/recorder/synthetic-run.js';
import { belay, belayJson, scratch } from '../../support.js';

const HOSTILE = '"><img src=x><script>alert(1)</script>';
const words = (html) => html.replace(/<style>.*<\/style>/s, '').replace(/(<[^>]*>)+/g, '|');
const meanOf = (values) => values.reduce((mean, value) => mean.add(value) ?? mean, new Mean());

function expectPlain(html) {
  expect(html).not.toMatch(/<(script|img|link|iframe)|\b(src|href)="|url\(|NaN|undefined|Infinity|\[object/);
}

/** A tally of one run whose cost `wall` has a budget of 2, fed without a file. */
function fed() {
  const tally = new Tally();
  const launch = { task: { costs: { wall: { budget: { episode: 2, lifetime: 100 } } } } };
  tally.add({ type: 'header', header: { ...makeHeader(), launch } });
  const deploy = (name) => tally.add({ type: 'deployment', deployment: makeDeployment({ name }) });
  const step = (reason) => {
    const decision = { observation: [0], action: [0], verdicts: [0, reason ? 2 : 0], reasons: ['', reason] };
    const outcome = { timeMs: Date.UTC(2026, 0, 3), inEpisode: 1, source: 1, missedDeadline: 0, latencyUs: 100 };
    tally.add({ type: 'tick', tick: { input: { end: 0, remaining: [1] }, decision, outcome } });
  };
  const event = (kind, details) => tally.add({ type: 'event', event: { kind, timeMs: 0, ...details } });
  const episode = (earned, cost, end = 'truncated', reason = undefined) => {
    step(reason);
    event('episode', { episode: 0, return: earned, cost, costs: { wall: cost }, end });
  };
  return { tally, deploy, step, event, episode };
}

describe('a report', () => {
  it("agrees with the demo's own summary, which names it", async () => {
    const cwd = scratch();
    const summary = await belayJson(['demo', 'circle', '--episodes', 4], { cwd });
    expect(summary.report).toBe(join(summary.log, 'report.html'));
    const html = readFileSync(summary.report, 'utf8');
    expectPlain(html);
    const tally = await tallyLogs(summary.log);
    const [deployment] = tally.deployments.values();
    const objections = (shield) =>
      [...tally.objections.values()].reduce((sum, each) => sum + (each.shield === shield ? each.steps : 0), 0);
    expect(Object.keys(summary.overrides).map(objections)).toEqual(Object.values(summary.overrides));
    expect(deployment.sources.slice(0, 4)).toEqual(Object.values(summary.sources));
    expect(tally.latencyUs.percentile(99)).toBe(summary.latencyUs.p99);
    expect(tally.deficit.spent.most).toBe(Math.max(...summary.episodes.map(({ deficit }) => deficit)));
    for (const { episode, return: earned, cost } of summary.episodes)
      expect(html).toContain(`episode ${episode}: return ${Math.round(earned)}, cost ${cost},`);
    expect(words(html)).toContain(`0 of 4 episodes went over the budget of ${summary.costBudget}.`);

    const again = await belayJson(['report', 'runs', '--out', 'new/again.html'], { cwd });
    expect(again).toMatchObject({ runs: 1, episodes: 4, steps: summary.steps, deployments: 1, overBudget: 0, gaps: 0 });
    expect(readFileSync(again.report, 'utf8')).toBe(html);
  });

  it('compares deployments on the episodes that each ran alone and to their end', () => {
    const { tally, deploy, step, episode } = fed();
    deploy('first');
    for (const earned of [1, 2, 3]) episode(earned, 2);
    step();
    deploy(HOSTILE);
    episode(500, 3);
    for (const earned of [11, 12, 13]) episode(earned, 2, 'terminated', HOSTILE);
    episode(-500, 0, 'stopped');
    const html = reportHtml(tally);
    expectPlain(html.replaceAll('src=x', ''));
    // Student's t is 4.303 with 2 degrees of freedom and 2.776 with 4, and each deviation is 1.
    expect(words(html)).toMatch(/\|3\|2 ± 2.48\|2 ± 0\|0\|4\|.*\|3\|12 ± 2.48\|/);
    expect(words(html)).toContain('against 1. first|+10 ± 2.27 |too few episodes|');
    expect(words(html)).toContain('1 of 8 episodes went over the budget of 2.');
    expect(words(html)).toContain('Budget left: wall');

    for (const [name, earned] of Object.entries({ first: 2, [HOSTILE]: 12 })) {
      deploy(name);
      for (let i = 0; i < 7; i++) episode(earned, 2);
    }
    expect(words(reportHtml(tally))).toMatch(/\|\+10 ± [\d.]+ \|higher\|0 ± 0 \|no clear difference/);
  });

  it('stays small however many episodes, reasons, events and deployments there are, and loses no overspend', () => {
    const { tally, deploy, episode, event } = fed();
    for (let i = 0; i < 60_000; i++) {
      if (i % 200 === 0) deploy(`policy ${i}`);
      if (i % 10 === 0) event('warning', { message: `warning ${i}` });
      episode(Math.sin(i), i === 31_337 ? 77 : 1, 'truncated', `reason ${i}`);
    }
    const html = reportHtml(tally);
    expect(html.length).toBeLessThan(700_000);
    expect([html.includes('cost 77,'), tally.costs.get('wall').spent.most]).toEqual([true, 77]);
    expect([...tally.objections.values()].reduce((sum, { steps }) => sum + steps, 0)).toBe(60_000);
    expect([...tally.deployments.values()].reduce((sum, { steps }) => sum + steps, 0)).toBe(60_000);
    expect(words(html)).toMatch(/warning 0\|.*warning 59990\|5,800 events from the middle left out/);
  });

  it('says what is torn or unreadable, and refuses bad input without writing', async () => {
    const cwd = scratch({ 'runs/junk/junk_0000.mcap': 'not a log', 'empty/note.txt': '' });
    const run = await SyntheticRun.open({ dir: join(cwd, 'runs') });
    run.idle('none');
    const folder = await run.close();
    const file = join(folder, readdirSync(folder)[0]);
    const whole = readFileSync(file);
    const { gaps, steps, report } = await belayJson(['report', 'runs'], { cwd });
    const html = readFileSync(report, 'utf8');
    expectPlain(html);
    expect([gaps, steps, words(html)]).toEqual([1, 0, expect.stringMatching(/Left out: .*junk.*the log breaks off/)]);

    const refusals = [
      [['missing'], /no such file/],
      [['empty'], /holds no log/],
      [['runs/junk'], /not a Belay log|cannot be read/],
      [['runs', '--out', file], /End its name in .html/],
      [['runs', '--out', 'empty/note.txt/x.html'], /cannot be written/],
    ];
    for (const [args, message] of refusals) {
      const { code, stderr } = await belay(['report', '--out', 'x.html', ...args], { cwd });
      expect([code, stderr]).toEqual([2, expect.stringMatching(message)]);
    }
    expect([existsSync(join(cwd, 'x.html')), readFileSync(file).equals(whole)]).toEqual([false, true]);
  });
});

describe('the summaries', () => {
  it("give the interval of Student's sleep data, as R's t.test does", () => {
    const first = meanOf([0.7, -1.6, -0.2, -1.2, -0.1, 3.4, 3.7, 0.8, 0, 2]);
    const second = meanOf([1.9, 0.8, 1.1, 0.1, -0.1, 4.4, 5.5, 1.6, 4.6, 3.4]);
    // R keeps the fraction of the 17.8 degrees of freedom. Dropping it widens the interval a little.
    const near = (value) => expect.closeTo(value, 1.8);
    expect(first.less(second)).toEqual({ estimate: near(-1.58), low: near(-3.3655), high: near(0.2055) });
  });

  it('keep the count, the mean and the extremes of a curve of any length', () => {
    const property = fc.property(fc.integer({ min: 1, max: 5000 }), (count) => {
      const random = seededRandom(count);
      const values = Array.from({ length: count }, random);
      const curve = new Curve();
      for (const [i, value] of values.entries()) curve.add(i, value);
      const { bins } = curve;
      expect(bins.length).toBeLessThanOrEqual(240);
      expect(bins.reduce((sum, bin) => sum + bin.mean * bin.count, 0)).toBeCloseTo(values.reduce((a, b) => a + b));
      expect(Math.max(...bins.map(({ most }) => most))).toBe(Math.max(...values));
      expect(Math.min(...bins.map(({ least }) => least))).toBe(Math.min(...values));
    });
    fc.assert(property, { seed: 1, numRuns: 30 });
  });

  it('count the pairs of a table exactly, and a million within a thousandth', () => {
    const coverage = new Coverage();
    for (let i = 0; i < 3000; i++) coverage.add([i % 10], [i % 3], i % 3 === 2);
    expect(coverage).toMatchObject({ cells: 30, cellsWithoutExplorer: 20, foundByExplorer: 10, explored: 1000 });
    const large = new Coverage();
    for (let i = 0; i < 1e6; i++) large.add([i % 1000], [Math.floor(i / 1000)], false);
    expect(Math.abs(large.cells - 1e6)).toBeLessThan(1000);
  });

  it('count the cells of a grid one standard deviation wide', () => {
    const coverage = new Coverage();
    const random = seededRandom(1);
    // A uniform value lies within 1.73 deviations of its mean, so in one of 5 cells. The units must not matter.
    for (let i = 0; i < 10_000; i++) coverage.add([random() / 1e3, 1e3 * random()], [0.5], false);
    expect(coverage.cells).toBe(25);
  });
});

it("the gate's page shows every criterion, a missing bound included, and keeps names as text", () => {
  const html = gateHtml({
    verdict: 'inconclusive',
    reason: HOSTILE,
    role: 'performer',
    candidate: { name: `</title>${HOSTILE}`, hash: HOSTILE },
    incumbent: { name: 'old', hash: 'ab' },
    confidence: 0.95,
    horizon: 200,
    data: { episodes: 1, steps: 200, usedSteps: 200 },
    criteria: [
      { name: 'return', outcome: 'unknown', sentence: 'Too wide.', estimate: 1.5, high: 9, threshold: -2 },
      { name: 'cost.wall', outcome: 'pass', sentence: 'None.', estimate: 0, low: 0, high: 0, threshold: 0 },
    ],
    evidence: [{ name: 'model', used: true, sentence: 'It ran.', intervals: { return: { estimate: 1.5, high: 9 } } }],
    notes: [HOSTILE],
  });
  expectPlain(html.replaceAll('src=x', ''));
  expect(words(html)).toMatch(/INCONCLUSIVE.*return\|unknown\|Too wide.\|1.5\|limit -2\|cost.wall\|pass.*It ran/);
});
