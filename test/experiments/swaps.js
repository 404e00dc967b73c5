import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { percentile } from '../bench/fixture.js';
import { liveExample } from '../bench/live-example.js';
import { memoryMb } from '../bench/memory.js';
import { alteredGo1, GO1_FLAWS } from '../go1-policies.js';
import { linearModel } from '../models.js';
import { example, scratch, until } from '../support.js';
import { range, round } from './harness.js';

const SETTINGS = { 'as shipped': [], 'with `realtime.priority`': ['--set', 'realtime.priority=50'] };
const falls = ({ summary }) => summary.episodes.filter(({ end }) => end === 'terminated').length;
const faults = ({ log }) => log.of('mode').filter(({ mode }) => mode === 'fault').length;

async function whenSettled({ ask }) {
  return until(
    async () => {
      await sleep(100);
      const { data } = await ask('status');
      // A fault is counted from the log. Going on after it keeps the rest of the run comparable.
      if (data.mode === 'fault' && (await ask('clear')).ok) await ask('arm');
      return !data.swap.probation && data;
    },
    'the end of probation',
    60_000,
  );
}

async function manySwaps(count, settings) {
  const live = await liveExample('go1', [...settings, '--set', 'swap={gate: false, probation: {steps: 25}}']);
  const candidates = [alteredGo1(1.02), alteredGo1(0.98)];
  const memory = [];
  const startMs = performance.now();
  for (let i = 0; memory.length < count; i++) {
    if (i > 2 * count) throw new Error('Most swaps were refused.');
    const { ok } = await live.ask('swap', { bundle: candidates[i % 2] });
    await whenSettled(live);
    if (ok) memory.push(memoryMb(live.pid));
  }
  return { elapsedMs: performance.now() - startMs, memory, ...(await live.finish({ stop: true })) };
}

async function noSwaps(forMs, settings) {
  const live = await liveExample('go1', settings);
  for (const endMs = performance.now() + forMs; performance.now() < endMs; await sleep(500)) await whenSettled(live);
  return live.finish({ stop: true });
}

async function badCandidates() {
  const sound = readFileSync(alteredGo1(1));
  const manifest = readFileSync(example('go1', 'bundle/policy.yaml'));
  const folder = scratch({
    'corrupt.onnx': sound.map((byte, i) => (i % 7 ? byte : 255 - byte)),
    'narrow.onnx': linearModel(range(12).map(() => range(45).map(() => 0))),
    'half/policy.yaml': manifest,
    'half/policy.onnx': sound.subarray(0, sound.length / 2),
  });
  const refusable = {
    'A corrupt file': join(folder, 'corrupt.onnx'),
    'A wrong width': join(folder, 'narrow.onnx'),
    'A half-copied bundle': join(folder, 'half'),
    'A NaN policy': alteredGo1(Number.NaN),
  };
  const live = await liveExample('go1', []);
  await sleep(3000);
  const incumbent = (await whenSettled(live)).bundle;
  const rows = [];
  const attempt = async (name, request) => {
    const { ok } = await live.ask('swap', request);
    const { bundle } = await whenSettled(live);
    rows.push([name, ok ? 'let in' : 'refused', bundle === incumbent ? 'yes' : 'no']);
  };
  for (const [name, bundle] of Object.entries(refusable)) await attempt(name, { bundle });
  await attempt('Legs permuted, through the gate', { bundle: alteredGo1('legs permuted') });
  for (const flaw of GO1_FLAWS)
    await attempt(`Forced in: ${flaw}`, { bundle: alteredGo1(flaw), force: true, reason: 'an experiment' });
  return { rows, ...(await live.finish({ stop: true })) };
}

function checksOf({ name, swapped, quiet }, count) {
  const [early, late] = [0.1, 0.8].map((from) =>
    percentile(swapped.memory.slice(from * count, (from + 0.2) * count), 0.5),
  );
  return [
    { claim: `No fall in ${count} swaps, ${name}`, measured: falls(swapped), holds: falls(swapped) === 0 },
    {
      claim: `No more missed deadlines than without swaps, ${name}`,
      measured: `${swapped.summary.deadlineMisses} against ${quiet.summary.deadlineMisses}`,
      holds: swapped.summary.deadlineMisses <= quiet.summary.deadlineMisses,
    },
    {
      claim: `Memory within 5% between the early and the late swaps, ${name}`,
      measured: `${Math.round(early)} MB, then ${Math.round(late)} MB (${round((100 * (late - early)) / early, 1)}%)`,
      holds: late <= 1.05 * early,
    },
  ];
}

export default async function swaps({ small }) {
  const count = small ? 10 : 100;
  const pairs = [];
  for (const [name, settings] of Object.entries(SETTINGS)) {
    const swapped = await manySwaps(count, settings);
    pairs.push({ name, swapped, quiet: await noSwaps(swapped.elapsedMs, settings) });
  }
  const bad = await badCandidates();
  const row = (name, run) => [
    name,
    run.summary.steps,
    falls(run),
    faults(run),
    run.summary.deadlineMisses,
    run.summary.overrides.predictive,
    run.summary.latencyUs.p99,
  ];
  const [forced, others] = [true, false].map((wanted) =>
    bad.rows.filter(([name]) => name.startsWith('Forced') === wanted),
  );
  const outcomes = (rows, outcome) => rows.filter(([, was, back]) => was === outcome && back === 'yes').length;
  return {
    title: 'Swaps on a walking Go1',
    method: `The Go1 example with its predictive shield, at 50 Hz against \`belay sim\` over TCP. The ${count} swaps alternate between the policy with its actions scaled by 1.02 and by 0.98, each as soon as the last has served 25 steps of probation, with the gate off. A run of the same length without swaps follows. The pair is run as shipped, and again with \`realtime.priority\`, which needs privileges. As shipped, loading a candidate competes with the controller and the simulator for two cores, and the missed deadlines vary from run to run. The bad candidates meet the default gate and probation.`,
    tables: [
      {
        caption: 'With and without swaps',
        columns: ['Run', 'Steps', 'Falls', 'Faults', 'Missed deadlines', 'Overridden ticks', 'p99 latency, µs'],
        rows: [
          ...pairs.flatMap(({ name, swapped, quiet }) => [
            row(`${count} swaps, ${name}`, swapped),
            row(`No swaps, ${name}`, quiet),
          ]),
          row('Bad candidates', bad),
        ],
      },
      { caption: 'Bad candidates', columns: ['Candidate', 'Was', 'The incumbent acts afterwards'], rows: bad.rows },
    ],
    plots: [
      {
        name: 'memory',
        title: 'Resident memory',
        x: 'Swap',
        y: 'MB',
        series: pairs.map(({ name, swapped }) => ({
          label: name.replaceAll('`', ''),
          points: swapped.memory.map((mb, i) => [i + 1, Math.round(mb)]),
        })),
      },
    ],
    checks: [
      ...pairs.flatMap((pair) => checksOf(pair, count)),
      {
        claim: 'Each bad candidate is refused while the robot walks on',
        measured: `${outcomes(others, 'refused')} of ${others.length}`,
        holds: outcomes(others, 'refused') === others.length && faults(bad) === 0,
      },
      {
        claim: 'Each bad policy that is forced in is rolled back, with no fall',
        measured: `${outcomes(forced, 'let in')} of ${forced.length}, ${falls(bad)} falls`,
        holds: outcomes(forced, 'let in') === forced.length && falls(bad) === 0,
      },
    ],
  };
}
