/** Feeds a log's inputs to a new controller. The robot does not move: every tick starts from what really happened. */
import { InputError } from '../../input/errors.js';
import type { BundleReference } from '../../policies/types.js';
import { inlineController } from '../../runtime/controller/inline.js';
import type { ControllerLink } from '../../runtime/controller/link.js';
import { loadBundles } from '../../runtime/controller/load-bundles.js';
import type { ControllerSpec } from '../../runtime/controller/spec.js';
import type { Parts } from '../../runtime/plugins.js';
import type { LoggedTick, LogRecord } from '../../runtime/recorder/format.js';
import type { RunEvent, RunHeader } from '../../runtime/recorder/types.js';
import type { Decision, Deployment } from '../../runtime/tick.js';
import { Memory } from '../../shields/memory.js';
import { compareDecisions, distance, type LoggedDecision } from './compare.js';
import { type InputSettings, Inputs } from './inputs.js';
import { RecordedClock } from './recorded-clock.js';
import type { ReplayReport } from './report.js';

export interface ReplaySetup {
  spec: ControllerSpec;
  parts: Pick<Parts, 'shields' | 'explorers'>;
  settings: InputSettings;
  /** True if the launch is the log's own, unchanged. */
  ownLaunch: boolean;
  /** True if `spec.policy` also stands in for the policies that were swapped in. */
  keepPolicy: boolean;
  /** Numbers that are no further apart count as equal. */
  tolerance: number;
  /** How many differences to describe. */
  most: number;
}

type Bundles = Pick<ControllerSpec, 'policy' | 'backup'>;

/** The supervisor's words for a tick that the controller never saw, and the session's for a start after a crash. */
const NOT_ASKED = 'the controller was still busy';
const AFTER_CRASH = 'the last run did not end in order';

const sameFiles = (a: BundleReference | undefined, b: BundleReference | undefined) =>
  a?.bundle === b?.bundle && a?.model === b?.model;

/** Takes one run's records, in order, after its header. */
export class Replay {
  readonly report: ReplayReport;
  readonly #setup: ReplaySetup;
  readonly #inputs: Inputs;
  readonly #memory: Memory;
  readonly #clock: RecordedClock;
  readonly #logged: Bundles & Record<string, unknown>;
  /** The bundles that the run had at this point. */
  #bundles: Bundles;
  #deployment: Deployment | undefined;
  /** Built at a deployment's first decision, by when its swap has been read. */
  #open: { controller: ControllerLink; closeBundles(): void } | undefined;
  /** False while the policies' state depends on ticks that the log does not have. */
  #inStep = true;
  #nextTick = 0;

  constructor(header: RunHeader, setup: ReplaySetup) {
    if (setup.settings.rateHz !== header.world.rateHz) {
      const problem = `is ${setup.settings.rateHz}, but the frames were recorded at ${header.world.rateHz} Hz`;
      throw new InputError(problem, { field: 'rateHz' });
    }
    this.#setup = setup;
    this.#inputs = new Inputs(header, setup.settings);
    this.#memory = new Memory(header.memory);
    this.#clock = new RecordedClock(setup.tolerance);
    this.#logged = header.launch as Bundles & Record<string, unknown>;
    this.#bundles = this.#logged;
    this.report = {
      runId: header.runId,
      deployments: 0,
      compared: 0,
      differing: 0,
      interventions: 0,
      fields: {},
      largestCommandChange: 0,
      differences: [],
      missedDeadlines: 0,
      outOfTime: 0,
      skipped: 0,
      altered: [],
      notes: [],
    };
  }

  async add(record: LogRecord): Promise<void> {
    if (record.type === 'event') this.#takeEvent(record.event);
    if (record.type === 'tick') await this.#takeTick(record.tick);
    if (record.type !== 'deployment') return;
    await this.close();
    this.#deployment = record.deployment;
    this.report.deployments++;
  }

  async close(): Promise<void> {
    await this.#open?.controller.close();
    this.#open?.closeBundles();
    this.#open = undefined;
  }

  #takeEvent(event: RunEvent): void {
    if (event.kind === 'gap') {
      this.report.notes.push(`gap before tick ${event.tick}: ${event.reason}`);
      this.#nextTick = event.tick;
      this.#inStep = false;
    } else if (event.kind === 'swap' && event.outcome === 'active') {
      const { reference, backup = this.#bundles.backup } = event as RunEvent & Partial<Bundles>;
      this.#bundles = { policy: reference as BundleReference, backup };
    } else if (event.kind === 'warning' && String(event.message).startsWith(AFTER_CRASH)) {
      // The crash was counted after the header had taken its copy of the memory.
      this.#memory.crashes[0]++;
    }
  }

