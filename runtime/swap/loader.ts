import { InputError, RunError } from '../../input/errors.js';
import type { BundleReference, World } from '../../policies/types.js';
import { chunkTime, describeChunkTime } from '../chunks/chunk-time.js';
import { type ControllerSpec, standbySpec } from '../controller/spec.js';
import { isResponsive, warmUp } from '../controller/warm-up.js';
import { WorkerController } from '../controller/worker.js';
import type { Session } from '../session.js';
import type { Deployment } from '../tick.js';
import {
  type Accepted,
  acceptedFile,
  type Role,
  readAccepted,
  type SwappedIn,
  storedReference,
  storeOf,
} from './store.js';

/** A controller that has passed its checks, with its backup's own thread if the run has one. */
export interface LoadedController {
  swappedIn: SwappedIn;
  controller: WorkerController;
  standby?: WorkerController;
  close(): Promise<void>;
}

export function hashOf({ bundle, backup }: Deployment, role: Role = 'policy'): string | undefined {
  return role === 'policy' ? bundle : backup;
}

/** The moment when the incumbent has the longest rest ahead, so that a candidate's work does not compete with its own. */
function afterNextTick(session: Session): Promise<void> {
  return new Promise((resolve) => {
    const done = () => {
      clearTimeout(timer);
      session.off('tick', done);
      resolve();
    };
    const timer = setTimeout(done, Math.min(2 * session.timing.periodMs, 50));
    session.on('tick', done);
  });
}

/**
 * Loads controllers. A bundle is read from where the user keeps it only once, to be copied; every load is of the copy,
 * and its hash is compared. All the slow work happens in the new controller's own thread.
 */
export class ControllerLoader {
  /** The launch file's own bundles, once they have been copied. */
  readonly #launchedHashes: Partial<Record<Role, string>> = {};
  /** Controllers that have the same backup share its thread. */
  readonly #standbyUsers = new Map<WorkerController, number>();

  /** `launched` is the controller that the launch file describes. */
  constructor(
    readonly launched: ControllerSpec,
    readonly stateDir: string,
    readonly withStandby: boolean,
  ) {}

  /** The bundles under the names that the log gives them: the launch file's by their own paths. */
  specOf({ policy, backup }: SwappedIn): ControllerSpec {
    const { launched, stateDir } = this;
    return {
      ...launched,
      policy: policy ? storedReference(stateDir, policy) : launched.policy,
      backup: backup ? { ...storedReference(stateDir, backup), commands: launched.backup?.commands } : launched.backup,
    };
  }

  /** The same with the launch file's bundles replaced by their copies, where those have been made. */
  checkedSpecOf(swappedIn: SwappedIn): ControllerSpec {
    const spec = this.specOf(swappedIn);
    for (const role of ['policy', 'backup'] as const) {
      const hash = this.#launchedHashes[role];
      if (hash === undefined || swappedIn[role]) continue;
      const copy = storedReference(this.stateDir, { hash, skipSamples: spec[role]?.skipSamples }, 'launched');
      spec[role] = { ...copy, ...(role === 'backup' && { commands: spec.backup?.commands }) };
    }
    return spec;
  }

  /** What an earlier run last accepted; `outdated` if the launch file's bundles have changed since. */
  async resumable(): Promise<Accepted | 'outdated' | undefined> {
    const accepted = readAccepted(this.stateDir);
    if (!accepted) return undefined;
    const [{ hashBundle }, { isIntact }] = await Promise.all([
      import('../../policies/bundle-files.js'),
      import('./intake.js'),
    ]);
    const { policy, backup } = this.launched;
    const hashes = (backup ? [policy, backup] : [policy]).map(hashBundle);
    if (hashes.join() !== accepted.launched.join()) return 'outdated';
    for (const entry of Object.values(accepted.active)) {
      const { bundle } = storedReference(this.stateDir, entry);
      if (isIntact(bundle, entry.hash)) continue;
      const fix = `Restore it, or delete ${acceptedFile(this.stateDir)} to start from the launch file's policy`;
      throw new InputError('the bundle that was last accepted is missing or has been altered', { file: bundle, fix });
    }
    return accepted;
  }

