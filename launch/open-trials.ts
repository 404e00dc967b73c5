/** Opens a launch's simulated robot for closed-loop trials. */
import type { Adapter } from '../adapters/types.js';
import { InputError } from '../input/errors.js';
import { Trials } from '../offline/trials.js';
import type { SessionSettings } from '../runtime/session-settings.js';
import type { CostConfig } from '../shields/cost-account.js';
import { adapterContext, type ConnectOptions, NO_OPERATOR, openAdapter, openSimulator } from './connect.js';
import type { Launch } from './launch-file.js';

export const hasSimulator = ({ config }: Launch) => Boolean(config.simulator) || config.adapter.type === 'simulator';

/** The launch's `simulator`, or else its adapter's robot if that says that it is simulated. */
async function openSimulated(launch: Launch, options: ConnectOptions): Promise<Adapter> {
  if (hasSimulator(launch)) return openSimulator(launch);
  const open = (dryRun: boolean) =>
    openAdapter(launch, { ...adapterContext(launch, options, NO_OPERATOR, dryRun), lockstep: !dryRun });
  // As `belay check` does, which sends nothing and asks for no lockstep.
  const probe = await open(true);
  await probe.close();
  const adapter = probe.robot.simulated && probe.robot.resettable ? await open(false) : undefined;
  if (adapter?.robot.simulated) return adapter;
  await adapter?.close();
  const what = probe.robot.simulated ? 'cannot be reset' : 'is real, and Belay tries nothing out on a real robot';
  throw new InputError(`"${probe.robot.name}" ${what}`, {
    field: 'adapter',
    fix: 'Add a simulator to the launch, or work from logs with --data',
  });
}

/** A lifetime budget would be spent in the first episodes, so each of them gets all of it. */
function withoutLifetime({ budget: { lifetime, ...budget }, ...cost }: CostConfig): CostConfig {
  if (lifetime !== undefined) budget.episode = Math.min(lifetime, budget.episode ?? Infinity);
  return { ...cost, budget };
}

/** Nobody holds a switch in a trial, no episode needs an end sequence, and no backup has a thread of its own. */
function unattended({ stops, sequences, task, ...settings }: SessionSettings): SessionSettings {
  const costs = Object.fromEntries(Object.entries(task.costs).map(([name, cost]) => [name, withoutLifetime(cost)]));
  return {
    ...settings,
    clock: 'lockstep',
    task: { ...task, costs },
    sequences: { start: sequences?.start },
    takeover: undefined,
    audit: undefined,
    calibration: undefined,
    holdToRun: undefined,
  };
}

/** Throws an `InputError` rather than open a real robot. */
export async function openTrials(launch: Launch, options: ConnectOptions = {}): Promise<Trials> {
  const adapter = await openSimulated(launch, options);
  try {
    await launch.fitLimits(adapter.robot);
    const settings = unattended(launch.sessionSettings(true));
    const spec = { ...launch.controllerSpec, costs: Object.values(settings.task.costs), lockstep: true };
    return new Trials({ adapter, settings, spec, available: launch.parts, abort: options.abort });
  } catch (error) {
    await adapter.close();
    throw error;
  }
}
