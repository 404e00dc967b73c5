import type { Command } from 'commander';
import { log, printResult, progress } from '../terminal.js';

export function define(command: Command): void {
  command
    .description(
      'write one self-contained HTML page on logs: return, cost, budgets, overrides, exploration and latency',
    )
    .argument('<log...>', 'runs, or folders of runs')
    .option('--out <file>', 'the page to write', 'report.html')
    .option('--json', 'print the result as JSON')
    .action(async (logs: string[], { out, json }: { out: string; json?: boolean }) => {
      const { writeReport } = await import('../../offline/report/report.js');
      const onProgress = (share: number) => share < 1 && progress(`read ${Math.floor(100 * share)}% of the logs`);
      const result = await writeReport(logs, out, { onProgress });
      if (result.gaps > 0) log.warn('the logs have gaps, which the report lists');
      printResult(json, result, result.report);
    });
}
