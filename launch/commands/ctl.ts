import { userInfo } from 'node:os';
import { resolve } from 'node:path';
import { type Command, Option } from 'commander';
import type { OperatorReply, OperatorRequest } from '../../adapters/operator-port.js';
import { InputError, messageOf, RunError } from '../../input/errors.js';
import type { RunStatus } from '../../runtime/operator/operator.js';
import { askOperator, NoReplyError, onlyRunningSocket, runningSockets } from '../../runtime/operator/socket.js';
import { statusText } from '../run-display.js';
import { finiteNumber, printResult, wholeNumber } from '../terminal.js';

interface Flags {
  socket?: string;
  reason?: string;
  json?: boolean;
  timeoutMs: number;
}

/** The longest delay that `setTimeout` takes. */
const MAX_TIMER_MS = 2 ** 31 - 1;
/** A run that has hung carries out a request when it resumes. For these that is wanted, or does no harm. */
const SAFE_WHEN_LATE = ['estop', 'pause', 'stop', 'status'];

function whoAmI(): string {
  try {
    return `${process.env.SUDO_USER ?? userInfo().username} (ctl)`;
  } catch {
    return `user ${process.getuid?.()} (ctl)`;
  }
}

/** Rejects if the run has hung. One that answers `status` is given all the time that another request takes. */
async function askRun(request: OperatorRequest, socket: string, timeoutMs: number): Promise<OperatorReply> {
  const { op, who } = request;
  const safeWhenLate = SAFE_WHEN_LATE.includes(op);
  try {
    const reply = await askOperator(safeWhenLate ? request : { op: 'status', who }, socket, { timeoutMs });
    if (safeWhenLate) return reply;
  } catch (error) {
    if (!(error instanceof NoReplyError) || op === 'status') throw error;
    const outcome = safeWhenLate
      ? `The ${op} is not confirmed: check the robot. The run will get it if it resumes.`
      : `The ${op} was not sent.`;
    throw new RunError(`${error.message} ${outcome}`);
  }
  return askOperator(request, socket);
}

async function ask(verb: Command, details: object = {}): Promise<void> {
  const { socket = process.env.BELAY_SOCKET, reason, json, ...flags } = verb.optsWithGlobals<Flags>();
  const timeoutMs = Math.min(flags.timeoutMs, MAX_TIMER_MS);
  const op = verb.name();
  const request = { op, who: whoAmI(), reason, ...details };
  // Nobody should have to work out which robot is meant before stopping it.
  const all = op === 'estop' && socket === undefined ? await runningSockets() : [];
  if (all.length > 1) {
    // Each reply is printed as it comes, so a run that has hung or cannot be reached delays no other.
    const askAndPrint = async (path: string) => {
      const reply = await askRun(request, path, timeoutMs).catch((error) => ({ ok: false, message: messageOf(error) }));
      printResult(json, { ...reply, socket: path }, `${path}: ${reply.message}`);
      if (!reply.ok) process.exitCode = 1;
    };
    await Promise.all(all.map(askAndPrint));
    return;
  }
  const reply = await askRun(request, socket ?? all[0] ?? (await onlyRunningSocket()), timeoutMs);
  const isStatus = op === 'status' && reply.ok;
  printResult(json, isStatus ? reply.data : reply, isStatus ? statusText(reply.data as RunStatus) : reply.message);
  if (!reply.ok) process.exitCode = 1;
}

export function define(command: Command): void {
  command
    .description('operate a running Belay')
    .option('--socket <path>', 'its control socket; needed only if several are running')
    .option('--reason <text>', 'why, for the log')
    .option('--json', 'print the reply as JSON')
    .option('--timeout-ms <ms>', 'after how long a silent run counts as hung', wholeNumber(1), 3000)
    .configureHelp({ showGlobalOptions: true });
  const plain = {
    status: 'show mode, policy, budgets and latency',
    arm: 'run any start sequence, and let the policy act',
    pause: 'go to the pause stop, until armed again',
    stop: 'bring the robot to rest, by the end sequence if there is one, and end the run',
    estop: 'e-stop now, and latch; without --socket, every run of yours',
    clear: 'unlatch a fault or an e-stop; the run stays paused until armed',
    rollback: 'go back to the policy before the last swap, at once',
  };
  for (const [op, description] of Object.entries(plain))
    command
      .command(op)
      .description(description)
      .action((_, verb) => ask(verb));
  command
    .command('set')
    .description('change a setpoint, as in: set velocity 0.5 0 0')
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
    .description('check another policy, gate it, and switch to it')
    .argument('<bundle>', "a bundle, or an ONNX file in place of the running policy's model")
    .addOption(new Option('--when <when>', 'when to switch').choices(['now', 'episode-end']))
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
