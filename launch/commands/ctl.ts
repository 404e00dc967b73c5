import { userInfo } from 'node:os';
import { resolve } from 'node:path';
import { type Command, Option } from 'commander';
import type { OperatorReply } from '../../adapters/operator-port.js';
import { InputError, messageOf } from '../../input/errors.js';
import type { RunStatus } from '../../runtime/operator/operator.js';
import { askOperator, runningSockets } from '../../runtime/operator/socket.js';
import { statusText } from '../run-display.js';
import { finiteNumber, printResult } from '../terminal.js';

interface Flags {
  socket?: string;
  reason?: string;
  json?: boolean;
}

function whoAmI(): string {
  try {
    return `${process.env.SUDO_USER ?? userInfo().username} (ctl)`;
  } catch {
    return `user ${process.getuid?.()} (ctl)`;
  }
}

async function ask(verb: Command, details: object = {}): Promise<void> {
  const { socket = process.env.BELAY_SOCKET, reason, json } = verb.optsWithGlobals<Flags>();
  const op = verb.name();
  const request = { op, who: whoAmI(), reason, ...details };
  // Nobody should have to work out which robot is meant before stopping it.
  const all = op === 'estop' && socket === undefined ? await runningSockets() : [];
  // One run that cannot be reached must not hide what became of the others.
  const each = (path: string) =>
    askOperator(request, path).catch((error) => ({ ok: false, message: messageOf(error) }));
  const replies: OperatorReply[] =
    all.length > 1 ? await Promise.all(all.map(each)) : [await askOperator(request, socket)];
  for (const reply of replies) {
    const isStatus = op === 'status' && reply.ok;
    printResult(json, isStatus ? reply.data : reply, isStatus ? statusText(reply.data as RunStatus) : reply.message);
    if (!reply.ok) process.exitCode = 1;
  }
}

export function define(command: Command): void {
  command
    .description('operate a running Belay')
    .option('--socket <path>', 'its control socket; needed only if several are running')
    .option('--reason <text>', 'why, for the log')
    .option('--json', 'print the reply as JSON')
    .configureHelp({ showGlobalOptions: true });
  const plain = {
    status: 'show mode, policy, budgets and latency',
    arm: 'let the policy act',
    pause: 'ramp to the safe action and stay there',
    stop: 'ramp to the safe action and end the run',
    estop: 'send the safe action now, and latch; without --socket, to every run of yours',
    clear: 'unlatch a fault or an e-stop; the robot stays still until armed',
    rollback: 'go back to the policy before the last swap, at once',
  };
  for (const [op, description] of Object.entries(plain))
    command
      .command(op)
      .description(description)
      .action((_, verb) => ask(verb));
  command
    .command('set')
    .description('set a command, as in: set velocity 0.5 0 0')
    .argument('<name>')
    .argument('<values...>', 'its numbers', (text, earlier: number[] = []) => [
      ...earlier,
      ...text.split(',').map(finiteNumber),
    ])
    .action((name: string, value: number[], _, verb) => ask(verb, { name, value }));
  command
    .command('mark')
    .description('label the episode in the log, or end it')
    .argument('[label]')
    .addOption(new Option('--end <how>', 'also end the episode').choices(['terminated', 'truncated']))
    .action((label: string | undefined, { end }, verb) => ask(verb, { label, end }));
  command
    .command('swap')
    .description('check, gate and change over to another policy')
    .argument('<bundle>', "a bundle, or an ONNX file in place of the running policy's model")
    .addOption(new Option('--when <when>', 'when to change over').choices(['now', 'episode-end']))
    .option('--backup', 'replace the backup policy')
    .option('--force', "overrule the gate's verdict; needs --reason")
    .action((bundle: string, { when, force, backup }, verb: Command) => {
      if (force && !verb.optsWithGlobals<Flags>().reason?.trim()) throw new InputError('--force needs --reason');
      return ask(verb, { bundle: resolve(bundle), when, force, role: backup && 'backup' });
    });
  command
    .command('gate')
    .description('get the verdict that a swap would get, and change nothing')
    .argument('<bundle>')
    .option('--backup', 'judge it as the backup policy')
    .action((bundle: string, { backup }, verb) => ask(verb, { bundle: resolve(bundle), role: backup && 'backup' }));
  command
    .command('shadow')
    .description('run a candidate on live frames without letting it act; with no bundle, end that and report')
    .argument('[bundle]')
    .action((bundle: string | undefined, _, verb) => ask(verb, { bundle: bundle && resolve(bundle) }));
}
