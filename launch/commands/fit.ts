import { type Command, Option } from 'commander';
import { type FitOptions, fitOptionsSchema, flagOf, ROLES } from '../../offline/fit/options.js';
import { finiteNumber, log, printResult, progress } from '../terminal.js';

const NUMBERS = [
  'level',
  'supportLevel',
  'horizon',
  'discount',
  'bins',
  'components',
  'safeCost',
  'maxSteps',
  'seed',
] as const;

export function define(command: Command): void {
  const { shape } = fitOptionsSchema;
  const help = (key: keyof typeof shape) => shape[key].description ?? '';
  command
    .description(
      "fit a bundle's estimators (values, cost-to-go, support, dynamics) to data, and report how they do on held-out episodes",
    )
    .argument('<data...>', 'logs, dataset files, or folders of them')
    .requiredOption('--bundle <dir>', 'the bundle whose policy is evaluated, and into which the estimators go')
    .option('--policy-model <file>', help('policyModel'))
    .option('--out <dir>', help('out'));
  for (const role of ROLES) {
    command.addOption(
      new Option(`${flagOf(role)} [type]`, help(role)).choices(shape[role].unwrap().options).preset('auto'),
    );
  }
  for (const key of NUMBERS) {
    command.addOption(
      new Option(`${flagOf(key)} <n>`, help(key)).argParser(finiteNumber).default(shape[key].parse(undefined)),
    );
  }
  command
    .option('--continuing', help('continuing'))
    .option('--features <a,b>', help('features'), (text) => text.split(',').map((name) => name.trim()))
    .option('--cost <name>', help('cost'))
    .option('--json', 'print the report as JSON')
    .addHelpText('after', '\nWith none of the four estimators named, all are made.')
    .action(async (data: string[], { json, ...options }: FitOptions & { json?: boolean }) => {
      const { fitBundle } = await import('../../offline/fit/fit.js');
      const { reportText } = await import('../../offline/fit/report.js');
      const report = await fitBundle(data, options, progress);
      printResult(json, report, reportText(report));
      for (const warning of report.warnings) log.warn(warning);
    });
}
