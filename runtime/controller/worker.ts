import { setTimeout as sleep } from 'node:timers/promises';
import type { Worker } from 'node:worker_threads';
import { type Blame, InputError, messageOf, RunError } from '../../input/errors.js';
import { closeCallCount, createCallCount } from '../../policies/native-calls.js';
import type { World } from '../../policies/types.js';
import type { Memory } from '../../shields/memory.js';
import { RUNNING } from '../chunks/inference-thread.js';
import { abandonThread } from '../exit.js';
import type { SignalNeeds } from '../signal-needs.js';
import type { Role } from '../swap/store.js';
import type { Decision, Deployment, TickInput } from '../tick.js';
import { ANSWERED, type Blocks, CLOSING, type ControllerLink, Exchange, REQUESTED } from './link.js';
import type { ControllerSpec } from './spec.js';
import { keepControllerThread, takeControllerThread } from './thread.js';

export type WorkerReply =
  | { kind: 'loaded' }
  | {
      kind: 'ready';
      deployment: Deployment;
      blocks: Blocks;
      buffer: ArrayBufferLike;
      thread: number | undefined;
      signalNeeds: SignalNeeds;
      inferenceState: Int32Array | undefined;
      warnings: string[];
    }
  | { kind: 'released' }
  | { kind: 'failed'; problem: string; blame: Blame | undefined };

export interface LoadRequest {
  spec: ControllerSpec;
  /** For each role, the store that its bundle is first copied into. */
  stores: Partial<Record<Role, string>>;
  nativeCalls: Int32Array;
}

const LOAD_TIMEOUT_MS = 30_000;
const CLOSE_TIMEOUT_MS = 500;
const TERMINATE_RETRY_MS = 50;

/** A controller in its own thread, fed through shared memory. Whatever it does, the loop's wait ends on time. */
export class WorkerController implements ControllerLink {
  failure: string | undefined;
  thread: number | undefined;
  signalNeeds: SignalNeeds;
  /** What the user should know of how its models were loaded. */
  warnings: string[] = [];
  readonly #worker: Worker;
  readonly #exited: Promise<void>;
  readonly #spec: ControllerSpec;
  readonly #nativeCalls = createCallCount();
  #bound: { deployment: Deployment; exchange: Exchange } | undefined;
  #inferenceState: Int32Array | undefined;
  #requested = 0;
  #detach = (): unknown => undefined;
  #closing: Promise<void> | undefined;

