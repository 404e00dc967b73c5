/** What a fit leaves in a bundle, held against values that are known exactly. */
import fc from 'fast-check';
import { beforeAll, describe, expect, it } from 'vitest';
import { fitEpisodes } from '../../../offline/fit/fit.js';
import { Job } from '../../../offline/fit/job.js';
import { QEvaluation } from '../../../offline/fit/q-evaluation.js';
import { sampleEpisodes } from '../../../offline/fit/sample.js';
import { transitionsOf } from '../../../offline/fit/transitions.js';
import { loadBundle } from '../../../policies/bundle.js';
import { mean, standardDeviation } from '../../../policies/estimators/statistics.js';
import { seededRandom, standardNormal } from '../../../policies/random.js';
import { exactValues, HORIZON } from '../../experiments/inventory-task.js';
import { linearModel, writeBundle } from '../../models.js';
import { scratch } from '../../support.js';
import {
  episodeOf,
  inventoryBundle,
  inventoryEpisodes,
  ORDERS,
  REGULATOR,
  regulatorBundle,
  regulatorEpisodes,
  regulatorQ,
} from './tasks.js';

async function fitted(bundle, episodes, options) {
  const report = await fitEpisodes(() => episodes, { bundle, ...options });
  const figures = Object.fromEntries(report.estimators.map(({ role, heldOut }) => [role, heldOut]));
  return { bundle, report, figures, ...(await loadBundle({ bundle })).estimators };
}

const share = (items, passes) => mean([...items].map((item) => Number(passes(item))));
const covers =
  (support) =>
  ({ observation, action }) =>
    support.novelty(observation, action) <= support.threshold;

/** The share of episodes at every step of which the bound is at least the cost that then came. */
const costHolds = ({ upper }, episodes) =>
  share(episodes, (episode) =>
    [...transitionsOf([episode])].every(
      ({ observation, action, row }) =>
        upper(observation, action, row) >= episode.costs.cost.slice(row).reduce((a, b) => a + b),
    ),
  );

describe('on the inventory task', () => {
  let fit;
  beforeAll(async () => {
    const random = seededRandom(1);
    fit = await fitted(inventoryBundle(), [
      ...inventoryEpisodes(500, random, 0.5),
      ...inventoryEpisodes(500, random, 0),
    ]);
  });

  it('tables and the horizon are chosen by themselves', () => {
    expect(fit.report.estimators.map(({ settings }) => settings.type)).toEqual([
      'posterior',
      'tabular',
      'counts',
      'tabular',
    ]);
    expect(fit.report.values).toEqual({ horizon: HORIZON, discount: 1 });
  });

  it('the bounds cover the true deficits closely', () => {
    const { v, q } = exactValues((row, _, stock) => row[ORDERS[stock]]);
    const slack = q.flatMap((stocks, t) =>
      stocks.flatMap((row, s) =>
        row.flatMap((value, a) =>
          a === ORDERS[s] ? [] : fit.valueBounds.deficit([s], [a], t) - Math.max(0, v[t][s] - value),
        ),
      ),
    );
    expect(share(slack, (each) => each >= 0)).toBeGreaterThan(0.9);
    expect(mean(slack)).toBeLessThan(0.05);
    expect(Math.abs(fit.valueBounds.value([0], 0) - v[0][0])).toBeLessThan(0.2);
  });

  it('the cost bound holds through new episodes about as often as asked, and is not vacuous', () => {
    const holds = costHolds(fit.costToGo.cost, inventoryEpisodes(2000, seededRandom(2), 0));
    expect(holds).toBeGreaterThan(0.9);
    expect(holds).toBeLessThan(0.995);
    expect(fit.figures.costToGo.holdsThroughout).toBeCloseTo(0.95, 1);
  });
});

