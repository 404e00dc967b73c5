import { rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { filesUnder } from '../../dist/offline/log/runs.js';
import { belayJson, cli, example, root, scratch, start } from '../support.js';
import { round } from './harness.js';

const FORMATS = ['dsrl', 'minari', 'parquet'];
const MAX_MB = 500;
/** Growth as n log n would give 1.17 between the two full sizes, and as n squared 10. */
const MAX_COST_RATIO = 1.25;

async function measured(script, args, output) {
  const startMs = performance.now();
  const preload = join(root, 'test/experiments/report-usage.cjs');
  const { code, stdout, stderr } = await start(process.execPath, ['--require', preload, script, ...args]).done;
  if (code !== 0) throw new Error(`${script} ${args.join(' ')} failed:\n${stderr}`);
  const wallS = (performance.now() - startMs) / 1000;
  const diskMb = filesUnder([output]).reduce((sum, { file }) => sum + statSync(file).size, 0) / 1e6;
  return { ...JSON.parse(stderr.split('\n').at(-1)), wallS, diskMb, ...(stdout && JSON.parse(stdout)) };
}

export default async ({ small }) => {
  const sizes = small ? [10_000, 100_000] : [1e6, 1e7];
  const folder = scratch();
  const sample = await belayJson([
    'run',
    example('circle'),
    '--fast',
    '--episodes',
    20,
    '--out',
    join(folder, 'sample'),
  ]);
  const results = { record: [], dsrl: [], minari: [], parquet: [] };
  for (const size of sizes) {
    const [log, out] = [join(folder, 'log'), join(folder, 'out')];
    results.record.push(await measured(join(root, 'test/experiments/long-log.js'), [sample.log, log, size], log));
    for (const format of FORMATS) {
      results[format].push(await measured(cli, ['export', log, '--format', format, '--out', out, '--json'], out));
      rmSync(out, { recursive: true });
    }
    rmSync(log, { recursive: true });
  }

  const count = (size) => size.toLocaleString('en');
  const checks = FORMATS.flatMap((format) => {
    const [less, more] = results[format];
    const ratio = more.cpuS / more.transitions / (less.cpuS / less.transitions);
    const complete = results[format].every(
      ({ transitions, warnings }, i) => transitions >= sizes[i] && !warnings.length,
    );
    return [
      {
        claim: `${format}: a transition costs at most ${MAX_COST_RATIO} times as much CPU time in ten times the data`,
        measured: `${round(ratio)} times, for ${count(less.transitions)} and ${count(more.transitions)} transitions`,
        holds: complete && ratio <= MAX_COST_RATIO,
      },
      {
        claim: `${format}: export stays under ${MAX_MB} MB`,
        measured: `${round(less.peakMb, 0)} and ${round(more.peakMb, 0)} MB`,
        holds: Math.max(less.peakMb, more.peakMb) < MAX_MB,
      },
    ];
  });
  return {
    title: 'Export of long logs',
    method:
      'Twenty episodes of the Circle example are recorded over and over, through the real recorder, into one run of ' +
      'each size. Each run is exported once in each format by `belay export`, in a process of its own. Time is ' +
      "judged by that process's CPU time, start included, because the wall clock also counts other work on the " +
      'machine. Memory is its peak resident size. The repetition makes Parquet smaller than fresh data would be.',
    tables: [
      {
        caption: 'Recording the run, and exporting it',
        columns: ['Step', 'Transitions', 'CPU s', 'Wall s', 'Peak MB', 'Written MB'],
        rows: Object.entries(results).flatMap(([step, runs]) =>
          runs.map(({ cpuS, wallS, peakMb, diskMb }, i) => [
            step,
            count(sizes[i]),
            round(cpuS, 1),
            round(wallS, 1),
            round(peakMb, 0),
            round(diskMb, 0),
          ]),
        ),
      },
    ],
    checks,
  };
};