  async #takeTick(tick: LoggedTick): Promise<void> {
    const { decision: logged, outcome } = tick;
    const { report } = this;
    const input = this.#inputs.next(tick);
    if (input.tick !== this.#nextTick) {
      report.notes.push(
        `the log lacks ticks ${this.#nextTick} to ${input.tick - 1}, and what the shields charged in them`,
      );
      this.#inStep = false;
    }
    this.#nextTick = input.tick + 1;
    report.missedDeadlines += outcome.missedDeadline;
    // A late controller still took the frame into its history. A rollback leaves a blank decision in the tick that failed.
    const asked = logged
      ? outcome.inEpisode || logged.failure[0]
      : outcome.missedDeadline && outcome.reason[0] !== NOT_ASKED;
    if (!asked) return;
    this.#inStep ||= input.restart === 1 && input.step === 0;
    if (!this.#inStep) {
      if (logged) report.skipped++;
      return;
    }
    const deployment = this.#deployment as Deployment;
    const controller = this.#open?.controller ?? (await this.#build(deployment));
    const timed = this.#logged.clock === 'lockstep' ? undefined : logged;
    this.#clock.expect(timed, deployment.shields, deployment.hash === controller.deployment.hash);
    controller.request(input, this.#memory);
    if (!logged) return;
    const replayed = controller.await(0) as Decision;
    if (outcome.inEpisode && !input.end && !input.takeover && !replayed.failure.get()) controller.accept(this.#memory);
    this.#compare(tick, logged, replayed, { logged: deployment, replayed: controller.deployment });
  }

  #compare(
    { input }: LoggedTick,
    logged: LoggedDecision,
    replayed: Decision,
    both: Record<'logged' | 'replayed', Deployment>,
  ): void {
    const { report } = this;
    const changes = compareDecisions(logged, replayed, both, this.#setup.tolerance);
    report.compared++;
    if (input.takeover) report.interventions++;
    if (this.#clock.ranOut) report.outOfTime++;
    if (changes.length === 0) return;
    report.differing++;
    for (const { field } of changes) report.fields[field] = (report.fields[field] ?? 0) + 1;
    report.largestCommandChange = Math.max(report.largestCommandChange, distance(logged.command, replayed.command));
    if (report.differences.length < this.#setup.most)
      report.differences.push({ tick: input.tick, episode: input.episode, step: input.step, changes });
  }

  /** The launch's bundles, but for those that a swap had replaced by then. */
  async #build(deployment: Deployment): Promise<ControllerLink> {
    const { spec: launched, parts, keepPolicy } = this.#setup;
    const inUse = this.#bundles;
    const swapped = (role: keyof Bundles) => !sameFiles(inUse[role], this.#logged[role]);
    const spec = { ...launched, lockstep: true };
    // In real time a chunk takes a step at the least. The logged `inferenceBusy` says how many more.
    if (deployment.chunks && this.#logged.clock !== 'lockstep' && spec.inference)
      spec.inference = { ...spec.inference, lockstepDelayMs: 1000 / this.#inputs.world.rateHz };
    if (swapped('policy') && !keepPolicy) spec.policy = inUse.policy;
    if (swapped('backup') && spec.backup && inUse.backup)
      spec.backup = { ...inUse.backup, commands: spec.backup.commands };
    // Only the log can say that the run skipped a bundle's samples.
    for (const role of ['policy', 'backup'] as const) {
      const reference = spec[role];
      if (reference && inUse[role]?.skipSamples && sameFiles(reference, inUse[role]))
        spec[role] = { ...reference, skipSamples: true };
    }
    const bundles = await loadBundles(spec);
    const controller = await inlineController(spec, bundles, this.#clock.govern(parts), this.#inputs.world).catch(
      (error) => {
        bundles.close();
        throw error;
      },
    );
    this.#open = { controller, closeBundles: bundles.close };
    this.#checkHashes(spec, deployment, controller.deployment);
    return controller;
  }

  #checkHashes(spec: ControllerSpec, logged: Deployment, replayed: Deployment): void {
    const say = (text: string) => this.report.altered.includes(text) || this.report.altered.push(text);
    for (const [role, key] of [
      ['policy', 'bundle'],
      ['backup', 'backup'],
    ] as const) {
      const reference = spec[role];
      if (!reference || !sameFiles(reference, this.#bundles[role]) || logged[key] === replayed[key]) continue;
      const files = reference.model ? `${reference.bundle} with ${reference.model}` : reference.bundle;
      say(`${files} has the hash ${replayed[key]?.slice(0, 12)}, not the logged ${logged[key]?.slice(0, 12)}`);
    }
    const sameBundles = logged.bundle === replayed.bundle && logged.backup === replayed.backup;
    if (this.#setup.ownLaunch && sameBundles && logged.hash !== replayed.hash)
      say(`the deployment's hash is not the logged ${logged.hash.slice(0, 12)}: see to the explorer's bundle or model`);
  }
}
