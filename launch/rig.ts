import type { OperatorPort } from '../adapters/operator-port.js';
import type { Adapter, Logger } from '../adapters/types.js';
import { prepareRuntime } from '../policies/model.js';
import type { World } from '../policies/types.js';
import { dropSpareControllerThread } from '../runtime/controller/thread.js';
import { checkSettings, type SessionSettings } from '../runtime/session-settings.js';
import { buildFromConfig, needsStandby } from '../runtime/supervisor/parts.js';
import { ControllerLoader, type LoadedController } from '../runtime/swap/loader.js';
import { type Accepted, acceptedFile } from '../runtime/swap/store.js';
import { worldOf } from '../runtime/world.js';
import { Memory } from '../shields/memory.js';
import { adapterContext, type ConnectOptions, openAdapter } from './connect.js';
import type { Launch } from './launch-file.js';

/** Things to close, last opened first. */
export class Cleanup {
  readonly #steps: (() => unknown)[] = [];

  add<Thing extends { close(): unknown }>(thing: Thing): Thing {
    this.#steps.push(() => thing.close());
    return thing;
  }

  /** Every step runs, whatever the others throw. */
  async close(): Promise<void> {
    for (const step of this.#steps.splice(0).reverse())
      await Promise.resolve()
        .then(step)
        .catch(() => {});
  }
}

/** A robot and a controller that fit each other. Nothing has been sent. */
export interface Rig {
  adapter: Adapter;
  loaded: LoadedController;
  world: World;
  settings: SessionSettings;
  loader: ControllerLoader;
  /** Set if the controller runs what an earlier run swapped in. */
  resumed: Accepted | undefined;
}

export interface RigOptions extends ConnectOptions {
  operator: OperatorPort;
  dryRun: boolean;
}

/** `--policy` says what to run, and so does a launch file whose bundles have changed since the last swap. */
async function resume(
  launch: Launch,
  loader: ControllerLoader,
  log: Logger | undefined,
): Promise<Accepted | undefined> {
  const accepted = launch.options.policy === undefined ? await loader.resumable() : undefined;
  if (accepted === 'outdated') {
    log?.warn("the launch file's bundles have changed since the last swap, so the run starts with them");
    return undefined;
  }
  for (const [role, { hash }] of Object.entries(accepted?.active ?? {})) {
    log?.info(
      `resuming with the ${role} last accepted, ${hash.slice(0, 12)}; delete ${acceptedFile(launch.stateDir)} to undo`,
    );
  }
  return accepted;
}

/** Loads the policy while it waits for the robot. A bad bundle is reported at once, whether or not the robot is there. */
export async function openRig(launch: Launch, options: RigOptions, cleanup: Cleanup): Promise<Rig> {
  const { dryRun } = options;
  const giveUp = new AbortController();
  const abort = options.abort ? AbortSignal.any([options.abort, giveUp.signal]) : giveUp.signal;
  const connect = async () =>
    cleanup.add(await openAdapter(launch, adapterContext(launch, { ...options, abort }, options.operator, dryRun)));
  // The controller is loaded with its limits, so limits that depend on the robot make it wait.
  const connected = launch.needsRobot ? await connect() : undefined;
  if (connected) await launch.fitLimits(connected.robot);
  const { config, controllerSpec, stateDir } = launch;
  const loader = new ControllerLoader(controllerSpec, stateDir, !dryRun && needsStandby(config, config.clock));
  const resumed = await resume(launch, loader, options.log);
  cleanup.add({ close: dropSpareControllerThread });
  const swappedIn = resumed?.active ?? {};
  const loading = loader.load(swappedIn, { dryRun });
  loading.catch(() => giveUp.abort());
  const opening = connected ?? connect();
  prepareRuntime();
  const outcomes = await Promise.allSettled([loading.then((each) => cleanup.add(each)), opening]);
  for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason;

  const adapter = await opening;
  const settings = launch.sessionSettings(adapter.robot.simulated);
  const world = worldOf(adapter.robot, settings);
  const { limits } = checkSettings(settings, world, new Memory());
  const loaded = cleanup.add(await loader.bind(await loading, swappedIn, world));
  buildFromConfig(settings, world, limits, loaded.controller.deployment);
  return { adapter, world, settings, loader, resumed, loaded };
}
