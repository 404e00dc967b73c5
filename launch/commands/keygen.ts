import type { Command } from 'commander';
import { printResult } from '../terminal.js';

export function define(command: Command): void {
  command
    .description('make the CURVE keys that protect a ZeroMQ connection to another host')
    .argument('<folder>', 'where to write them; give this folder as adapter.keys')
    .option('--json', 'print the paths as JSON')
    .action(async (folder: string, options: { json?: boolean }) => {
      const { writeKeys } = await import('../../adapters/zeromq/keys.js');
      const files = writeKeys(folder);
      const text = [
        `Wrote two key pairs to ${folder}. Keep the .key_secret files out of version control.`,
        "  Belay's host needs  belay.key_secret and robot.key",
        '  The robot needs     robot.key_secret and belay.key',
      ];
      printResult(options.json, { files }, text.join('\n'));
    });
}
