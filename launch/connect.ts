import { resolve } from 'node:path';
import { inProcessAdapter } from '../adapters/in-process.js';
import type { OperatorPort } from '../adapters/operator-port.js';
import type { Adapter, AdapterContext, Logger, Simulator } from '../adapters/types.js';
import { InputError } from '../input/errors.js';
import { partFor } from '../policies/parts.js';
import type { Launch } from './launch-file.js';
import { withStateEstimation } from './state-estimation.js';

export interface ConnectOptions {
  log?: Logger;
  /** The command line from `--ros-args` on. */
  rosArgs?: string[];
  /** Gives up waiting for the robot. */
  abort?: AbortSignal;
}

export const SILENT: Logger = { info() {}, warn() {} };
export const NO_OPERATOR: OperatorPort = {
  request: async () => ({ ok: false, message: 'no run is under way' }),
  status: () => undefined,
};

export function createSimulator({ config, parts, folder }: Launch): Promise<Simulator> {
  const { simulator, rateHz } = config;
  if (!simulator) {
    throw new InputError('is missing', {
      field: 'simulator',
      fix: `Describe a simulator here${config.adapter.type === 'simulator' ? ', or a robot under adapter' : ''}`,
    });
  }
  return partFor(parts.simulators, simulator).create(simulator, {
    rateHz,
    resolvePath: (path) => resolve(folder, path),
  });
}

/** The launch's simulator in this process, with its estimated signals. */
export async function openSimulator(launch: Launch): Promise<Adapter> {
  return withStateEstimation(launch.config, inProcessAdapter(await createSimulator(launch)), true);
}

export function adapterContext(
  launch: Launch,
  options: ConnectOptions,
  operator: OperatorPort,
  dryRun: boolean,
): AdapterContext {
  return {
    rateHz: launch.config.rateHz,
    lockstep: launch.config.clock === 'lockstep',
    dryRun,
    resolvePath: (path) => resolve(launch.folder, path),
    simulator: () => createSimulator(launch),
    rosArgs: options.rosArgs ?? [],
    operator,
    log: options.log ?? SILENT,
    abort: options.abort ?? new AbortController().signal,
  };
}

export async function openAdapter({ config, parts }: Launch, context: AdapterContext): Promise<Adapter> {
  const adapter = await partFor(parts.adapters, config.adapter).open(config.adapter, context);
  return withStateEstimation(config, adapter, context.lockstep);
}
