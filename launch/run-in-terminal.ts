import type { Summary } from '../runtime/status.js';
import { Launch, type LaunchOptions } from './launch-file.js';
import { terminalOptions } from './launch-flags.js';
import { Run } from './run.js';
import { progressLine } from './run-display.js';
import { log, progress } from './terminal.js';

export type RunFlags = LaunchOptions & { arm?: boolean; json?: boolean };

/** Runs a launch file to its end, with progress on stderr, and sets the exit code. */
export async function runInTerminal(file: string, flags: RunFlags): Promise<Summary> {
  const options = terminalOptions();
  const run = await Run.start(await Launch.load(file, flags), { ...options, arm: flags.arm });
  const stop = () => void run.request({ op: 'stop', who: String(options.abort.reason) });
  if (options.abort.aborted) stop();
  options.abort.addEventListener('abort', stop);

  const { robot, simulated, bundleName, rateHz } = run.status();
  log.info(`${bundleName} on ${robot}${simulated ? ' (simulated)' : ''} at ${rateHz} Hz; control socket ${run.socket}`);
  if (!(flags.arm ?? simulated)) log.info('disarmed: nothing is sent until `belay ctl arm`');
  const timer = setInterval(
    () => {
      if (run.session.modes.mode === 'running') progress(progressLine(run.status()));
    },
    process.stderr.isTTY ? 200 : 2001,
  );
  const summary = await run.finished.finally(() => clearInterval(timer));
  process.exitCode = summary.ok ? 0 : 1;
  return summary;
}
