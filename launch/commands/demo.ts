import { accessSync, constants, mkdtempSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Command } from 'commander';
import { RunError } from '../../input/errors.js';
import { packagePath } from '../../runtime/package.js';
import type { Summary } from '../../runtime/status.js';
import { terminalOptions, withRunFlags } from '../launch-flags.js';
import { summaryText } from '../run-display.js';
import { type RunFlags, runInTerminal } from '../run-in-terminal.js';
import { log, printResult } from '../terminal.js';

type DemoFlags = RunFlags & { console?: boolean };

const EPISODES = 100;
/** A slow or busy machine runs fewer episodes rather than keep a newcomer waiting. */
const MOST_MS = 20_000;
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

function shortRun(flags: DemoFlags): Promise<Summary> {
  const options = terminalOptions();
  const stop = new AbortController();
  const bounded = flags.episodes !== undefined || flags.steps !== undefined;
  options.abort.addEventListener('abort', () => stop.abort(options.abort.reason));
  if (!bounded) setTimeout(() => stop.abort("the demo's time limit"), MOST_MS - performance.now()).unref();
  const set = [NO_CONSOLE, ...(flags.set ?? [])];
  const episodes = bounded ? flags.episodes : EPISODES;
  return runInTerminal(
    circle('launch.yaml'),
    { ...flags, set, episodes, fast: true },
    { ...options, abort: stop.signal },
  );
}

async function consoleRun(flags: DemoFlags): Promise<Summary> {
  const options = terminalOptions();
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

async function demo(flags: DemoFlags): Promise<void> {
  log.info('A puck circles for reward, and may leave its corridor for 20 steps an episode.');
  const base = flags.out ?? defaultOut();
  // A folder of its own, or the next demo would resume with the policy that this one was swapped to.
  const own = flags.console
    ? join(base ?? 'runs', `demo-${new Date().toISOString().replace(/[-:.]/g, '')}`)
    : undefined;
  const summary = await (own ? consoleRun({ ...flags, out: own }) : shortRun({ ...flags, out: base }));
  const { writeReport } = await import('../../offline/report/report.js');
  const folder = own ?? summary.log;
  const { report } = await writeReport(folder, join(folder, 'report.html'));
  printResult(flags.json, { ...summary, report }, `${summaryText(summary)}\nreport     ${report}`);
}

export function define(command: Command): void {
  withRunFlags(command.description('run the embedded Circle example, with both budgets and exploration on'))
    .option('--console', 'keep running in real time, with the operator console and a second policy to swap to')
    .action(demo);
}
