import type { Command } from 'commander';
import { prestartControllerThread } from '../../runtime/controller/thread.js';
import { withRunFlags } from '../launch-flags.js';
import type { RunFlags } from '../run-in-terminal.js';
import { printResult } from '../terminal.js';

export function define(command: Command): void {
  withRunFlags(
    command.description('run a policy on a robot or simulator, and record it').argument('<launch>', 'the launch file'),
  ).action(async (file: string, flags: RunFlags) => {
    prestartControllerThread();
    const [{ runInTerminal }, { summaryText }] = await Promise.all([
      import('../run-in-terminal.js'),
      import('../run-display.js'),
    ]);
    const summary = await runInTerminal(file, flags);
    printResult(flags.json, summary, summaryText(summary));
  });
}
