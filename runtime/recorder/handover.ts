/**
 * How records get from the loop's thread to the writer's. Ticks go through a ring in shared memory. The rare rest
 * goes as notes through a port, each with the ring position at which it belongs, so that no full ring can lose one.
 * Nothing is released until it is in a file: a writer that replaces a dead one carries on from the last `Progress`.
 */
import type { MessagePort } from 'node:worker_threads';
import { Texts } from '../struct.js';
import type { Deployment } from '../tick.js';
import type { Limits } from './disk-room.js';

export type Note = { position: number } & (
  | { type: 'deployment'; deployment: Deployment; index: number }
  | { type: 'event'; json: string; timeMs: number }
  /** `last` if the run is over, and not if another writer takes over. */
  | { type: 'close'; last: boolean }
);

/** What has reached a file. All three count modulo 2^32. */
export interface Progress {
  position: number;
  notes: number;
  /** The next tick's or event's number in the log. */
  sequence: number;
}

export interface WriterData {
  folder: string;
  header: string;
  limits: Limits & { rotateMb: number; flushMs: number };
  ring: SharedArrayBuffer;
  status: SharedArrayBuffer;
  port: MessagePort;
  /** The deployment in force at the status's progress. */
  deployed?: Extract<Note, { type: 'deployment' }>;
}

const HEAD_BYTES = 8;

/**
 * Positions count bytes modulo 2^32. The buffer is twice the capacity, so a tick that starts near the end runs
 * on in one piece instead of wrapping; the rest of the second half is never touched and takes no memory.
 */
export class Ring {
  readonly capacity: number;
  readonly bytes: Buffer;
  readonly #cells: Int32Array;

  /** Holds at least `bytes`. */
  static create(bytes: number): Ring {
    return new Ring(new SharedArrayBuffer(HEAD_BYTES + 2 * 2 ** Math.ceil(Math.log2(bytes))));
  }

  constructor(readonly buffer: SharedArrayBuffer) {
    this.capacity = (buffer.byteLength - HEAD_BYTES) / 2;
    this.bytes = Buffer.from(buffer, HEAD_BYTES);
    this.#cells = new Int32Array(buffer, 0, 1);
  }

  /** The position after the newest tick. */
  get head(): number {
    return Atomics.load(this.#cells, 0);
  }

  set head(position: number) {
    Atomics.store(this.#cells, 0, position);
  }

  offsetOf(position: number): number {
    return position & (this.capacity - 1);
  }

  /** Has the system back every page now, so that the loop takes no page fault later. It changes no byte. */
  commit(): void {
    for (let at = 0; at < this.capacity; at += 4096) Atomics.or(this.bytes, at, 0);
  }

  /** Blocks until `wake`, or for `timeoutMs`. */
  sleep(timeoutMs: number): void {
    Atomics.wait(this.#cells, 0, this.head, timeoutMs);
  }

  wake(): void {
    Atomics.notify(this.#cells, 0);
  }
}

const [BEATS, FAILED, CURRENT, SLOTS] = [0, 1, 2, 3];
const CELLS = SLOTS + 6;
const FAILURE_BYTES = 1024;

/** What one writer tells the loop's thread. Each has its own, so one that was given up for dead misleads nobody. */
export class WriterStatus {
  readonly #cells: Int32Array;
  readonly #failure: Texts;

  constructor(readonly buffer = new SharedArrayBuffer(4 * CELLS + FAILURE_BYTES)) {
    this.#cells = new Int32Array(buffer, 0, CELLS);
    this.#failure = new Texts(new Uint8Array(buffer, 4 * CELLS), FAILURE_BYTES);
  }

  /** Changes as long as the writer lives. */
  get beats(): number {
    return Atomics.load(this.#cells, BEATS);
  }

  beat(): void {
    Atomics.add(this.#cells, BEATS, 1);
  }

  get failure(): string | undefined {
    return Atomics.load(this.#cells, FAILED) ? this.#failure.get() : undefined;
  }

  /** The first reason stands. */
  fail(reason: string): void {
    if (Atomics.load(this.#cells, FAILED)) return;
    this.#failure.set(reason);
    Atomics.store(this.#cells, FAILED, 1);
  }

  /** `progress.position`, without allocating. */
  get position(): number {
    return Atomics.load(this.#cells, SLOTS + 3 * Atomics.load(this.#cells, CURRENT));
  }

  get progress(): Progress {
    const [position, notes, sequence] = this.#cells.subarray(SLOTS + 3 * Atomics.load(this.#cells, CURRENT));
    return { position, notes, sequence };
  }

  /** Two slots and one switch: a writer that dies in here leaves the old progress whole. */
  set progress({ position, notes, sequence }: Progress) {
    const spare = 1 - Atomics.load(this.#cells, CURRENT);
    this.#cells.set([position, notes, sequence], SLOTS + 3 * spare);
    Atomics.store(this.#cells, CURRENT, spare);
  }
}
