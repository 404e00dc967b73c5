import { join } from 'node:path';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { linearModel } from '../models.js';
import { bound, makePolicy } from '../shields/world.js';
import { scratch } from '../support.js';
import { bench } from './bench.js';

const model = join(
  scratch({
    'm.onnx': linearModel([
      [1, 0, 1, 0],
      [0, 1, 0, 1],
    ]),
  }),
  'm.onnx',
);
const [ETA, WINDOW, MAX_STEP] = [2, 6, 0.5];
const BUDGET = { episode: 4, window: { steps: WINDOW, limit: 3 }, lifetime: 9 };

const between = (min, max) => fc.double({ min, max, noNaN: true });
const mostly = (usual, weight) =>
  fc.oneof(
    { weight, arbitrary: usual },
    { weight: 1, arbitrary: fc.oneof(fc.double(), fc.constantFrom(Number.NaN, Infinity, -Infinity)) },
  );
const action = fc.tuple(mostly(between(-3, 3), 40), mostly(between(-3, 3), 40));
/** Everything that a policy, an estimator, a plug-in and the robot say in one tick. None of it can be trusted. */
const moment = fc.record({
  explorer: action,
  baseline: action,
  backup: action,
  change: fc.option(action, { freq: 2 }),
  deficit: mostly(between(-0.5, 1.5), 8),
  costToGo: mostly(between(-1, 3), 8),
  novelty: mostly(between(0, 1.2), 8),
  cost: fc.constantFrom(0, 0, 0.5, 1),
  position: between(-2, 2),
});
const SHIELDS = {
  conservative: { eta: ETA },
  cost: { latch: false },
  support: {},
  predictive: {
    dynamics: { type: 'onnx', model, state: ['pos'] },
    horizon: 2,
    bounds: { near: { of: 'pos[0]', max: 3 } },
  },
  meddler: {},
};

it('for any proposals and any set of shields, commands keep the limits and no admitted step overdraws a budget', async () => {
  const seen = { explorer: 0, baseline: 0, backup: 0, safe: 0, fault: 0 };
  const holds = async (names, hasBackup, moments) => {
    let now;
    const meddle = ({ command }) =>
      now.change && Math.abs(command[0]) > 0.4
        ? { kind: 'changed', reason: 'because', command: now.change }
        : { kind: 'admitted' };
    const unknown = () => ({ action: Float64Array.from(now.explorer), distribution: { kind: 'unknown' } });
    const estimators = {
      valueBounds: { deficit: () => now.deficit },
      support: { novelty: () => now.novelty, threshold: 1 },
    };
    const shields = Object.fromEntries(names.map((name) => [name, SHIELDS[name]]));
    if (shields.cost && !hasBackup) shields.cost = { reserve: { wear: 0 } };
    const run = await bench({
      main: bound(
        estimators,
        makePolicy(() => now.baseline),
      ),
      backup: hasBackup
        ? bound(
            { costToGo: { wear: { upper: () => now.costToGo } } },
            makePolicy(() => now.backup),
          )
        : undefined,
      shields,
      exploration: { type: 'wild', epsilon: 0.6 },
      parts: {
        shields: [{ name: 'meddler', schema: { parse: () => ({}) }, create: () => ({ judge: meddle }) }],
        explorers: [{ schema: { shape: { type: { value: 'wild' } } }, create: () => ({ propose: unknown }) }],
      },
      task: { maxSteps: 10, costs: { wear: { rule: 'height', budget: BUDGET } } },
    });

    // The totals are worked out again here, from nothing but what the robot and the estimators said.
    const steps = [];
    const total = (some, key) => some.reduce((sum, step) => sum + step[key], 0);
    let previous = [0, 0];
    for (const next of moments) {
      run.deliver([]);
      run.supervisor.clear('test');
      run.supervisor.arm('test');
      const cost = now?.cost ?? 0;
      now = next;
      const command = run.tick([now.position, 0, cost]);
      const { source, episode, mode } = run.ticks.at(-1);
      expect(command.every((value) => Math.abs(value) <= 1)).toBe(true);
      if (mode === 'fault') expect(command).toEqual([0, 0]);
      else expect(command.every((value, i) => Math.abs(value - previous[i]) <= MAX_STEP + 1e-12)).toBe(true);
      const limited = now.baseline.map((value, i) =>
        Math.min(Math.max(Math.min(Math.max(value, -1), 1), previous[i] - MAX_STEP), previous[i] + MAX_STEP),
      );
      previous = command;
      seen[mode === 'fault' ? 'fault' : source]++;
      if (mode === 'fault') continue;

      const departed = source === 'explorer' && command.some((value, i) => value !== limited[i]);
      steps.push({ episode, cost: now.cost, deficit: departed ? Math.max(now.deficit, 0) : 0 });
      const inEpisode = steps.filter((step) => step.episode === episode);
      if (shields.conservative) expect(total(inEpisode, 'deficit')).toBeLessThanOrEqual(ETA);
      if (shields.cost && (source === 'explorer' || source === 'baseline')) {
        expect(total(inEpisode, 'cost')).toBeLessThanOrEqual(BUDGET.episode);
        expect(total(steps.slice(-WINDOW), 'cost')).toBeLessThanOrEqual(BUDGET.window.limit);
        expect(total(steps, 'cost')).toBeLessThanOrEqual(BUDGET.lifetime);
      }
    }
    await run.controller.close();
  };
  const anyShields = fc.subarray(Object.keys(SHIELDS));
  await fc.assert(
    fc.asyncProperty(anyShields, fc.boolean(), fc.array(moment, { minLength: 30, maxLength: 50 }), holds),
    { seed: 1, numRuns: 300 },
  );
  expect(Math.min(...Object.values(seen))).toBeGreaterThan(200);
});
