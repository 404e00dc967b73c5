import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { incumbentSchema, Performance, Probation, probationSchema } from '../../runtime/swap/probation.js';
import { ENDS, SOURCES } from '../../runtime/tick.js';

/** A tick carries the reward and the cost of the step before it. */
const tick = ({ source = 'baseline', reward = 0, cost = 0, end = '', inEpisode = 1 } = {}) => ({
  input: { reward, costs: [cost / 2, cost / 2], end: ENDS.indexOf(end) },
  outcome: { source: SOURCES.indexOf(end ? 'none' : source), inEpisode },
});
const FAULTLESS = { overrideRate: 0, cost: 0, terminations: 0 };

/** The first verdict, and the tick that it came at. */
function verdict(config, ticks, incumbent = FAULTLESS) {
  const probation = new Probation({ steps: 5, ...config }, 50, incumbent);
  for (const [index, each] of ticks.entries()) {
    const result = probation.add(tick(each));
    if (result) return `${index}: ${result}`;
  }
  return undefined;
}
const times = (count, each = {}) => Array(count).fill(each);

function incumbentAfter(ticks, ofSteps = 5) {
  const performance = new Performance(ofSteps);
  for (const each of ticks.map(tick)) {
    performance.addOutcome(each);
    performance.addStep(each);
  }
  return performance.asIncumbent();
}

describe('a probation', () => {
  it("passes once its last step's outcome has been seen, and pauses do not count", () => {
    expect(verdict({}, times(5))).toBeUndefined();
    expect(verdict({}, [...times(5), ...times(3, { inEpisode: 0, source: 'safe' }), {}])).toBe('8: passed');
    expect(new Probation({}, 7.45, FAULTLESS).status().ofSteps).toBe(75);
  });

  it('fails by default on one termination more than the incumbent had', () => {
    const ticks = [{}, { end: 'terminated' }, {}, { end: 'truncated' }, {}, { end: 'terminated' }, ...times(3)];
    expect(verdict({}, ticks)).toBe('1: 1 of its episodes terminated in 1 steps, and 0 may');
    expect(verdict({}, ticks, { ...FAULTLESS, terminations: 1 })).toMatch(/^5: 2 of its episodes .* and 1 may/);
    expect(verdict({ maxTerminations: 2 }, ticks)).toBe('8: passed');
  });

  it('fails by default on more cost than the incumbent had, but not on rounding', () => {
    const ticks = [{}, ...times(5, { cost: 0.1 })];
    expect(verdict({}, ticks, { ...FAULTLESS, cost: 0.49 })).toBe('5: it cost 0.5 in 5 steps, and may cost 0.49');
    expect(verdict({}, ticks, { ...FAULTLESS, cost: 0.5 - 1e-12 })).toBe('5: passed');
    expect(verdict({ maxCost: 0.15 }, ticks, { ...FAULTLESS, cost: 9 })).toMatch(/^2: it cost 0.2/);
  });

  it("is not charged with the incumbent's last step, nor with an operator's", () => {
    const bad = { cost: 1, reward: -1 };
    const ticks = [{ ...bad, end: 'terminated' }, {}, { source: 'operator' }, bad, ...times(4)];
    expect(verdict({ minReturn: 0 }, ticks)).toBe('7: passed');
  });

  it("allows the incumbent's share of overrides and a fifth", () => {
    const ticks = ['explorer', 'backup', 'repeat', 'safe', 'baseline', 'baseline'].map((source) => ({ source }));
    expect(verdict({}, ticks)).toBe('2: 2 of its first 3 steps were overridden, and 1 of 5 may be');
    expect(verdict({}, ticks, { ...FAULTLESS, overrideRate: 0.4 })).toBe('5: passed');
    expect(verdict({ maxOverrideRate: 0 }, ticks)).toMatch(/^1: /);
  });

  it('holds the least return from both sides, and asks for none by default', () => {
    const ticks = [{}, ...times(5, { reward: -1 })];
    expect([-5, -4.9, undefined].map((minReturn) => verdict({ minReturn }, ticks))).toEqual([
      '5: passed',
      '5: it earned -5.000 in 5 steps, and must earn -4.9',
      '5: passed',
    ]);
  });

  it('shows where it stands', () => {
    const probation = new Probation({ steps: 5, minReturn: 1 }, 50, { overrideRate: 0.9, cost: 3, terminations: 2 });
    for (const each of [{ source: 'backup' }, { cost: 1, reward: 4, end: 'terminated' }]) probation.add(tick(each));
    expect(probation.status()).toEqual({
      ...{ steps: 1, ofSteps: 5, overrides: 1, maxOverrides: 5, cost: 1, maxCost: 3 },
      ...{ terminations: 1, maxTerminations: 2, return: 4, minReturn: 1 },
    });
  });
});

describe("an incumbent's record", () => {
  it('is its worst stretch of as many steps as a probation has', () => {
    const costs = fc.array(fc.nat(9), { minLength: 5, maxLength: 40 });
    const holds = (all) => {
      const sums = all.map((_, i) => all.slice(i, i + 5).reduce((sum, cost) => sum + cost, 0));
      expect(incumbentAfter([{}, ...all.map((cost) => ({ cost }))]).cost).toBe(Math.max(...sums));
    };
    fc.assert(fc.property(costs, holds), { seed: 1 });
    const fall = [{}, {}, {}, { end: 'terminated' }];
    expect(incumbentAfter([...fall, ...fall, ...fall, ...times(9)]).terminations).toBe(2);
  });

  it('that is short has its cost scaled up, and its overrides spread over the whole', () => {
    expect(incumbentAfter([{ source: 'backup' }, { cost: 1 }], 10)).toEqual({
      overrideRate: 0.1,
      cost: 5,
      terminations: 0,
    });
    expect(incumbentAfter([])).toEqual(FAULTLESS);
  });

  it('takes no outcome after another policy has taken over', () => {
    const performance = new Performance(5);
    performance.addStep(tick());
    performance.leave();
    performance.addOutcome(tick({ cost: 1 }));
    expect(performance.cost).toBe(0);
  });
});

it("a probation's settings and its stored incumbent are checked", () => {
  const settings = { steps: 500, maxOverrideRate: 0.5, maxCost: 2, maxTerminations: 1, minReturn: -1 };
  const incumbent = { overrideRate: 0.1, cost: 2, terminations: 0 };
  expect([probationSchema.parse(settings), incumbentSchema.parse(incumbent)]).toEqual([settings, incumbent]);
  const bad = [{ steps: 0 }, { maxOverrideRate: 1.1 }, { maxCost: -1 }, { maxTerminations: 0.5 }];
  expect(bad.filter((each) => probationSchema.safeParse(each).success)).toEqual([]);
});
