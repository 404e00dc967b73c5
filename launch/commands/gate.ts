import { statSync } from 'node:fs';
import { resolve } from 'node:path';
import type { Command } from 'commander';
import { gateSchema } from '../../offline/gate/settings.js';
import { settingsHelp } from '../settings-help.js';
import { printResult, progress, repeated } from '../terminal.js';

interface Flags {
  data: string[];
  incumbent?: string;
  backup?: boolean;
  behind?: string;
  launch?: string;
  set?: string[];
  evidence?: boolean;
  out?: string;
  json?: boolean;
}

async function run(path: string, flags: Flags): Promise<void> {
  const { loggedIncumbent } = await import('../../offline/gate/incumbent.js');
  const { gateText } = await import('../../offline/gate/text.js');
  const { gate } = await import('../gate-simulator.js');
  const { validate } = await import('../../input/config-file.js');
  const { referenceFor } = await import('../../policies/reference.js');
  const { Layers } = await import('../layers.js');
  const pages = await import('../../offline/report/write-page.js');

  if (flags.out !== undefined) pages.checkPageName(flags.out);
  const layers = new Layers('--set', flags.set ?? [], '{}');
  const settings = validate(gateSchema, layers.tree, (at, problem, fix) => layers.error(at, problem, fix));
  const role = flags.backup ? 'backup' : 'performer';
  const logged = () => loggedIncumbent(flags.data, role);
  // Only a bare model needs a bundle to go into.
  const bare = (file: string) => statSync(file, { throwIfNoEntry: false })?.isFile() && !file.endsWith('policy.yaml');
  const given = flags.incumbent;
  const incumbent =
    given === undefined ? undefined : referenceFor(given, bare(given) ? await logged() : { bundle: '' });
  const candidate = referenceFor(path, bare(path) ? (incumbent ?? (await logged())) : { bundle: '' });
  const backup = flags.behind === undefined ? undefined : { bundle: resolve(flags.behind) };

  const { data, launch } = flags;
  const report = await gate({ candidate, incumbent, backup, data, launch, role, settings, onProgress: progress });
  printResult(flags.json, report, gateText(report, flags.evidence));
  if (report.verdict !== 'accept') process.exitCode = 1;
  if (flags.out === undefined) return;
  const { gateHtml } = await import('../../offline/report/gate-html.js');
  await pages.writePage(flags.out, gateHtml(report));
}

export function define(command: Command): void {
  command
    .description(
      'say from logs and a simulator whether a policy may replace the running one: accept, reject or inconclusive',
    )
    .argument('<candidate>', "a bundle, or an ONNX file in place of the incumbent's model")
    .requiredOption('--data <log...>', 'logs, dataset files, or folders of them')
    .option('--incumbent <path>', 'the bundle or ONNX file to compare with (default: the one last deployed)')
    .option('--backup', 'judge the candidate as a backup: alone, taking over from any logged state')
    .option('--behind <bundle>', "the backup that the cost shield hands over to (default: the logs')")
    .option('--launch <file>', "a launch file whose simulator is used (default: the logs')")
    .option('--set <key=value>', 'change a setting; may be repeated', repeated)
    .option('--evidence', 'also print every criterion and what each method found')
    .option('--out <file.html>', 'also write the report as a page')
    .option('--json', 'print the report as JSON')
    .addHelpText('after', settingsHelp(gateSchema))
    .addHelpText('after', '\nExits with 0 for accept, 1 for reject or inconclusive, 2 for bad input.')
    .action(run);
}
