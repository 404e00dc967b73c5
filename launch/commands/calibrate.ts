import type { Command } from 'commander';
import { type CalibrateSettings, calibrateOptionsSchema } from '../../offline/calibrate/options.js';
import { terminalOptions } from '../launch-flags.js';
import { finiteNumber, printResult, progress, repeated, wholeNumber } from '../terminal.js';

export function define(command: Command): void {
  const { out, data, overBudget, falls, overrides, episodes, seed } = calibrateOptionsSchema.shape;
  const help = ({ description = '' }) => description;
  command
    .description("set the shields' margins in a simulator or from logs, and write a launch file that has them")
    .argument('<launch>', 'the launch file')
    .requiredOption('--out <dir>', help(out))
    .option('--data <logs...>', help(data))
    .option('--over-budget <share>', help(overBudget), finiteNumber, overBudget.parse(undefined))
    .option('--falls <share>', help(falls), finiteNumber, falls.parse(undefined))
    .option('--overrides <share>', help(overrides), finiteNumber, overrides.parse(undefined))
    .option('--episodes <n>', help(episodes), wholeNumber(2), episodes.parse(undefined))
    .option('--seed <s>', help(seed), wholeNumber(0), seed.parse(undefined))
    .option('--set <a.b=value>', 'change a key of the launch file; may be repeated', repeated)
    .option('--json', 'print the report as JSON')
    .addHelpText('after', '\nIt never moves a real robot. It exits with 1 if a promise cannot be kept.')
    .action(async (file: string, { set, json, ...flags }: CalibrateSettings & { set?: string[]; json?: boolean }) => {
      const { calibrate } = await import('../calibrate.js');
      const { Launch } = await import('../launch-file.js');
      const { calibrationText } = await import('../../offline/calibrate/report.js');
      const report = await calibrate(await Launch.load(file, { set }), { ...flags, ...terminalOptions(), progress });
      printResult(json, report, calibrationText(report));
      if (Object.values(report.outcomes).includes('notKept')) process.exitCode = 1;
    });
}
