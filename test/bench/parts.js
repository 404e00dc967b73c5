import { readFileSync } from 'node:fs';
import { parse } from 'yaml';
import { openTrial } from '../experiments/harness.js';
import { assets, example } from '../support.js';
import { fixture, percentile } from './fixture.js';

export default async function parts({ small }) {
  const { launch, base, fullBundle } = await fixture();
  const { predictive } = parse(readFileSync(example('go1'), 'utf8')).shields;
  const located = { ...predictive.dynamics.base, position: 'position' };
  const dynamics = { type: 'mjcf', model: `${assets}/go1/go1_flat.xml`, base: located };
  const backup = { bundle: fullBundle, commands: { velocity: [0, 0, 0] } };
  const shields = (more) => ({ shields: { ...base.shields, ...more } });
  const exploring = (exploration) => ({
    exploration: { epsilon: 1, std: 0.01, ...exploration },
    ...shields({ conservative: false }),
  });
  const variants = {
    'Policy, limits and both budgets': {},
    'A backup, and its cost critic': { backup },
    'Support shield, with an ONNX scorer': shields({ support: {} }),
    'Gaussian explorer': exploring({ type: 'gaussian' }),
    'Gaussian explorer, and the two value critics': { ...exploring({ type: 'gaussian' }), ...shields({}) },
    'Single-step explorer, with an ONNX scorer': exploring({ type: 'singleStep' }),
    'Multi-step explorer, in MuJoCo': exploring({ type: 'multiStep', dynamics }),
    'Predictive shield: 20 ticks of MuJoCo': { backup, ...shields({ cost: false, predictive: { dynamics } }) },
  };
  const entries = [];
  for (const [name, changes] of Object.entries(variants)) {
    entries.push({ name, trial: await openTrial(launch({ policy: fullBundle, ...changes })), samples: [] });
  }
  const rounds = small ? 2 : 6;
  for (let round = 0; round <= rounds; round++) {
    for (const { trial, samples } of entries) {
      const onTick = ({ input, decision, outcome }) =>
        round > 0 && outcome.inEpisode && !input.end && samples.push(decision.computeUs);
      await trial.run({ steps: 200, onTick });
    }
  }
  for (const { trial } of entries) await trial.close();
  const at = (entry, share) => Math.round(percentile(entry.samples, share));
  return {
    title: 'What each part costs',
    method: `The controller's time for one decision, with one part added to the first row at a time and its defaults otherwise, over ${200 * rounds} steps each in alternating blocks. Explorers propose on every step. Critics and the scorer have two layers of 256. Caches stay warm here; at 50 Hz they do not. In real time, but not here, planning stops at its time budget.`,
    tables: [
      {
        caption: 'µs a decision',
        columns: ['Part', 'p50', 'p99', 'Added to p50'],
        rows: entries.map((entry, i) => [
          entry.name,
          at(entry, 0.5),
          at(entry, 0.99),
          i ? at(entry, 0.5) - at(entries[0], 0.5) : '',
        ]),
      },
    ],
    checks: [],
  };
}