  private constructor(spec: ControllerSpec, stores: LoadRequest['stores']) {
    this.#spec = spec;
    this.#worker = takeControllerThread();
    this.#worker.postMessage({ spec, stores, nativeCalls: this.#nativeCalls } satisfies LoadRequest);
    const onError = (error: unknown) => {
      this.failure ??= `the controller died: ${messageOf(error)}`;
    };
    this.#exited = new Promise((resolve) => {
      const onExit = (code: number) => {
        this.failure ??= `the controller exited with code ${code}`;
        resolve();
      };
      this.#worker.on('error', onError).once('exit', onExit);
      this.#detach = () => this.#worker.off('error', onError).off('exit', onExit);
    });
  }

  /** Loads and checks the bundles, which needs no robot. `bind` must follow. */
  static async load(spec: ControllerSpec, stores: LoadRequest['stores'] = {}): Promise<WorkerController> {
    const controller = new WorkerController(spec, stores);
    await controller.#reply();
    return controller;
  }

  /** Fits the policies to a robot and builds the shields. Closes the controller if that fails. */
  async bind(world: World): Promise<this> {
    this.#worker.postMessage(world);
    const { deployment, blocks, buffer, ...ready } = (await this.#reply()) as WorkerReply & { kind: 'ready' };
    this.thread = ready.thread;
    this.signalNeeds = ready.signalNeeds;
    this.warnings = ready.warnings;
    this.#inferenceState = ready.inferenceState;
    this.#bound = { deployment, exchange: new Exchange(world, deployment, blocks, buffer) };
    return this;
  }

  get deployment(): Deployment {
    return this.#parts.deployment;
  }

  get busy(): boolean {
    return Atomics.load(this.#parts.exchange.control, ANSWERED) !== this.#requested;
  }

  get inferring(): boolean {
    return this.#inferenceState !== undefined && Atomics.load(this.#inferenceState, 0) === RUNNING;
  }

  request(input: TickInput, memory: Memory): boolean {
    if (this.busy) return false;
    const { exchange } = this.#parts;
    input.inferenceBusy = Number(this.inferring);
    exchange.input.raw.set(input.raw);
    exchange.put(memory);
    exchange.requestedMs[0] = performance.now();
    this.#requested = (this.#requested + 1) | 0;
    Atomics.store(exchange.control, REQUESTED, this.#requested);
    Atomics.notify(exchange.control, REQUESTED);
    return true;
  }

  await(timeoutMs: number): Decision | undefined {
    const { exchange } = this.#parts;
    const endMs = performance.now() + timeoutMs;
    // The previous answer's notification can arrive late and wake this wait, so it goes on until the time is up.
    for (let leftMs = timeoutMs; leftMs > 0 && this.busy; leftMs = endMs - performance.now()) {
      Atomics.wait(exchange.control, ANSWERED, (this.#requested - 1) | 0, leftMs);
    }
    return this.busy ? undefined : exchange.decision;
  }

  accept(memory: Memory): void {
    this.#parts.exchange.take(memory);
  }

  close(): Promise<void> {
    this.#closing ??= this.#end();
    return this.#closing;
  }

  async #end(): Promise<void> {
    const sound = this.failure === undefined;
    this.failure ??= 'the controller was closed';
    // One that is merely late gets to finish, and its thread serves again.
    if (sound && this.#bound) {
      const { control } = this.#bound.exchange;
      const released = new Promise<WorkerReply>((resolve) => this.#worker.once('message', resolve));
      Atomics.store(control, CLOSING, 1);
      Atomics.add(control, REQUESTED, 1);
      Atomics.notify(control, REQUESTED);
      const reply = await Promise.race([released, this.#exited, sleep(CLOSE_TIMEOUT_MS, undefined, { ref: false })]);
      if (reply?.kind === 'released') {
        this.#detach();
        return keepControllerThread(this.#worker);
      }
    }
    this.#terminateOutsideModel();
    if (!(await this.#exitsSoon())) abandonThread(this.#worker);
  }

  #terminateOutsideModel(): void {
    if (closeCallCount(this.#nativeCalls)) void this.#worker.terminate();
    else setTimeout(() => this.#terminateOutsideModel(), TERMINATE_RETRY_MS).unref();
  }

  get #parts(): { deployment: Deployment; exchange: Exchange } {
    if (!this.#bound) throw new Error('the controller has not been bound to a robot');
    return this.#bound;
  }

  #exitsSoon(): Promise<boolean> {
    return Promise.race([this.#exited.then(() => true), sleep(CLOSE_TIMEOUT_MS, false, { ref: false })]);
  }

  async #reply(): Promise<WorkerReply> {
    const hung = `did not load and warm up within ${LOAD_TIMEOUT_MS / 1000} s`;
    const reply = await Promise.race<WorkerReply>([
      new Promise((resolve) => this.#worker.once('message', resolve)),
      this.#exited.then(() => ({ kind: 'failed', problem: String(this.failure), blame: undefined })),
      sleep(
        LOAD_TIMEOUT_MS,
        { kind: 'failed', problem: hung, blame: { file: this.#spec.policy.bundle } },
        { ref: false },
      ),
    ]);
    if (reply.kind !== 'failed') return reply;
    await this.close();
    throw reply.blame ? new InputError(reply.problem, reply.blame) : new RunError(reply.problem);
  }
}
