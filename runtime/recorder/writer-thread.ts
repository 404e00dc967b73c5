/** One writer, as the loop's thread sees it: alive, failed, hung or gone. */
import { MessageChannel, type MessagePort, Worker } from 'node:worker_threads';
import { messageOf } from '../../input/errors.js';
import { workerPath } from '../package.js';
import { type Note, type Progress, type WriterData, WriterStatus } from './handover.js';

const WATCH_MS = 50;
/** Loading the libraries on a busy machine is slow, but no hang. */
const START_MS = 20_000;

export class WriterThread {
  readonly status = new WriterStatus();
  /** Resolves once it has exited or is given up for hung: true if it closed its file in good order. */
  readonly ended: Promise<boolean>;
  readonly #worker: Worker;
  readonly #port: MessagePort;
  #problem: string | undefined;

  constructor(data: Omit<WriterData, 'port' | 'status'>, progress: Progress, stallMs: number) {
    const { port1, port2 } = new MessageChannel();
    this.#port = port1;
    this.status.progress = progress;
    this.#worker = new Worker(workerPath('runtime/recorder/writer-worker'), {
      workerData: { ...data, status: this.status.buffer, port: port2 } satisfies WriterData,
      transferList: [port2],
      // Flags of the main script, such as --input-type, would keep the thread from starting.
      execArgv: [],
      resourceLimits: { maxYoungGenerationSizeMb: 4 },
    });
    this.#worker.unref();
    this.ended = new Promise((resolve) => {
      const end = (problem?: string) => {
        clearInterval(watch);
        this.#problem ??= problem;
        resolve(problem === undefined);
      };
      // Counting rounds instead of reading a clock keeps a suspended process from blaming its writer on waking.
      let beats = 0;
      let silentMs = 0;
      const watch = setInterval(() => {
        silentMs = this.status.beats === beats ? silentMs + WATCH_MS : 0;
        beats = this.status.beats;
        if (silentMs < (beats ? stallMs : Math.max(stallMs, START_MS))) return;
        end(`the recorder has not written for ${stallMs} ms: it or the disk of ${data.folder} hangs`);
      }, WATCH_MS).unref();
      this.#worker.on('error', (error) => end(`the recorder died: ${messageOf(error)}`));
      this.#worker.on('exit', (code) => end(code === 0 ? undefined : `the recorder died with exit code ${code}`));
    });
  }

  get failure(): string | undefined {
    return this.status.failure ?? this.#problem;
  }

  post(note: Note): void {
    this.#port.postMessage(note);
  }

  /** Keeps the process alive until `promise` settles. */
  static async hold<Value>(promise: Promise<Value>): Promise<Value> {
    const timer = setInterval(() => {}, 1000);
    return promise.finally(() => clearInterval(timer));
  }

  /** A thread that is stuck in the kernel ends only when its call returns, so this does not wait. */
  discard(): void {
    this.#port.close();
    this.#worker.terminate();
  }
}
