import type { Adapter, OperatorPort } from '../adapters/types.js';
import type { BundleReference, World } from '../policies/types.js';
import { WorkerController } from '../runtime/controller/worker.js';
import { checkSettings, type SessionSettings } from '../runtime/session.js';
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
  controller: WorkerController;
  world: World;
  settings: SessionSettings;
}

export interface RigOptions extends ConnectOptions {
  policy: BundleReference;
  operator: OperatorPort;
  dryRun: boolean;
}

/** Loads the policy while it waits for the robot. A bad bundle is reported at once, whether or not the robot is there. */
export async function openRig(launch: Launch, options: RigOptions, cleanup: Cleanup): Promise<Rig> {
  const giveUp = new AbortController();
  const abort = options.abort ? AbortSignal.any([options.abort, giveUp.signal]) : giveUp.signal;
  const loading = WorkerController.load({ ...launch.controllerSpec, policy: options.policy });
  loading.catch(() => giveUp.abort());
  const opening = (async () =>
    openAdapter(launch, adapterContext(launch, { ...options, abort }, options.operator, options.dryRun)))();
  const outcomes = await Promise.allSettled([
    loading.then((each) => cleanup.add(each)),
    opening.then((each) => cleanup.add(each)),
  ]);
  for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason;

  const adapter = await opening;
  const settings = launch.sessionSettings(adapter.robot.simulated);
  const world = worldOf(adapter.robot, settings);
  checkSettings(settings, world, new Memory());
  return { adapter, world, settings, controller: await (await loading).bind(world) };
}
