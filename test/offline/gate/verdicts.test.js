import { describe, expect, test } from 'vitest';
import { gateSchema } from '../../../offline/gate/settings.js';
import { criteriaOf, verdictOf } from '../../../offline/gate/verdict.js';
import { seededRandom, standardNormal } from '../../../policies/random.js';
import { episodeOf, formula, gateOn, table, tableEpisodes, times } from './support.js';

describe('on a table', () => {
  // One state. Action 0 pays 0.4 on average and action 1 pays 0.6. Action 2 pays 1 and costs 1. Action 3 is never tried.
  const coin = (probability) =>
    [1, 0].map((reward) => ({ probability: reward ? probability : 1 - probability, next: 0, reward, cost: 0 }));
  const outcomes = [[coin(0.4), coin(0.6), [{ next: 0, reward: 1, cost: 1 }]]];
  const episodes = tableEpisodes(outcomes, [[0.4, 0.4, 0.2, 0]], { count: 1500, horizon: 4 });
  const incumbent = table([[0.6, 0.3, 0.1, 0]]);
  const limited = { costLimits: { harm: 1 } };

  test('every estimator brackets the exact gain and cost of a better candidate, which is accepted', async () => {
    const report = await (await gateOn(episodes, incumbent, { ...limited, confidence: 0.995 }))(
      table([[0.2, 0.65, 0.15, 0]]),
    );
    expect(report.verdict).toBe('accept');
    for (const name of [
      'posterior',
      'pairedRollouts',
      'doublyRobust',
      'importanceSampling',
      'fittedQ',
      'plausibilitySets',
    ]) {
      const { binding, intervals } = report.found(name);
      expect(binding, name).toBe(true);
      for (const [criterion, truth] of [
        ['return', 4 * (0.62 - 0.52)],
        ['cost.harm', 0.6],
      ]) {
        const { low, high } = intervals[criterion];
        expect([low < truth + 1e-6, truth < high + 1e-6, high - low < 1], `${name} ${criterion}`).toEqual([
          true,
          true,
          true,
        ]);
      }
    }
    expect(report.found('posterior').figures.aleatoricVariance).toBeCloseTo(4 * 0.62 * 0.38, 1);
  });

  test('worse and over-budget candidates are rejected, and an untried action is never trusted', async () => {
    const gate = await gateOn(episodes, incumbent, limited);
    expect(await gate(table([[1, 0, 0, 0]]))).toMatchObject({
      verdict: 'reject',
      reason: expect.stringMatching(/beyond the margin/),
    });
    expect(await gate(table([[0, 0.5, 0.5, 0]]))).toMatchObject({
      verdict: 'reject',
      reason: expect.stringMatching(/beyond the budget of 1/),
    });
    expect(await gate(table([[0, 0.7, 0, 0.3]]))).toMatchObject({
      verdict: 'inconclusive',
      reason: expect.stringMatching(/covers/),
    });
  });

  test('the margin decides a candidate that is a little worse', async () => {
    const verdict = async (margin) =>
      (await (await gateOn(episodes, incumbent, { margin }))(table([[0.8, 0.1, 0.1, 0]]))).verdict;
    expect([await verdict(0.3), await verdict(0.05)]).toEqual(['accept', 'reject']);
  });

  test('17 successes of 50 against 12 of 50 settle nothing', async () => {
    const pulls = (action, wins) =>
      times(50, (i) => episodeOf([{ observation: [0], action, reward: Number(i < wins) }], [0], { terminated: true }));
    const gate = await gateOn([...pulls(0, 12), ...pulls(1, 17)], table([[1, 0]]), { minEffectiveSteps: 0 });
    expect((await gate(table([[0, 1]]))).criterion('return').outcome).toBe('unknown');
  });

  test('parts of episodes are not returns, and missing probabilities are not guessed', async () => {
    const why = async (change) =>
      (
        await (
          await gateOn(episodes.slice(0, 200).map(change), incumbent, { horizon: 4 })
        )(table([[0.5, 0.4, 0.1, 0]]))
      ).found('importanceSampling');
    expect(await why((each) => ({ ...each, whole: false }))).toMatchObject({ used: false });
    expect(await why((each) => ({ ...each, recorded: undefined }))).toMatchObject({
      used: false,
      sentence: expect.stringMatching(/probability/),
    });
  });

  test('a policy needs no row for a state in which episodes only end', async () => {
    const task = [[0.3, 0.9].map((reward) => [{ next: 1, reward, terminal: true }])];
    const gate = await gateOn(tableEpisodes(task, [[0.5, 0.5]], { count: 400, horizon: 1 }), table([[1, 0]]));
    expect((await gate(table([[0, 1]]))).criterion('return')).toMatchObject({ outcome: 'pass', evidence: 'posterior' });
  });

  test('a policy that leans on a feature fails once the operator says that it may shift', async () => {
    // The weather turns wet one step in five. Hurrying pays 2 when it is dry and -2 when it is wet; walking pays 1.
    const weather = (reward) => [
      { probability: 0.8, next: 0, reward },
      { probability: 0.2, next: 1, reward },
    ];
    const task = [
      [weather(1), weather(2)],
      [weather(1), weather(-2)],
    ];
    const logs = tableEpisodes(
      task,
      [
        [0.5, 0.5],
        [0.5, 0.5],
      ],
      { count: 600, horizon: 10 },
    );
    const judged = async (settings) =>
      await (
        await gateOn(
          logs,
          table([
            [1, 0],
            [1, 0],
          ]),
          settings,
        )
      )(
        table([
          [0, 1],
          [0, 1],
        ]),
      );
    expect((await judged({})).verdict).toBe('accept');
    const shifted = await judged({ shift: ['state'], shiftLevel: 0.4 });
    expect(shifted.verdict).toBe('reject');
    // Half the nine later steps are then wet, and they cancel.
    expect(Math.abs(shifted.criterion('shift').estimate - (2 - 10))).toBeLessThan(1.5);
    await expect(judged({ shift: ['stat'] })).rejects.toThrow(/Did you mean "state"/);
  });
});

