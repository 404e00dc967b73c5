import type { Command } from 'commander';
import type { ConnectOptions } from './connect.js';
import { log, repeated, wholeNumber } from './terminal.js';

/** The flags that change what a launch file says. */
export function withLaunchFlags(command: Command): Command {
  return command
    .option('--set <a.b=value>', 'change a key of the launch file; may be repeated', repeated)
    .option(
      '--policy <path>',
      "a bundle, or an ONNX file in place of the main policy's model, which skips its samples and keeps the backup",
    )
    .option('--fast', 'run in lockstep with a simulator, as fast as it goes')
    .option(
      '--unshielded',
      'simulators only: no shields, and no limits except that commands are finite. It still explores',
    )
    .option('--json', 'print the result as JSON');
}

/** The flags of a run. */
export function withRunFlags(command: Command): Command {
  return withLaunchFlags(command)
    .option('--episodes <n>', 'end after this many episodes (default: go on until stopped)', wholeNumber(1))
    .option('--steps <n>', 'end after this many steps', wholeNumber(1))
    .option('--seed <s>', 'seed of the simulator, the policy and the explorer', wholeNumber(0))
    .option('--out <dir>', 'where the log goes (default: runs)')
    .option('--socket <path>', 'the control socket for belay ctl')
    .option('--arm', 'arm as soon as the robot is ready (default for a simulator)')
    .option('--no-arm', 'wait for an operator, even with a simulator');
}

/** Connects an adapter to the terminal. The signal fires on SIGINT, SIGTERM and SIGHUP. */
export function terminalOptions(): Required<ConnectOptions> {
  const interrupt = new AbortController();
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.once(signal, () => interrupt.abort(signal));
  const at = process.argv.indexOf('--ros-args');
  return { log, rosArgs: at < 0 ? [] : process.argv.slice(at), abort: interrupt.signal };
}
