import { randomBytes } from 'node:crypto';
import { createRequire } from 'node:module';
import type { OperatorPort, OperatorReply, OperatorRequest } from '../adapters/operator-port.js';
import { messageOf } from '../input/errors.js';
import type { BundleReference } from '../policies/types.js';
import { BudgetStore } from '../runtime/budget-store.js';
import { chunkTime, chunkTimeWarning } from '../runtime/chunks/chunk-time.js';
import { warmUp } from '../runtime/controller/warm-up.js';
import { phaseOfFrames } from '../runtime/frame-phase.js';
import { armWhenReady } from '../runtime/operator/auto-arm.js';
import { Operator, type RunStatus } from '../runtime/operator/operator.js';
import { announceSocket, defaultSocketPath, serveOperator } from '../runtime/operator/socket.js';
import { belayVersion } from '../runtime/package.js';
import { Scheduler } from '../runtime/realtime.js';
import { openRecorder } from '../runtime/recorder/recorder.js';
import type { RunHeader } from '../runtime/recorder/types.js';
import { Session } from '../runtime/session.js';
import type { Summary } from '../runtime/status.js';
import type { Controllers } from '../runtime/supervisor/parts.js';
import { useStores } from '../runtime/swap/prune.js';
import { undoerOfCopies } from '../runtime/swap/store.js';
import { Swapper } from '../runtime/swap/swapper.js';
import { Memory } from '../shields/memory.js';
import { type ConnectOptions, NO_OPERATOR, SILENT } from './connect.js';
import { gateOf } from './gate-child.js';
import type { Launch } from './launch-file.js';
import { Cleanup, openRig, type Rig } from './rig.js';

export interface RunOptions extends ConnectOptions {
  /** Arm as soon as the robot is ready. Default: only a simulated robot. */
  arm?: boolean;
  /** Called before the first tick, for listeners that must miss nothing. */
  onSession?: (session: Session) => void;
}

function headerOf(launch: Launch, { adapter, world, loader, resumed }: Rig, memory: Memory): RunHeader {
  const { name, seed } = launch.config;
  const startedMs = performance.timeOrigin + performance.now();
  const stamp = new Date(startedMs).toISOString().replace(/[-:]|\.\d+/g, '');
  const onnxruntime: string = createRequire(import.meta.url)('onnxruntime-node/package.json').version;
  return {
    runId: `${stamp}-${name}-${randomBytes(3).toString('hex')}`,
    name,
    startedMs,
    seed,
    world,
    skeleton: adapter.skeleton,
    launch: launch.resolvedWith(loader.specOf(resumed?.active ?? {})),
    launchFolder: launch.folder,
    versions: { belay: belayVersion(), node: process.versions.node, onnxruntime },
    memory: memory.toJSON(),
  };
}

/** Stands in for the operator until the run has one, and remembers an e-stop that came too early. */
class EarlyOperator implements OperatorPort {
  #operator = NO_OPERATOR;
  #estop: OperatorRequest | undefined;

  handOver(operator: OperatorPort): void {
    this.#operator = operator;
    if (this.#estop) void operator.request(this.#estop);
  }

  request(request: OperatorRequest): Promise<OperatorReply> {
    if (this.#operator !== NO_OPERATOR || request.op !== 'estop') return this.#operator.request(request);
    this.#estop = request;
    return Promise.resolve({ ok: true, message: 'the run will start stopped' });
  }

  status() {
    return this.#operator.status();
  }
}

/** A launch file, running. */
export class Run implements OperatorPort {
  /** Resolves once the robot has the safe action and the log and the budgets are on disk. */
  readonly finished: Promise<Summary>;
  readonly #operator: Operator;

  private constructor(
    readonly session: Session,
    /** Where `belay ctl` reaches it. */
    readonly socket: string,
    operator: Operator,
    cleanup: Cleanup,
  ) {
    this.#operator = operator;
    this.finished = session.ended.then(() => cleanup.close()).then(() => session.summary());
  }

  /** Checks everything, then starts the loop. If it throws, nothing was sent to the robot. */
  static async start(launch: Launch, options: RunOptions = {}): Promise<Run> {
    const cleanup = new Cleanup();
    const removeCopies = undoerOfCopies(launch.stateDir);
    try {
      return await Run.#start(launch, options, cleanup);
    } catch (error) {
      await cleanup.close();
      removeCopies();
      throw launch.locate(error);
    }
  }

  static async #start(launch: Launch, options: RunOptions, cleanup: Cleanup): Promise<Run> {
    const { config } = launch;
    const { log = SILENT } = options;
    const port = new EarlyOperator();
    const named = [launch.policy, config.backup || {}].flatMap(({ bundle, model }: Partial<BundleReference>) =>
      [bundle ?? [], model ?? []].flat(),
    );
    cleanup.add(await useStores(launch.stateDir, named, (message) => log.warn(message)));
    const rig = await openRig(launch, { ...options, operator: port, dryRun: false }, cleanup);
    const { adapter, world, loaded, settings, loader, resumed } = rig;
    const { controller, standby } = loaded;
    const persistent = config.stateDir !== undefined || !world.robot.simulated;
    const store = persistent ? cleanup.add(await BudgetStore.open(launch.stateDir)) : undefined;
    const memory = store?.memory ?? new Memory();
    const socket = cleanup.add(await serveOperator(port, config.socket ?? defaultSocketPath(config.name)));
    try {
      if (config.socket) cleanup.add(announceSocket(config.name, config.socket));
    } catch (error) {
      log.warn(`belay ctl will need --socket, even for an e-stop: ${messageOf(error)}`);
    }
    const recorder = cleanup.add(await openRecorder(config.recording, headerOf(launch, rig, memory)));
    const session = new Session(settings, { adapter, world, controller, standby, recorder, memory, store, log });
    const swapper = cleanup.add(
      new Swapper({ session, loader, first: loaded, resumed, config: config.swap, gate: gateOf(launch) }),
    );
    const operator = new Operator(session, swapper);

    options.onSession?.(session);
    for (const warning of controller.warnings) session.warn(warning);
    session.tick();
    // What goes wrong here goes wrong again on the first tick, where it becomes a fault with its reason in the log.
    const { input: live } = session.supervisor.record;
    const warmUpOptions = { world, memory, live, targetUs: 100 * session.timing.deadlineMs, blockMs: 20 };
    const [warm] = await Promise.all([warmUp(controller, warmUpOptions), standby && warmUp(standby, warmUpOptions)]);
    const slowChunks = chunkTimeWarning(
      chunkTime(controller.deployment, warm.inferenceUs, session.timing, config.inference),
    );
    if (slowChunks) session.warn(slowChunks);
    await swapper.slots.resume();
    const scheduler = new Scheduler(config.realtime, (message) => session.warn(message));
    scheduler.favourLoop();
    const favour = (each: Controllers) => scheduler.favourControllers([each.standby?.thread, each.controller.thread]);
    favour(loaded);
    session.on('deploy', favour);
    if (config.clock !== 'lockstep') cleanup.add(session.statistics.watchGc());
    const onTimer = config.clock === 'realtime' && !adapter.stepsOnCommand;
    const phaseMs = onTimer ? await phaseOfFrames(adapter, session.timing.periodMs) : undefined;
    port.handOver(operator);
    session.start(phaseMs);
    if (options.arm ?? world.robot.simulated) armWhenReady(session, operator);
    return new Run(session, socket.address, operator, cleanup);
  }

  request(request: OperatorRequest): Promise<OperatorReply> {
    return this.#operator.request(request);
  }

  status(): RunStatus {
    return this.#operator.status();
  }
}
