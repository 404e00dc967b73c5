import { accessSync, constants, mkdtempSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Argument, type Command } from 'commander';
import { InputError, RunError } from '../../input/errors.js';
import { packagePath } from '../../runtime/package.js';
import type { Summary } from '../../runtime/status.js';
import { type Comparison, compare, comparisonText, walkway } from '../demo-comparison.js';
import { terminalOptions, withRunFlags } from '../launch-flags.js';
import { summaryText } from '../run-display.js';
import { type RunFlags, runInTerminal } from '../run-in-terminal.js';
import { log, printResult } from '../terminal.js';

type DemoFlags = RunFlags & { console?: boolean };

/** A slow or busy machine runs fewer episodes rather than keep a newcomer waiting. Times count from the process's start. */
const MOST_MS = 20_000;
const LOGGED_EPISODES = { walkway: 10, circle: 100 };
const COMPARED = { episodes: 30, untilMs: 7000 };
type Example = keyof typeof LOGGED_EPISODES;
/** Enough for the gate to judge the second policy. */
const GATHERED_EPISODES = 60;
const NO_CONSOLE = 'console=false';

const circle = (file: string) => packagePath('launch/examples/circle', file);

/** Undefined, which means `runs`, unless nothing can be written here. */
function defaultOut(): string | undefined {
  try {
    accessSync('.', constants.W_OK);
    return undefined;
  } catch {
    return mkdtempSync(join(tmpdir(), 'belay-demo-'));
  }
}

function shortRun(example: Example, flags: DemoFlags, options: ReturnType<typeof terminalOptions>): Promise<Summary> {
  const stop = new AbortController();
  const bounded = flags.episodes !== undefined || flags.steps !== undefined;
  if (options.abort.aborted) stop.abort(options.abort.reason);
  options.abort.addEventListener('abort', () => stop.abort(options.abort.reason));
  if (!bounded) setTimeout(() => stop.abort("the demo's time limit"), MOST_MS - performance.now()).unref();
  const set = [NO_CONSOLE, ...(flags.set ?? [])];
  const episodes = bounded ? flags.episodes : LOGGED_EPISODES[example];
  return runInTerminal(
    example === 'circle' ? circle('launch.yaml') : walkway('calibrated/launch.yaml'),
    { ...flags, set, episodes, fast: true },
    { ...options, abort: stop.signal },
  );
}

/** Undefined if the user interrupts it. */
function comparisonFor({ seed = 0, episodes }: DemoFlags, abort: AbortSignal): Promise<Comparison | undefined> {
  const length = episodes === undefined ? COMPARED : { episodes, untilMs: Infinity };
  return compare({ ...length, seed, abort }).catch((error) => (abort.aborted ? undefined : Promise.reject(error)));
}

async function consoleRun(flags: DemoFlags, options: ReturnType<typeof terminalOptions>): Promise<Summary> {
  const file = circle('console.yaml');
  const { out, set = [], seed = 0 } = flags;
  log.info(`First ${GATHERED_EPISODES} quick episodes, as evidence for the gate.`);
  const gathering = { out, set: [...set, NO_CONSOLE], seed: seed + 1, episodes: GATHERED_EPISODES, fast: true };
  const gathered = await runInTerminal(file, gathering, options);
  if (!gathered.ok) throw new RunError(`The demo could not gather its data: ${gathered.reason}`);
  if (options.abort.aborted) return gathered;
  log.info('Now in real time. Open the console, and try Gate, Shadow, Swap and Roll back. Ctrl-C ends the run.');
  return runInTerminal(file, flags, options);
}

async function demo(asked: Example | undefined, flags: DemoFlags): Promise<void> {
  // Programs that were written when Circle was the only example name its keys and bundles in these flags.
  const changed = flags.set !== undefined || flags.policy !== undefined || flags.unshielded === true;
  const example = asked ?? (changed || flags.console ? 'circle' : 'walkway');
  if (flags.console && example !== 'circle') {
    const fix = `Leave the example out, or use belay run ${walkway('calibrated/launch.yaml')}`;
    throw new InputError('is only for the example circle', { field: '--console', fix });
  }
  if (example === 'circle') log.info('A puck circles for reward, and may leave its corridor for 20 steps an episode.');
  const options = terminalOptions();
  // The alternatives are of the example as it is shipped.
  const comparison = example === 'walkway' && !changed ? await comparisonFor(flags, options.abort) : undefined;
  const base = flags.out ?? defaultOut();
  // A folder of its own, or the next demo would resume with the policy that this one was swapped to.
  const own = flags.console
    ? join(base ?? 'runs', `demo-${new Date().toISOString().replace(/[-:.]/g, '')}`)
    : undefined;
  const summary = await (own
    ? consoleRun({ ...flags, out: own }, options)
    : shortRun(example, { ...flags, out: base }, options));
  const { writeReport } = await import('../../offline/report/report.js');
  const folder = own ?? summary.log;
  const { report } = await writeReport(folder, join(folder, 'report.html'));
  const text =
    comparison && summary.ok
      ? `${comparisonText(comparison, summary)}\nlog        ${summary.log}`
      : summaryText(summary);
  printResult(flags.json, { ...summary, report, comparison }, `${text}\nreport     ${report}`);
}

export function define(command: Command): void {
  const example = new Argument(
    '[example]',
    'default: walkway, or circle with --console, --set, --policy or --unshielded',
  );
  withRunFlags(command.description('run a simulated robot with and without shields, and compare'))
    .addArgument(example.choices(Object.keys(LOGGED_EPISODES)))
    .option('--console', 'keep running in real time, with the operator console and a second policy to swap to')
    .action(demo);
}
