import { round } from '../experiments/harness.js';
import { ROBOTS } from '../experiments/stops/robots.js';
import { percentile } from './fixture.js';
import { liveExample } from './live-example.js';

/** One prediction of 20 ticks at the scene's own step, all before the command, and with no time budget. */
const fullModel = (stepMs) =>
  ['horizon=20', 'policyHorizon=0', 'terminalBounds=false', 'budgetMs=1000', `dynamics.stepMs=${stepMs}`].map(
    (key) => `shields.predictive.${key}`,
  );

async function measure(name, steps, set) {
  const { summary, log } = await (await liveExample(name, ['--steps', steps, ...set])).finish();
  const decided = log.ticks.filter(({ input, outcome }) => outcome.inEpisode && !input.end);
  const ms = decided.map(({ decision, outcome }) => (decision?.computeUs ?? outcome.latencyUs) / 1000);
  const [p50, p99] = [0.5, 0.99].map((share) => round(percentile(ms, share)));
  const late = decided.filter(({ decision }) => decision?.reasons[1].startsWith('out of time')).length;
  const cuts = decided.flatMap(({ decision }) => decision?.cutShortAt || []);
  const cut = cuts.length > 0 ? `${cuts.length}, after a median of ${percentile(cuts, 0.5)} ticks` : 0;
  return { cut, p50, p99, late, ticks: decided.length, summary };
}

export default async function predictive({ small, set }) {
  const steps = small ? 300 : 3000;
  const rows = [];
  for (const [name, { example }] of Object.entries(ROBOTS)) {
    const shipped = await measure(example, steps, set);
    const slow = [...fullModel(name === 'Go1' ? 4 : 2), 'limits.maxMisses=1000'].flatMap((each) => ['--set', each]);
    rows.push({
      name,
      shipped,
      full: await measure(example, steps / 3, [...set, ...slow]),
      limitMs: name === 'Go1' ? 3 : 6,
    });
  }
  const line = (name, { cut, p50, p99, late, ticks, summary }) => [
    name,
    ticks,
    p50,
    p99,
    late,
    cut,
    summary.deadlineMisses,
    summary.overrides.predictive,
    summary.episodes.filter(({ end }) => end === 'terminated').length,
  ];
  return {
    title: 'Legged robots in real time, with the predictive shield',
    method: `The examples as shipped, at 50 Hz against \`belay sim\` over ZeroMQ. The policy's own prediction runs between ticks and is not in these times. Beside each is one prediction of 20 ticks at the scene's own step length, with the same integrator, in which a missed deadline counts as the time that the loop waited.`,
    tables: [
      {
        caption: 'A whole decision',
        columns: [
          'Robot',
          'Ticks',
          'p50, ms',
          'p99, ms',
          'Refused for time',
          'Policy predictions cut short',
          'Missed deadlines',
          'Overridden',
          'Falls',
        ],
        rows: rows.flatMap(({ name, shipped, full }) => [line(name, shipped), line(`${name}, 20 full ticks`, full)]),
      },
    ],
    checks: rows.flatMap(({ name, shipped: { p99, late, ticks }, full, limitMs }) => [
      {
        claim: `${name}: p99 under ${limitMs} ms, or a third of that of 20 full ticks`,
        measured: `${p99} ms`,
        holds: p99 < limitMs || p99 <= full.p99 / 3,
      },
      {
        claim: `${name}: at most 0.1% of ticks refused for time`,
        measured: `${late} of ${ticks}`,
        holds: late <= 0.001 * ticks,
      },
    ]),
  };
}