describe('on a linear regulator', () => {
  const trueDeficit = ({ observation: [x], action: [a], step }) =>
    regulatorQ(x, -REGULATOR.gain * x, REGULATOR.steps - step) - regulatorQ(x, a, REGULATOR.steps - step);
  const explored = [...transitionsOf(regulatorEpisodes(50, seededRandom(9), { explore: 1 }))];
  const charged = ({ valueBounds }) =>
    explored.map(({ observation, action, step }) => valueBounds.deficit(observation, action, step));
  let fit;
  beforeAll(async () => {
    fit = await fitted(regulatorBundle(), regulatorEpisodes(300, seededRandom(1)));
  });

  it('fitted bounds cover the true deficits within a factor of two', () => {
    const charges = charged(fit);
    expect(share(explored.keys(), (i) => charges[i] >= trueDeficit(explored[i]))).toBeGreaterThan(0.85);
    expect(mean(charges) / mean(explored.map((each) => Math.max(0, trueDeficit(each))))).toBeLessThan(2);
    for (const step of [0, 11, 28, 29])
      expect(fit.valueBounds.value([1], step)).toBeCloseTo(regulatorQ(1, -0.6, 30 - step), 0.5);
    expect(fit.valueBounds.deficit([0], [0], REGULATOR.steps)).toBeNaN();
  });

  it('data without exploration does not make other actions look free, and the report says that it cannot tell', async () => {
    const narrow = await fitted(regulatorBundle(), regulatorEpisodes(300, seededRandom(1), { explore: 0 }), {
      valueBounds: 'auto',
    });
    const charges = charged(narrow);
    expect(share(explored.keys(), (i) => charges[i] >= trueDeficit(explored[i]))).toBeGreaterThan(0.95);
    expect(narrow.report.warnings.join()).toMatch(/valueBounds is unchecked/);
  });

  it('the cost bound holds through new episodes, and knows where cost lies', () => {
    expect(costHolds(fit.costToGo.cost, regulatorEpisodes(500, seededRandom(2), { explore: 0 }))).toBeGreaterThan(0.9);
    expect(fit.costToGo.cost.upper([1], [0], 0) - fit.costToGo.cost.upper([0], [0], 0)).toBeGreaterThan(1);
  });

  it('the model has the true mean, noise and reward', () => {
    const [next, random] = [new Float32Array(1), seededRandom(0)];
    const draws = Array.from({ length: 2000 }, () => [fit.model.step([0.3], [-0.2], next, random).reward, next[0]]);
    const [rewards, states] = [0, 1].map((i) => draws.map((draw) => draw[i]));
    expect([mean(states), standardDeviation(states), mean(rewards)]).toEqual(
      [0.17, 0.1, -0.094].map((x) => expect.closeTo(x, 1.5)),
    );
  });

  it('the values refuse to answer for another policy than they were fitted for', async () => {
    const model = `${scratch({ 'other.onnx': linearModel([[0.6]]) })}/other.onnx`;
    const { valueBounds, costToGo, support } = (await loadBundle({ bundle: fit.bundle, model })).estimators;
    expect([fit.valueBounds.problem, valueBounds.problem]).toEqual([
      undefined,
      expect.stringMatching(/another policy/),
    ]);
    expect([valueBounds.deficit([0], [0], 0), costToGo.cost.upper([0], [0], 0)]).toEqual([Infinity, Infinity]);
    expect(support.novelty([0], [0])).toBe(fit.support.novelty([0], [0]));
  });

  it('no estimator gives a finite answer to an input that is not finite', () => {
    for (const bad of [Number.NaN, Infinity, -Infinity]) {
      for (const input of [
        [[bad], [0]],
        [[0], [bad]],
      ]) {
        const answers = [
          fit.valueBounds.deficit(...input, 0),
          fit.costToGo.cost.upper(...input, 0),
          fit.model.step(...input, new Float32Array(1), seededRandom(0)).reward,
        ];
        expect(answers.filter(Number.isFinite)).toEqual([]);
      }
    }
  });

  it("fitted Q evaluation gives the discounted values of policies other than the data's", () => {
    const spaces = { observationSize: 1, actionNames: ['push'] };
    const episodes = regulatorEpisodes(400, seededRandom(4), { explore: 1 });
    for (const gain of [0.2, 1.2]) {
      const policy = ([x], _, visit) => visit([-gain * x], 1);
      const values = new QEvaluation(episodes, { spaces, policy, random: seededRandom(0), members: 4 }).solve({
        discount: 0.9,
      });
      expect(mean(values.v(policy, [1], 0)) / regulatorQ(1, -gain, 200, { gain, discount: 0.9 })).toBeCloseTo(1, 1);
    }
  });

  it('a discretised table comes near the true value', async () => {
    const { valueBounds } = await fitted(regulatorBundle(), regulatorEpisodes(2000, seededRandom(1)), {
      bins: 25,
      valueBounds: 'auto',
    });
    expect(valueBounds.value([0.8], 20) / regulatorQ(0.8, -0.48, 10)).toBeCloseTo(1, 0.2);
  });
});

