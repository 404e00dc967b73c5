/** The command line. Each subcommand is one file in `commands/`. */
import { readdirSync } from 'node:fs';
import { Command, CommanderError } from 'commander';
import { InputError, messageOf } from '../input/errors.js';
import { exitWithoutJoining, stuckThreads } from '../runtime/exit.js';
import { belayVersion } from '../runtime/package.js';
import { endProgress, log } from './terminal.js';

const SUBCOMMANDS = new URL('commands/', import.meta.url);

export const CONVENTIONS = `The exit code is 0 on success, 1 for a failed run or a refusal, and 2 for bad
input. Results go to stdout, and progress to stderr. BELAY_LOG=json makes that
pino's records, and BELAY_LOG=silent switches it off. BELAY_DEBUG=1 adds the
stack to an error.`;

function exitCodeFor(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
  log.error(process.env.BELAY_DEBUG && error instanceof Error ? String(error.stack) : messageOf(error));
  if (error instanceof InputError) return 2;
  if ((error as Error | undefined)?.name !== 'RunError') log.info('Set BELAY_DEBUG=1 to see where this came from.');
  return 1;
}

/** Does what the process's arguments ask. Only that subcommand is loaded, which keeps the start quick. */
export async function main(): Promise<void> {
  // A reader that has gone, such as `head` or a closed terminal, must not take a running robot's controller with it.
  for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {});

  const program = new Command('belay')
    .description('Runs offline-trained ONNX policies on robots behind shields and budgets')
    .version(belayVersion())
    .addHelpText('after', `\n${CONVENTIONS}`)
    .exitOverride();
  const names = readdirSync(SUBCOMMANDS).flatMap((file) => /^(.+)\.js$/.exec(file)?.[1] ?? []);
  const asked = process.argv[2];
  const rosArgsAt = process.argv.indexOf('--ros-args');
  try {
    for (const name of names.includes(asked) ? [asked] : names) {
      const subcommand: { define(command: Command): void } = await import(new URL(`${name}.js`, SUBCOMMANDS).href);
      subcommand.define(program.command(name));
    }
    await program.parseAsync(rosArgsAt < 0 ? process.argv : process.argv.slice(0, rosArgsAt));
  } catch (error) {
    process.exitCode = exitCodeFor(error);
  }
  endProgress();
  if (stuckThreads.size > 0) process.stdout.write('', () => exitWithoutJoining(Number(process.exitCode ?? 0)));
}
