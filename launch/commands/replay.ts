import { type Command, InvalidArgumentError } from 'commander';
import { reportText } from '../../offline/replay/report.js';
import type { ReplayOptions } from '../replay.js';
import { finiteNumber, printResult, progress, repeated, wholeNumber } from '../terminal.js';

function notNegative(text: string): number {
  if (finiteNumber(text) >= 0) return Number(text);
  throw new InvalidArgumentError('Give a number of at least 0.');
}

export function define(command: Command): void {
  command
    .description("recompute a log's decisions from its frames, and report where they differ")
    .argument('<log>', "a run's folder")
    .option('--launch <file>', 'a launch file, in place of the one that the log holds')
    .option('--policy <path>', "a bundle, or an ONNX file in place of the main policy's model")
    .option('--set <a.b=value>', 'change a key of the launch file; may be repeated', repeated)
    .option('--tolerance <x>', 'numbers that are no further apart count as equal (default: 0)', notNegative)
    .option('--most <n>', 'describe this many differences (default: 5)', wholeNumber(0))
    .option('--json', 'print the result as JSON')
    .addHelpText('after', '\nExits with 0 if no decision differs, 1 if any does, 2 for bad input.')
    .action(async (log: string, { json, ...options }: ReplayOptions & { json?: boolean }) => {
      const { replayLog } = await import('../replay.js');
      const onProgress = (compared: number) => compared > 0 && progress(`compared ${compared} decisions`);
      const report = await replayLog(log, { ...options, onProgress });
      printResult(json, report, reportText(report));
      if (report.differing > 0) process.exitCode = 1;
    });
}
