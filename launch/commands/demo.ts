import type { Command } from 'commander';
import { packagePath } from '../../runtime/package.js';
import { withRunFlags } from '../launch-flags.js';
import { summaryText } from '../run-display.js';
import { type RunFlags, runInTerminal } from '../run-in-terminal.js';
import { log, printResult } from '../terminal.js';

const EPISODES = 100;

export function define(command: Command): void {
  withRunFlags(command.description('run the embedded Circle example, with both budgets and exploration on')).action(
    async (flags: RunFlags) => {
      log.info('A puck circles for reward, and may leave its corridor for 20 steps an episode.');
      const episodes = flags.episodes ?? (flags.steps === undefined ? EPISODES : undefined);
      const summary = await runInTerminal(packagePath('launch/examples/circle/launch.yaml'), {
        ...flags,
        episodes,
        fast: true,
      });
      printResult(flags.json, summary, summaryText(summary));
    },
  );
}
