import type { Command } from 'commander';
import { withRunFlags } from '../launch-flags.js';
import { summaryText } from '../run-display.js';
import { type RunFlags, runInTerminal } from '../run-in-terminal.js';
import { printResult } from '../terminal.js';

export function define(command: Command): void {
  withRunFlags(
    command.description('run a policy on a robot or simulator, and record it').argument('<launch>', 'the launch file'),
  ).action(async (file: string, flags: RunFlags) => {
    const summary = await runInTerminal(file, flags);
    printResult(flags.json, summary, summaryText(summary));
  });
}
