import { InputError, RunError } from '../../input/errors.js';
import type { BundleReference } from '../../policies/types.js';
import type { ControllerSpec } from '../controller/spec.js';
import { warmUp } from '../controller/warm-up.js';
import { WorkerController } from '../controller/worker.js';
import type { Session } from '../session.js';
import { type Accepted, acceptedFile, type Lineup, type Role, readAccepted, storedReference } from './store.js';

/** A warm controller and the bundles that it runs. */
export interface Team {
  lineup: Lineup;
  controller: WorkerController;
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

/** Turns lineups into controllers. All the slow work happens in the new controller's own thread. */
export class Roster {
  /** `launched` is the controller that the launch file describes. */
  constructor(
    readonly launched: ControllerSpec,
    readonly stateDir: string,
  ) {}

  specOf({ policy, backup }: Lineup): ControllerSpec {
    const { launched, stateDir } = this;
    return {
      ...launched,
      policy: policy ? storedReference(stateDir, policy) : launched.policy,
      backup: backup ? { ...storedReference(stateDir, backup), commands: launched.backup?.commands } : launched.backup,
    };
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

  /** A controller for `lineup`, or for it with `change` taken into the store. Throws unless it can act, in time, on live frames. */
  async recruit(session: Session, lineup: Lineup, change?: { role: Role; source: BundleReference }): Promise<Team> {
    const spec = this.specOf(lineup);
    if (change && !spec[change.role]) throw new InputError('the launch file has no backup to replace');
    if (change)
      spec[change.role] = { ...change.source, ...(change.role === 'backup' && { commands: spec.backup?.commands }) };
    const intake = change && { role: change.role, stateDir: this.stateDir };
    const { world, memory } = session.parts;
    const controller = await (await WorkerController.load(spec, intake)).bind(world);
    const { deadlineMs } = session.timing;
    const { input: live, decision } = session.loop.record;
    const targetUs = Math.max(100 * deadlineMs, 1.2 * decision.computeUs);
    const { failure, computeUs } = await warmUp(controller, {
      world,
      memory,
      live,
      targetUs,
      blockMs: 0,
      turn: () => afterNextTick(session),
    });
    if (!change) return { lineup, controller };

    const slow =
      computeUs > 1000 * deadlineMs
        ? `it takes ${(computeUs / 1000).toFixed(1)} ms to decide, and has ${deadlineMs}`
        : undefined;
    if (failure ?? slow) {
      await controller.close();
      throw new RunError(`on the robot's live frames ${failure ?? slow}`);
    }
    const { bundle, backup = bundle } = controller.deployment;
    const entry = { hash: change.role === 'policy' ? bundle : backup, skipSamples: change.source.skipSamples };
    return { lineup: { ...lineup, [change.role]: entry }, controller };
  }
}
