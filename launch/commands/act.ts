import { resolve } from 'node:path';
import { createInterface } from 'node:readline';
import { type Command, InvalidArgumentError } from 'commander';
import { InputError, messageOf, RunError } from '../../input/errors.js';
import { seededRandom } from '../../policies/random.js';
import { logProbability } from '../../policies/samples.js';
import type { Proposal } from '../../policies/types.js';
import { openForActing } from '../init/unfinished.js';
import { finiteNumber, log, wholeNumber } from '../terminal.js';

interface Options {
  model?: string;
  skipSamples?: boolean;
  seed: number;
  role?: 'performer' | 'backup';
  member?: number;
  budgetLeft: number;
  details?: boolean;
}

const RESET = 'reset';

/** `performer` is what stored files call the policy's role. */
function roleNamed(text: string): Options['role'] {
  if (text === 'backup') return text;
  if (text === 'policy' || text === 'performer') return 'performer';
  throw new InvalidArgumentError('Give policy or backup.');
}

function parseLine(text: string, line: number, size: number): number[] | typeof RESET {
  const blame = { file: 'stdin', line, fix: `Give one JSON array of ${size} numbers a line` };
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch (error) {
    throw new InputError(`is not JSON (${messageOf(error)})`, blame);
  }
  if (value === RESET) return RESET;
  if (!Array.isArray(value)) throw new InputError('is not an array', blame);
  const numbers = value.flat(8).map((each) => (typeof each === 'boolean' ? Number(each) : each));
  const bad = numbers.findIndex((each) => !Number.isFinite(each));
  if (bad >= 0) throw new InputError(`element ${bad} is not a finite number`, blame);
  if (numbers.length !== size) throw new InputError(`has ${numbers.length} numbers; the policy takes ${size}`, blame);
  return numbers;
}

async function act(path: string, options: Options): Promise<void> {
  const { role, member, budgetLeft, skipSamples } = options;
  if (budgetLeft < 0 || budgetLeft > 1) throw new InputError('must be from 0 to 1', { field: '--budget-left' });
  const { bundle, assumed } = await openForActing({
    bundle: path,
    model: options.model && resolve(options.model),
    skipSamples,
  });
  try {
    for (const assumption of assumed) log.warn(assumption);
    if ((member ?? 0) >= bundle.members) throw new InputError(`must be below ${bundle.members}`, { field: '--member' });
    const actor = bundle.chunks?.actor() ?? bundle.actor({ role, member });
    const width = bundle.spaces.actionNames.length;
    const random = seededRandom(options.seed);
    let line = 0;
    let step = 0;
    for await (const raw of createInterface({ input: process.stdin, crlfDelay: Number.POSITIVE_INFINITY })) {
      line++;
      const text = raw.trim();
      if (text === '') continue;
      if (process.stdout.destroyed) break;
      const observation = parseLine(text, line, bundle.spaces.observationSize);
      if (observation === RESET) {
        step = 0;
        continue;
      }
      if (step === 0) actor.reset(random);
      let proposal: Proposal;
      try {
        proposal = actor.act(observation, random, { step: step++, budgetLeft });
      } catch (error) {
        throw new RunError(`The policy failed on line ${line}: ${messageOf(error).trim()}`);
      }
      const action = [...proposal.action];
      if (!action.every(Number.isFinite)) throw new RunError(`The policy gave [${action}] for line ${line}`);
      const shown = bundle.chunks
        ? Array.from({ length: action.length / width }, (_, i) => action.slice(i * width, (i + 1) * width))
        : action;
      const result = options.details
        ? { action: shown, logProbability: logProbability(proposal.distribution, action), member: proposal.member }
        : shown;
      process.stdout.write(`${JSON.stringify(result)}\n`);
    }
  } finally {
    process.stdin.destroy();
    bundle.close();
  }
}

export function define(command: Command): void {
  command
    .summary('turn observations into actions, to compare with the trainer')
    .description(
      'Reads one JSON array a line, the flat observation before any normaliser, and prints the action before scale ' +
        `and offset. Recurrent state is carried. The line "${RESET}", with its quotes, starts a new episode.`,
    )
    .argument('<bundle-or-model>', 'a bundle folder or an ONNX file')
    .option('--model <file>', "an ONNX file in place of the bundle's main model")
    .option('--skip-samples', "do not check the bundle's samples")
    .option('--seed <n>', 'the seed of a stochastic policy', wholeNumber(0), 0)
    .option('--role <role>', 'policy, or backup for a bundle that can act as both (default: policy)', roleNamed)
    .option('--member <n>', 'use only this member of an ensemble', wholeNumber(0))
    .option('--budget-left <share>', 'the unspent share of the cost budget', finiteNumber, 1)
    .option('--details', 'print {action, logProbability, member}; an unknown probability is null')
    .action(act);
}
