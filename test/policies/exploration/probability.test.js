/** The logged probability of the executed action, against a judge that enumerates every way a step can go. */

import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { PROBABILITY_KINDS, SOURCES } from '../../../runtime/tick.js';
import { runOnce } from '../../experiments/harness.js';
import { bundleFiles, linearModel } from '../../models.js';
import { scratch } from '../../support.js';
import { average, CART, discrete, normalised, scorer } from './bench.js';

const ACTIONS = [0, 1, 2];
const three = (each) => fc.array(each, { minLength: 3, maxLength: 3 });
const policy = three(fc.integer({ min: 0, max: 3 }))
  .filter((weights) => weights.some(Boolean))
  .map(normalised);
const verdicts = three(fc.integer({ min: -1, max: 2 }));
const setting = fc.record({
  baseline: policy,
  backup: fc.option(policy, { nil: undefined }),
  novelties: three(fc.constantFrom(0.2, 0.7, 2)),
  table: fc.record({ explorer: verdicts, baseline: verdicts, backup: verdicts }),
  weighted: fc.boolean(),
  epsilon: fc.constantFrom(0.3, 1),
  guards: fc.constantFrom(['explorer'], ['explorer', 'baseline']),
});

/** The chance of each executed action. `left` is the cost budget, and `deficit` what exploring has been charged. */
function judge({ baseline, backup, novelties, table, weighted, epsilon, guards }, step, left, deficit) {
  const certain = baseline.indexOf(1);
  const refuses = (source, action) =>
    table[source][action] < 0 ||
    (guards.includes(source) && novelties[action] > 1) ||
    (source !== 'backup' && left < 1) ||
    (source === 'explorer' && action !== certain && deficit + 0.25 * (action + 1) > 1);
  const fate = (source, action, round = 1) => {
    if (refuses(source, action)) return undefined;
    if (table[source][action] === action) return action;
    return round < 4 ? fate(source, table[source][action], round + 1) : undefined;
  };
  const uncertainty = novelties.map((novelty) => (novelty > 1 ? 0 : novelty));
  const explorer = weighted ? (uncertainty.some(Boolean) ? normalised(uncertainty) : baseline) : [1 / 3, 1 / 3, 1 / 3];
  const chance = step < 4 ? epsilon : 0;
  const executed = [0, 0, 0];
  for (const explores of [true, false])
    for (const e of ACTIONS)
      for (const b of ACTIONS)
        for (const k of ACTIONS) {
          const taken =
            (explores ? fate('explorer', e) : undefined) ?? fate('baseline', b) ?? (backup && fate('backup', k)) ?? 0;
          executed[taken] += (explores ? chance : 1 - chance) * explorer[e] * baseline[b] * (backup?.[k] ?? 1 / 3);
        }
  return executed;
}

test('for discrete actions it is exact, whatever the shields refuse or change', async () => {
  const sources = new Set();
  const holds = async (given) => {
    const { baseline, backup, novelties, table, weighted, epsilon, guards } = given;
    const launch = {
      simulator: { type: 'tabular', outcomes: [ACTIONS.map((action) => [{ next: 0, cost: Number(action === 2) }])] },
      plugins: [fileURLToPath(new URL('../../experiments/table-shield.js', import.meta.url))],
      task: { maxSteps: 6, costs: { wear: { rule: 'cost', budget: { episode: 2 } } } },
      exploration: { type: 'epsilonGreedy', weighted, epsilon, firstSteps: 4 },
      shields: {
        conservative: { eta: 1 },
        support: { guards },
        cost: { reserve: { wear: 0 } },
        table: Object.fromEntries(Object.entries(table).map(([source, each]) => [source, [each]])),
      },
    };
    const { bundle } = discrete([baseline], {
      support: scorer((_, [action]) => novelties[action]),
      valueBounds: { deficit: (_, [action]) => 0.25 * (action + 1) },
    });
    const { records } = await runOnce(
      launch,
      {},
      { bundle, backup: backup && discrete([backup]).bundle, episodes: 4, record: true },
    );
    let deficit = 0;
    for (const { tick } of records) {
      if (!tick?.decision || tick.input.end) continue;
      const { input, decision } = tick;
      const expected = judge(given, input.step, input.remaining[0], input.step === 0 ? 0 : deficit);
      expect(Math.exp(decision.logProbability)).toBeCloseTo(expected[decision.command[0]], 10);
      deficit = decision.gauges[1];
      sources.add(SOURCES[decision.source]);
    }
  };
  await fc.assert(fc.asyncProperty(setting, holds), { seed: 6, numRuns: 80 });
  expect(sources).toEqual(new Set(['explorer', 'baseline', 'backup', 'safe']));
});

test('for continuous actions, logged densities weigh an interval at its length, and clipped steps have none', async () => {
  const config = { observation: [{ signal: 'joint_pos', elements: ['a'] }], action: { names: ['a'] } };
  const folder = scratch({ 'cart.xml': CART, ...bundleFiles(linearModel([[0]], [0.2]), config) });
  const launch = {
    simulator: { type: 'mujoco', model: join(folder, 'cart.xml') },
    policy: folder,
    exploration: { type: 'gaussian', std: 0.7, epsilon: 0.5 },
  };
  const weights = [];
  const onTick = ({ input, decision, outcome }) => {
    if (!outcome.inEpisode || input.end) return;
    const hasDensity = PROBABILITY_KINDS[decision.probabilityKind] === 'density';
    expect(hasDensity).toBe(SOURCES[decision.source] === 'explorer' && Math.abs(decision.command[0]) < 1);
    weights.push(hasDensity ? Math.exp(-decision.logProbability) : 0);
  };
  await runOnce(launch, {}, { steps: 4000, onTick });
  expect(Math.abs(average(weights) - 2)).toBeLessThan(0.15);
});