  /** Loads the bundles, which needs no robot. `bind` must follow. A `dryRun` copies nothing. */
  load(swappedIn: SwappedIn, options: { dryRun?: boolean; change?: Change } = {}): Promise<WorkerController> {
    const { change, dryRun } = options;
    const spec = this.checkedSpecOf(swappedIn);
    const stores: Partial<Record<Role, string>> = {};
    for (const role of ['policy', 'backup'] as const) {
      if (!dryRun && !swappedIn[role] && !this.#launchedHashes[role]) stores[role] = storeOf(this.stateDir, 'launched');
    }
    if (change) {
      if (!spec[change.role]) throw new InputError('the launch file has no backup to replace');
      spec[change.role] = { ...change.source, ...(change.role === 'backup' && { commands: spec.backup?.commands }) };
      stores[change.role] = storeOf(this.stateDir);
    }
    return WorkerController.load(spec, stores);
  }

  /** Fits what `load` gave to the robot, and closes it unless it has the hashes that were checked. */
  async bind(loaded: WorkerController, before: SwappedIn, world: World, change?: Change): Promise<LoadedController> {
    const controller = await loaded.bind(world);
    const hashes = (role: Role) => hashOf(controller.deployment, role);
    const entry = change && { hash: hashes(change.role) as string, skipSamples: change.source.skipSamples };
    const swappedIn = change ? { ...before, [change.role]: entry } : before;
    try {
      for (const role of ['policy', 'backup'] as const) {
        if (!swappedIn[role]) this.#launchedHashes[role] ??= hashes(role);
        this.#requireHash(hashes(role), swappedIn, role);
      }
      const standby = await this.#standbyFor(swappedIn, controller.deployment, world);
      let closing: Promise<unknown> | undefined;
      const close = async () => {
        closing ??= Promise.all([controller.close(), standby && this.#release(standby)]);
        await closing;
      };
      return { swappedIn, controller, standby, close };
    } catch (error) {
      await controller.close();
      throw error;
    }
  }

  /** Loads beside a live run. Throws unless the policy and the backup can both act, in time, on its frames. */
  async loadController(session: Session, swappedIn: SwappedIn, change?: Change): Promise<LoadedController> {
    const { world, memory } = session.parts;
    const { deadlineMs } = session.timing;
    const { input: live, decision } = session.supervisor.record;
    const loaded = await this.bind(await this.load(swappedIn, { change }), swappedIn, world, change);
    try {
      session.checkDeployment(loaded.controller.deployment);
      const targetUs = Math.max(100 * deadlineMs, 1.2 * decision.computeUs);
      const options = { world, memory, live, targetUs, blockMs: 0, turn: () => afterNextTick(session) };
      const isNew = loaded.standby && this.#standbyUsers.get(loaded.standby) === 1;
      for (const link of isNew && loaded.standby ? [loaded.controller, loaded.standby] : [loaded.controller]) {
        const { failure, computeUs, inferenceUs } = await warmUp(link, options);
        // What has run before is only warmed up: a frame that it fails on now may be gone by the time that it acts.
        if (!change) continue;
        const slow = `it takes ${(computeUs / 1000).toFixed(1)} ms to decide, and has ${deadlineMs}`;
        if (failure !== undefined || computeUs > 1000 * deadlineMs)
          throw new RunError(`on the robot's live frames ${failure ?? slow}`);
        const time = chunkTime(link.deployment, inferenceUs, session.timing, this.launched.inference);
        if (time && time.takesMs > time.allowedMs) throw new RunError(describeChunkTime(time));
      }
      return loaded;
    } catch (error) {
      await loaded.close();
      throw error;
    }
  }

  #requireHash(hash: string | undefined, swappedIn: SwappedIn, role: Role): void {
    if (hash === (swappedIn[role]?.hash ?? this.#launchedHashes[role])) return;
    throw new InputError(`the stored copy of the ${role} has been altered since it was checked`, {
      file: this.checkedSpecOf(swappedIn)[role]?.bundle,
      fix: 'Restore it, or start the run again',
    });
  }

  async #standbyFor(swappedIn: SwappedIn, { backup }: Deployment, world: World): Promise<WorkerController | undefined> {
    if (!this.withStandby || backup === undefined) return undefined;
    for (const standby of this.#standbyUsers.keys()) {
      const usable = standby.deployment.bundle === backup && (await isResponsive(standby));
      const users = this.#standbyUsers.get(standby);
      if (!usable || users === undefined) continue;
      this.#standbyUsers.set(standby, users + 1);
      return standby;
    }
    const standby = await (await WorkerController.load(standbySpec(this.checkedSpecOf(swappedIn)))).bind(world);
    if (standby.deployment.bundle !== backup) await standby.close();
    this.#requireHash(standby.deployment.bundle, swappedIn, 'backup');
    this.#standbyUsers.set(standby, 1);
    return standby;
  }

  async #release(standby: WorkerController): Promise<void> {
    const users = (this.#standbyUsers.get(standby) ?? 1) - 1;
    if (users > 0) return void this.#standbyUsers.set(standby, users);
    this.#standbyUsers.delete(standby);
    await standby.close();
  }
}

/** A bundle that is to be taken into the store, in place of the policy or the backup. */
export interface Change {
  role: Role;
  source: BundleReference;
}
