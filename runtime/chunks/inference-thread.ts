import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { type Blame, InputError } from '../../input/errors.js';
import type { InferenceOptions } from '../../policies/inference.js';
import type { Bundle, BundleReference, Chunking } from '../../policies/types.js';
import { workerPath } from '../package.js';
import { createStruct, structBytes } from '../struct.js';
import { type Inference, type Job, jobFields } from './inference.js';

/** What the one cell of `state` says. Only the controller leaves `IDLE`, and only the model's thread `RUNNING`. */
export const [IDLE, RUNNING, CLOSING] = [0, 1, 2];

export interface InferenceSetup {
  reference: BundleReference;
  options: InferenceOptions | undefined;
  /** The controller's own count, since ending its thread ends this one too. */
  nativeCalls: Int32Array;
  state: Int32Array;
  jobBuffer: SharedArrayBuffer;
}

export type InferenceReply = { hash: string; warnings: string[] } | { problem: string; blame: Blame | undefined };

/** The model of a policy that acts in chunks, on a thread that its controller starts and ends. */
export class InferenceThread implements Inference {
  private constructor(
    readonly job: Job,
    /** The loop reads it too. */
    readonly state: Int32Array,
    readonly warnings: string[],
    private readonly exited: Promise<unknown>,
  ) {}

  /** `bundle` is what `reference` gave without its models. Throws unless the thread has loaded the same bytes. */
  static async load(
    bundle: Bundle,
    chunks: Chunking,
    given: Pick<InferenceSetup, 'reference' | 'options' | 'nativeCalls'>,
  ): Promise<InferenceThread> {
    const fields = jobFields(bundle.spaces, chunks);
    const state = new Int32Array(new SharedArrayBuffer(4));
    const jobBuffer = new SharedArrayBuffer(structBytes(fields));
    const workerData: InferenceSetup = { ...given, state, jobBuffer };
    const worker = new Worker(workerPath('runtime/chunks/inference-main'), { workerData, execArgv: [] });
    // The controller hears no event while it serves. A thread that dies then stays `RUNNING`, as one that hangs does.
    const exited = new Promise((resolve) => worker.on('error', () => {}).once('exit', resolve));
    const [reply] = (await once(worker, 'message')) as [InferenceReply];
    if ('problem' in reply) throw reply.blame ? new InputError(reply.problem, reply.blame) : new Error(reply.problem);
    if (reply.hash !== bundle.hash)
      throw new InputError('changed while it was loaded', { file: given.reference.bundle });
    return new InferenceThread(createStruct(fields, jobBuffer), state, reply.warnings, exited);
  }

  start(): void {
    this.#enter(RUNNING);
  }

  finish(): void {
    while (Atomics.load(this.state, 0) === RUNNING) Atomics.wait(this.state, 0, RUNNING);
  }

  async close(): Promise<void> {
    this.finish();
    this.#enter(CLOSING);
    await this.exited;
  }

  #enter(state: number): void {
    Atomics.store(this.state, 0, state);
    Atomics.notify(this.state, 0);
  }
}
