import { once } from 'node:events';
import type { Command } from 'commander';
import { Launch, type LaunchOptions } from '../launch-file.js';
import { terminalOptions } from '../launch-flags.js';
import { serveSimulator } from '../sim.js';
import { log, repeated, wholeNumber } from '../terminal.js';

export function define(command: Command): void {
  command
    .description("serve the launch file's simulator as a robot, over ZeroMQ or ROS 2")
    .argument('<launch>', 'the launch file')
    .option('--set <a.b=value>', 'change a key of the launch file; may be repeated', repeated)
    .option('--seed <s>', 'seed of the first episode', wholeNumber(0))
    .action(async (file: string, flags: LaunchOptions) => {
      const options = terminalOptions();
      const launch = await Launch.load(file, flags);
      const server = await serveSimulator(launch, options);
      log.info(`serving ${launch.config.name} on ${server.address} at ${launch.config.rateHz} Hz; Ctrl-C ends it`);
      if (!options.abort.aborted) await once(options.abort, 'abort');
      await server.close();
    });
}
