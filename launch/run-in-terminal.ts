import { constants } from 'node:os';
import { messageOf } from '../input/errors.js';
import type { Summary } from '../runtime/status.js';
import { serveConsole } from './console/serve.js';
import type { ConsoleSettings } from './console/settings.js';
import { Launch, type LaunchOptions } from './launch-file.js';
import { terminalOptions } from './launch-flags.js';
import { Run } from './run.js';
import { progressLine } from './run-display.js';
import { log, progress, withoutBlocking } from './terminal.js';

export type RunFlags = LaunchOptions & { arm?: boolean; json?: boolean };

/** A console that cannot start is reported, and the run goes on: `belay ctl` still reaches it. */
function announceConsole(run: Run, settings: ConsoleSettings): void {
  const exposed = !settings.tls && !/^(localhost|::1|127\.[\d.]+)$/.test(settings.host);
  serveConsole(run, settings).url.then(
    (url) => {
      if (url) log.info(`console: ${url}`);
      if (url && exposed) log.warn('without console.tls, whoever can listen on this network can read the token');
    },
    (error) => run.session.warn(messageOf(error)),
  );
}

/** Long enough for a transport to get the last command out. */
const KILL_AFTER_MS = 100;

/** A robot without a timeout would keep its last command if the second signal simply killed Belay. */
function estopAndKillOn(signal: string, run: Run): void {
  const handle = () => {
    run.session.supervisor.estop(`a second ${signal}`);
    setTimeout(() => process.kill(process.pid, signal), KILL_AFTER_MS);
  };
  process.once(signal, handle);
  const release = () => process.off(signal, handle);
  run.finished.then(release, release);
}

/** Runs a launch file to its end, with progress on stderr, and sets the exit code. `options.abort` stops it. */
export async function runInTerminal(file: string, flags: RunFlags, options = terminalOptions()): Promise<Summary> {
  const launch = await Launch.load(file, flags);
  const run = await Run.start(launch, { ...options, arm: flags.arm });
  if (launch.config.console) announceConsole(run, launch.config.console);
  const stop = () => {
    const who = String(options.abort.reason);
    if (who in constants.signals) estopAndKillOn(who, run);
    void run.request({ op: 'stop', who });
  };
  if (options.abort.aborted) stop();
  options.abort.addEventListener('abort', stop);

  const { robot, simulated, bundleName, rateHz } = run.status();
  log.info(`${bundleName} on ${robot}${simulated ? ' (simulated)' : ''} at ${rateHz} Hz; control socket ${run.socket}`);
  if (!(flags.arm ?? simulated))
    log.info('disarmed: nothing is sent until it is armed, in the console or by `belay ctl arm`');
  const timer = setInterval(
    () => {
      if (run.session.supervisor.machine.mode === 'running') progress(progressLine(run.status()));
    },
    process.stderr.isTTY ? 200 : 2001,
  );
  const summary = await withoutBlocking(run.finished).finally(() => clearInterval(timer));
  process.exitCode = summary.ok ? 0 : 1;
  return summary;
}
