import { expect, test } from 'vitest';
import { PROBABILITY_KINDS, SOURCES } from '../../../runtime/tick.js';
import { runOnce } from '../../experiments/harness.js';
import { cart, pushing } from '../../offline/calibrate/cart.js';
import { belay, belayJson, scratch } from '../../support.js';

const exploration = { type: 'gaussian', std: 0.1, epsilon: 0.3, holdSteps: 4 };
const launch = () => cart({ policy: pushing(0), exploration, shields: { cost: false } });

test('with holdSteps the noise lasts for whole runs, which start anywhere, and no probability is logged', async () => {
  const stretches = [];
  const kinds = new Set();
  const onTick = ({ input, decision, outcome }) => {
    if (!outcome.inEpisode || input.end) return;
    kinds.add(PROBABILITY_KINDS[decision.probabilityKind]);
    if (SOURCES[outcome.source] !== 'explorer') return;
    if (stretches.at(-1)?.command === outcome.command[0]) stretches.at(-1).steps++;
    else stretches.push({ command: outcome.command[0], from: input.step, steps: 1 });
  };
  const { sources, steps } = await runOnce(launch(), {}, { episodes: 150, onTick });
  const inner = stretches.filter(({ from }) => from > 0 && from <= 16);
  expect(new Set(inner.map((each) => each.steps))).toEqual(new Set([4]));
  expect(new Set(inner.map(({ from }) => from)).size).toBe(16);
  expect(sources.explorer / steps).toBeCloseTo(0.3, 1);
  expect([...kinds]).toEqual(['none']);
});

test('runs behind a spread budget are replayed exactly', async () => {
  const shield = ['--set', 'shields.conservative={eta: 1, scale: 0, maxDepartures: 6, spread: true}'];
  const { log, sources } = await belayJson(['run', launch(), '--episodes', 8, '--out', scratch(), ...shield]);
  expect(sources.explorer).toBeGreaterThan(8);
  expect((await belay(['replay', log])).code).toBe(0);
});