describe('on a continuous task', () => {
  const HORIZON = 25;
  const range = { low: [-1], high: [1] };
  const bounded = (action) => Math.max(-1, Math.min(1, action));
  /** A point is pushed towards 1. It earns the more the nearer it is, and pays beyond 0.9. */
  function run(policy, { noise, count, seed = 1, dynamics = (x, u) => 0.8 * x + 0.3 * u }) {
    const random = seededRandom(seed);
    return times(count, () => {
      let x = random() - 0.5;
      const steps = times(HORIZON, () => {
        const [observation, action] = [[x], bounded(policy([x]) + noise * standardNormal(random))];
        x = dynamics(x, action) + 0.02 * standardNormal(random);
        return { observation, action, reward: 2 - (x - 1) ** 2, cost: Number(x > 0.9) };
      });
      return episodeOf(steps, [x]);
    });
  }
  const aiming =
    (target) =>
    ([x]) =>
      (2 * target) / 3 + 0.5 * (target - x);
  const worthOf = (policy) =>
    run(policy, { noise: 0, count: 400, seed: 9 }).reduce(
      (sum, { rewards }) => sum + rewards.reduce((a, b) => a + b),
      0,
    ) / 400;
  const logs = run(aiming(0.5), { noise: 0.6, count: 160 });
  const incumbent = formula(aiming(0.5));
  const settings = { costLimits: { harm: 3 }, rolloutSteps: 2000 };
  const shared = gateOn(logs, incumbent, settings, { range });

  test('the learned model accepts the better, and rejects the worse and the over-budget', async () => {
    const gate = await shared;
    const better = await gate(formula(aiming(0.75)));
    expect(better.verdict).toBe('accept');
    const { low, high, evidence } = better.criterion('return');
    const truth = worthOf(aiming(0.75)) - worthOf(aiming(0.5));
    expect([evidence, low < truth, truth < high]).toEqual(['pairedRollouts', true, true]);
    expect((await gate(formula(aiming(0.2)))).verdict).toBe('reject');
    expect((await gate(formula(aiming(1)))).criterion('cost.harm').outcome).toBe('fail');
  });

  test('a policy that drifts out of the data is not covered, though each of its logged actions is', async () => {
    const { verdict, found } = await (await shared)(formula(([x]) => -0.25 + 0.5 * Math.min(x, 0)));
    expect(verdict).not.toBe('accept');
    expect(found('supportedFraction').figures.logged).toBeGreaterThan(0.9);
    expect(found('supportedFraction').figures.modelled).toBeLessThan(0.5);
  });

  test('a stuck policy, a bang-bang one and an impossible critic each raise an alarm', async () => {
    const gate = await shared;
    const alarm = async (...bundle) => (await gate(formula(...bundle))).criterion('sanity');
    expect(await alarm(() => 0.5)).toMatchObject({
      outcome: 'unknown',
      sentence: expect.stringMatching(/same action/),
    });
    expect(await alarm(([x]) => Math.sign(0.6 - x))).toMatchObject({ outcome: 'unknown', evidence: 'saturation' });
    const critic = async (value) =>
      (await alarm(aiming(0.7), { estimators: { valueBounds: { value: () => value } } })).outcome;
    expect(await Promise.all([40, 1e4, Number.NaN].map(critic))).toEqual(['pass', 'unknown', 'unknown']);
  });

  test('contrastive encoders rank the actions that lead to better states higher', async () => {
    const code = (x) => Float64Array.of(Math.cos(x), Math.sin(x));
    const contrastive = { stateAction: ([x], [u]) => code(0.8 * x + 0.3 * u), future: ([x]) => code(x) };
    const gate = await shared;
    const ranked = async (target) =>
      (await gate(formula(aiming(target), { estimators: { contrastive } }))).found('contrastive').sentence;
    expect([await ranked(0.8), await ranked(0.2)]).toEqual([
      expect.stringMatching(/more reward and more cost/),
      expect.stringMatching(/less reward/),
    ]);
  });

  test('a recurrent policy is judged in the model, and by nothing that needs a function of the state', async () => {
    const { verdict, found } = await (await shared)(formula(aiming(0.75), { recurrent: true }));
    expect([verdict, found('fittedQ').used]).toEqual(['accept', false]);
  });

  test('a policy that gives NaN or throws in one logged state is rejected', async () => {
    const gate = await shared;
    const rare = logs[77].observations[13];
    const broken = async (fault) => await gate(formula(([x]) => (x === rare ? fault() : aiming(0.75)([x]))));
    expect(await broken(() => Number.NaN)).toMatchObject({
      verdict: 'reject',
      reason: expect.stringMatching(/gives NaN.*step 13/),
    });
    expect((await broken(() => Infinity)).verdict).toBe('reject');
    expect((await broken(() => JSON.parse('{'))).reason).toMatch(/throws/);
  });

  test('naming a feature that may shift judges the worst starts', async () => {
    const report = await (await gateOn(logs, incumbent, { ...settings, shift: ['x[0]'], shiftLevel: 0.3 }, { range }))(
      formula(aiming(0.75)),
    );
    expect(report.criterion('shift').outcome).toBe('pass');
    expect(report.found('worstCase').figures.return).toBeLessThan(report.found('pairedRollouts').figures.return - 0.5);
  });

  test('a limit on the rate of change holds in the model too', async () => {
    const gate = await gateOn(logs.slice(0, 60), incumbent, settings, { range, maxStep: [0.001] });
    // It is held at its first action, which keeps the point near 0.3 and not where it is aiming.
    const { found } = await gate(formula((seen, { step }) => (step === 0 ? 0.2 : aiming(0.75)(seen))));
    expect(Math.abs(found('pairedRollouts').figures.return - worthOf(() => 0.212))).toBeLessThan(1);
  });

  test('a backup is judged alone, from wherever the logs have been', async () => {
    const gate = await gateOn(logs, incumbent, settings, { range, role: 'backup' });
    const verdict = async (target) => (await gate(formula(aiming(target)))).verdict;
    expect([await verdict(0.6), await verdict(1)]).toEqual(['accept', 'reject']);
  });

  test('a model that cannot fit the dynamics fails its audit and settles nothing', async () => {
    const jagged = run(aiming(0.5), {
      noise: 0.6,
      count: 160,
      dynamics: (x, u) => 0.8 * x + 0.3 * u + 0.4 * Math.sign(Math.sin(4 * x)) * Math.sign(u - 0.3),
    });
    const { verdict, found } = await (await gateOn(jagged, incumbent, settings, { range }))(formula(aiming(0.75)));
    expect([verdict, found('pairedRollouts').binding]).toEqual(['inconclusive', false]);
  });

  test('nor does one that passes its audit, but pays other costs than the logs in closed loop', async () => {
    // The ground is rough only far from the target. The model spreads that noise everywhere, and over the line at 0.9.
    const bumps = seededRandom(3);
    const dynamics = (x, u) => 0.8 * x + 0.3 * u + (x < 0.5 ? 0.15 * standardNormal(bumps) : 0);
    const episodes = run(aiming(0.84), { noise: 0.03, count: 80, dynamics });
    const gate = await gateOn(episodes, formula(aiming(0.84)), settings, { range });
    const { verdict, found } = await gate(formula(aiming(0.8)));
    expect(found('modelCheck').sentence).toMatch(/does not reproduce.*cost "harm"/);
    expect([verdict, found('pairedRollouts').binding]).toEqual(['inconclusive', false]);
  });

  test("logs that never explored accept the incumbent's twin, and nothing that is only said to be better", async () => {
    const gate = await gateOn(run(aiming(0.5), { noise: 0, count: 60 }), incumbent, settings, { range });
    expect((await gate(formula((x) => aiming(0.5)(x) + 0.002))).verdict).toBe('accept');
    const other = await gate(formula(aiming(0.6)));
    expect([other.verdict, other.found('modelAudit').figures.varied]).toEqual(['inconclusive', 0]);
    // The same on average, but not in one rare place.
    expect((await gate(formula(([x]) => (x < -0.47 ? 0.6 : aiming(0.5)([x]))))).verdict).not.toBe('accept');
  });

  test("what an operator earned or saved is not the incumbent's record", async () => {
    const own = run(aiming(0.5), { noise: 0, count: 40 });
    const interventions = new Uint8Array(HORIZON).fill(1, -1);
    const helped = own.slice(0, 20).map((each) => ({ ...each, interventions, rewards: each.rewards.with(-1, 1000) }));
    const twinOn = async (data) => await (await gateOn(data, incumbent, settings, { range }))(formula(aiming(0.5)));
    const alone = (await twinOn(own.slice(20))).found('agreement');
    const report = await twinOn([...helped, ...own.slice(20)]);
    const { figures, intervals, sentence } = report.found('agreement');
    expect(figures).toMatchObject({ episodes: 20, return: expect.closeTo(alone.figures.return, 6) });
    expect([Object.keys(alone.intervals).length, Object.keys(intervals)]).toEqual([2, ['return']]);
    expect(sentence).toMatch(/An operator took over/);

    const driven = own.map((each) => ({ ...each, interventions: new Uint8Array(HORIZON).fill(1) }));
    expect((await twinOn(driven)).found('agreement').sentence).toMatch(/The incumbent made fewer than/);
  });

  test('too little data, and data without a reward, are inconclusive', async () => {
    for (const episodes of [[], logs.slice(0, 1), logs.slice(0, 3)]) {
      expect((await (await gateOn(episodes, incumbent, {}, { range }))(formula(aiming(0.75)))).verdict).toBe(
        'inconclusive',
      );
    }
    const unpaid = logs.slice(0, 40).map((each) => ({ ...each, rewards: each.rewards.map(() => 0) }));
    expect(
      (await (await gateOn(unpaid, incumbent, { rolloutSteps: 1000 }, { range }))(formula(aiming(0.55)))).reason,
    ).toMatch(/task.reward/);
  });
});

test('the first binding interval settles a criterion, and a later one can contest it but never rescue it', () => {
  const context = { settings: gateSchema.parse({ margin: 1 }), channels: [{ name: 'return' }], shifting: [] };
  const said = (low, high, binding = true) => ({
    name: 'method',
    supported: 1,
    binding,
    intervals: { return: { estimate: low, low, high } },
  });
  const verdict = (...findings) => verdictOf(criteriaOf(context, findings, false)).verdict;
  expect([said(-1, 0), said(-1.01, -1), said(-3, -1.01)].map((each) => verdict(each))).toEqual([
    'accept',
    'inconclusive',
    'reject',
  ]);
  expect(verdict(said(0, 1), said(-3, -2))).toBe('inconclusive');
  expect(verdict(said(0, 1), said(-3, -2, false))).toBe('accept');
  expect(verdict(said(-2, 1), said(0, 1))).toBe('inconclusive');
  expect(verdict(said(0, 1, false))).toBe('inconclusive');
  expect(verdict(said(Number.NaN, Number.NaN))).toBe('inconclusive');
});