describe.each(['hashed', 'mixture', 'classifier'])('the %s scorer', (type) => {
  // Eight modes on the unit circle, alternating between two states, as in the figure of the Morse network's paper.
  const mode = (k) => [Math.cos((k * Math.PI) / 4), Math.sin((k * Math.PI) / 4)];
  const modes = (count, random) =>
    Array.from({ length: count }, (_, i) =>
      episodeOf([i % 2], 20, ([state]) => ({
        action: mode(2 * Math.floor(4 * random()) + state).map((x) => x + 0.01 * standardNormal(random)),
        next: [1 - state],
        reward: 0,
      })),
    );
  let fit;
  beforeAll(async () => {
    const bundle = writeBundle(linearModel([[0], [0]]), {
      observation: [{ signal: 's', size: 1 }],
      action: { names: ['x', 'y'] },
    });
    fit = await fitted(bundle, modes(200, seededRandom(0)), { support: type });
  });

  it('covers about 99% of new data, as its report says', () => {
    const covered = share(transitionsOf(modes(200, seededRandom(1))), covers(fit.support));
    expect(covered).toBeGreaterThan(0.97);
    expect(fit.figures.support.covered).toBeCloseTo(covered, 1.5);
    expect(fit.figures.support.randomActionsCovered).toBeLessThan(0.1);
  });

  it("covers each state's own modes and not the other's", () => {
    const { novelty, uncertainty } = fit.support;
    for (let k = 0; k < 8; k++) {
      expect([0, 1].map((state) => covers(fit.support)({ observation: [state], action: mode(k) }))).toEqual([
        k % 2 === 0,
        k % 2 === 1,
      ]);
      expect(uncertainty(novelty([k % 2], mode(k)))).toBeLessThan(0.5);
      expect(uncertainty(novelty([1 - (k % 2)], mode(k)))).toBe(1);
    }
  });

  it('covers nothing that is far away or not finite', () => {
    const far = fc.double().filter((x) => !(Math.abs(x) < 5));
    const property = fc.property(far, fc.nat(2), (value, at) => {
      const [state, ...action] = [0, ...mode(0)].with(at, value);
      return !covers(fit.support)({ observation: [state], action });
    });
    fc.assert(property, { seed: 1, numRuns: 2000 });
  });
});

it('the classifier refuses what only unsafe episodes did, which a density covers', async () => {
  const random = seededRandom(0);
  const episodes = Array.from({ length: 200 }, (_, i) =>
    episodeOf([0], 20, () => ({
      action: [0.3 * standardNormal(random) + (i % 2)],
      next: [standardNormal(random)],
      reward: 0,
      cost: i % 2,
    })),
  );
  const verdicts = async (options) => {
    const { support } = await fitted(regulatorBundle(), episodes, options);
    return [0, 1].map((action) => covers(support)({ observation: [0], action: [action] }));
  };
  expect(await verdicts({ support: 'classifier' })).toEqual([true, false]);
  expect(await verdicts({ support: 'classifier', safeCost: 20 })).toEqual([true, true]);
  expect(await verdicts({ support: 'mixture' })).toEqual([true, true]);
});

it('hashed counts equal exact counts on a small grid', async () => {
  const episodes = inventoryEpisodes(1000, seededRandom(0), 1);
  const [exact, hashed] = await Promise.all(
    ['counts', 'hashed'].map((support) => fitted(inventoryBundle(), episodes, { support })),
  );
  for (let pair = 0; pair < 36; pair++) {
    const input = [[pair % 6], [Math.floor(pair / 6)]];
    expect(hashed.support.novelty(...input)).toBeCloseTo(exact.support.novelty(...input), 12);
  }
});

it("an operator's step does not follow the policy, even with the policy's action, also in a piece of an episode", async () => {
  const random = seededRandom(3);
  const interventions = new Uint8Array(1000).fill(1, 700, 703);
  const long = episodeOf([1], 1000, ([x]) => ({ action: [-REGULATOR.gain * x], next: [random()], reward: 0 }));
  const sample = await sampleEpisodes([{ ...long, interventions }], 1000, random);
  const job = new Job(await loadBundle({ bundle: regulatorBundle() }), undefined, sample, { seed: 0 });
  const transitions = [...transitionsOf([...sample.fit, ...sample.calibrate, ...sample.test])];
  expect(transitions.flatMap((each) => (job.follows(each) ? [] : each.step))).toEqual([700, 701, 702]);
});
