import type { Command } from 'commander';
import { type LedgerReport, readLedger } from '../../offline/log/ledger.js';
import { printResult, progress } from '../terminal.js';

function describe({ entries, deployments, samples, efficiency, changes, gaps }: LedgerReport): string {
  const rows = [
    ['deployment', 'name', 'bundle', 'explorer', 'first sample', 'runs', 'samples', 'explored', 'interventions'],
    ...entries.map(({ hash, name, bundle, explorer = '-', firstMs, runs, samples, explored, interventions }) => {
      const first = firstMs === undefined ? '-' : new Date(firstMs).toISOString().replace(/\.\d+/, '');
      const counts = [runs.length, samples, explored, interventions].map(String);
      return [hash.slice(0, 12), name, bundle.slice(0, 12), explorer, first, ...counts];
    }),
  ];
  const widths = rows[0].map((_, i) => rows.reduce((widest, row) => Math.max(widest, row[i].length), 0));
  const rate = efficiency && `${efficiency.toPrecision(3)} deployments a sample, or 1 in ${Math.round(1 / efficiency)}`;
  return [
    ...rows.map((row) => row.map((cell, i) => (i < 5 ? cell.padEnd(widths[i]) : cell.padStart(widths[i]))).join('  ')),
    '',
    `deployments  ${deployments}`,
    `samples      ${samples}`,
    `efficiency   ${rate ?? 'none without samples'}`,
    `stationary   ${changes.length ? 'no' : 'yes: no logged hash or setting changed within a deployment'}`,
    ...changes.map((change) => `changed      ${change}`),
    ...gaps.map((gap) => `gap          ${gap}`),
  ].join('\n');
}

export function define(command: Command): void {
  command
    .description('count the deployments and samples in logs, and check that no deployment changed while it ran')
    .argument('<log...>', 'runs, or folders of runs')
    .option('--json', 'print the result as JSON')
    .action(async (paths: string[], { json }: { json?: boolean }) => {
      const report = await readLedger(paths, (done, all) => done > 0 && progress(`read ${done} of ${all} runs`));
      printResult(json, report, describe(report));
      if (!report.stationary) process.exitCode = 1;
    });
}
