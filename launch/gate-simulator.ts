/** The gate with a simulator: a launch's own `simulator` in this process, and never its adapter. */
import { join } from 'node:path';
import { InputError } from '../input/errors.js';
import { type GateOptions as Question, runGate } from '../offline/gate/gate.js';
import type { LoggedLaunch } from '../offline/gate/logged-launch.js';
import type { GateReport } from '../offline/gate/report.js';
import type { OpenSimulator } from '../offline/gate/simulation.js';
import { Launch } from './launch-file.js';
import { openTrials } from './open-trials.js';

export interface GateOptions extends Question {
  /** A launch file whose `simulator` is taken in place of the logs', and whose plugins are loaded. */
  launch?: string;
}

/** As plain data, which can cross to the process that gates a swap. */
export interface SimulatorSource {
  simulator: unknown;
  plugins: string[];
  folder: string;
}

/** The logged keys that bear on an episode. The gate gives the shields and the exploration for each trial. */
const KEPT = ['version', 'name', 'rateHz', 'commands', 'task', 'limits', 'sequences', 'inference', 'stateDir'];

async function open({ header, unshielded }: LoggedLaunch, source: SimulatorSource | undefined) {
  const logged = (header.launch ?? {}) as Record<string, unknown>;
  const { simulator = logged.simulator, plugins = [], folder = header.launchFolder } = source ?? {};
  if (!simulator) return undefined;
  const content = {
    ...Object.fromEntries(KEPT.map((key) => [key, logged[key]])),
    simulator,
    // Never the log's own: data must not choose code to run.
    plugins,
    policy: 'given for each trial',
  };
  return openTrials(await Launch.load(join(folder, '(the logged launch)'), { content, unshielded }));
}

/** One that does not open, as on another machine than the logs', leaves the verdict to the logs. */
export function simulatorOpener(source?: SimulatorSource): OpenSimulator {
  return (launch) =>
    open(launch, source).catch((error) => {
      if (!(error instanceof InputError)) throw error;
      const advice = 'Name a launch file whose simulator opens on this machine, with --launch. Its plugins are loaded.';
      return { problem: `does not open: ${error.message}`, advice };
    });
}

/** One that the user named must open. */
async function namedOpener(file: string): Promise<OpenSimulator> {
  const named = await Launch.load(file);
  const { simulator, plugins } = named.config;
  if (!simulator) throw new InputError('is missing', { file, field: 'simulator', fix: 'Name a launch that has one' });
  return (launch) =>
    open(launch, { simulator, plugins, folder: named.folder }).catch((error) => {
      throw named.locate(error);
    });
}

/** Takes seconds and holds its thread meanwhile, so a process that drives a robot must run it in another. */
export async function gate({ launch, ...question }: GateOptions): Promise<GateReport> {
  return runGate(question, launch === undefined ? simulatorOpener() : await namedOpener(launch));
}
