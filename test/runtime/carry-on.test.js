import { expect, it } from 'vitest';
import { loadBundle } from '../../policies/bundle.js';
import { linearModel, writeBundle } from '../models.js';
import { bench } from './bench.js';

const WIDE = { low: [-99, -99], high: [99, 99], names: ['a', 'b'], discrete: false };

/** It sees the last two heights, its previous action, a phase, a count that it feeds back, and its episode's totals. */
function walker() {
  const observation = [
    { signal: 'height', size: 1, history: 2 },
    { type: 'previousAction' },
    { type: 'phase', periodS: 8, waves: ['fraction'] },
    { type: 'step' },
    { type: 'returnToGo', target: 10 },
  ];
  const weights = [
    [0, 0, 1, 0, 0, 0, 0, 0],
    [0, 0, 0, 0, 0, 0, 0, 1],
  ];
  const model = linearModel(weights, [1, 2], { inputs: { obs: 7, count: 1 } });
  const inputs = { obs: 'observation', count: { feedback: 'actions[1:2]' } };
  const history = { length: 1, layout: 'termMajor', order: 'oldestFirst', fill: 'zeros' };
  const config = { model: { file: 'policy.onnx', inputs }, observation, history, action: { names: ['a', 'b'] } };
  return loadBundle({ bundle: writeBundle(model, config) });
}

async function walk(options, between = () => {}) {
  const bundle = await walker();
  const limits = { maxRatePerS: 99, rampS: 0 };
  const run = await bench({ main: { bundle }, robot: { simulated: true, action: WIDE }, limits, ...options });
  const seen = [];
  run.session.on('tick', ({ input, decision }) => input.end || seen.push([...decision.observation]));
  run.arm();
  for (let height = 1; height <= 7; height++) {
    between(run, height);
    run.tick([0, 0, height]);
  }
  return { ...run, seen };
}

it('a robot that carries on past maxSteps moves as in one long episode, and only the totals start again', async () => {
  const [whole, cut] = [await walk({ task: { reward: '1' } }), await walk({ task: { reward: '1', maxSteps: 3 } })];
  expect(cut.sent).toEqual([1, 2, 3, 4, 5, 6, 7].map((n) => [n, 2 * n]));
  expect(cut.seen.map((each) => each.slice(0, 5))).toEqual(whole.seen.map((each) => each.slice(0, 5)));
  expect(cut.seen.map((each) => each.slice(5)).join(' ')).toBe('0,10 1,9 2,8 0,10 1,9 2,8 0,10');
});

it('a policy that is swapped in at that boundary sees the last command and the phase of the gait', async () => {
  const swap = (run) => run.session.once('episode', () => run.session.deploy({ controller: run.controller }, 0));
  const { seen } = await walk({ task: { maxSteps: 3 } }, (run, height) => height === 1 && swap(run));
  expect(seen[3].slice(2, 5)).toEqual([3, 6, 3 / 8]);
});

it("the backup's own thread keeps the phase too, also in a stop", async () => {
  const phases = [];
  const bundle = await walker();
  await walk({ task: { maxSteps: 2 }, backup: { bundle }, stops: { pause: 'backup' } }, (run, height) => {
    if (height > 1) phases.push(8 * run.standby.await().observation[4]);
    if (height === 5) run.supervisor.pause('test');
  });
  expect(phases).toEqual([0, 1, 2, 3, 4, 5]);
});

it('an episode that terminates is no bookkeeping: the next starts afresh', async () => {
  const { seen } = await walk({ task: { terminateWhen: 'height == 4', maxSteps: 2 } }, (run, height) => {
    if (height === 5) run.arm([0, 0, 5]);
  });
  expect(seen.at(-3)).toEqual([0, 5, 0, 0, 0, 0, 10]);
});
