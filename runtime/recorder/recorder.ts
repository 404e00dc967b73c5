/** The recorder's side in the loop's thread. It copies ticks into a ring; a worker encodes and writes them. */
import { mkdirSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { z } from 'zod';
import { InputError, messageOf, RunError } from '../../input/errors.js';
import { structBytes } from '../struct.js';
import { type Deployment, inputFields, type Tick } from '../tick.js';
import { DiskRoom, MB } from './disk-room.js';
import { type GapEvent, MAX_TICK_BYTES, partName, toJson } from './format.js';
import { type Note, type Progress, Ring, type WriterData } from './handover.js';
import { openingOf } from './opening.js';
import type { Recorder, RunEvent, RunHeader } from './types.js';
import { WriterThread } from './writer-thread.js';

export const recordingSchema = z.strictObject({
  dir: z.string().min(1).default('runs').describe('The folder in which each run makes its own'),
  rotateMb: z.number().min(0.01).max(100_000).default(256).describe('A file is closed and the next begun at this size'),
  quotaMb: z
    .number()
    .min(0.1)
    .optional()
    .describe('The most that all logs in dir may take. Near it the run faults; nothing is ever deleted'),
  keepFreeMb: z.number().min(0).default(50).describe('Disk space to leave free. Near it the run faults'),
  flushMs: z.number().min(10).max(60_000).default(200).describe('How often records go to the file'),
  bufferMb: z.number().min(0.01).max(500).default(16).describe('Memory for ticks that wait for the disk'),
  stallMs: z.number().min(200).default(5000).describe('A writer that is silent for this long counts as hung'),
});

export type RecordingOptions = z.input<typeof recordingSchema>;

const OVERFLOW = 'the disk is too slow, and ticks were lost. Use a faster disk or raise recording.bufferMb';
/** The ring holds at least this many ticks of the estimated size, whatever `bufferMb` says. */
const MIN_TICKS = 4;

class McapRecorder implements Recorder {
  readonly #data: Omit<WriterData, 'port' | 'status'>;
  readonly #stallMs: number;
  readonly #ring: Ring;
  /** Notes that may not have reached a file, after the `#notesDone` that have. */
  readonly #notes: Note[] = [];
  #notesDone = 0;
  #writer: WriterThread;
  #head = 0;
  #deployments = 0;
  #overflowed = false;
  #lostTicks = 0;
  /** The number and the time of the last lost tick. */
  readonly #lostLast = new Float64Array(2);
  #recovering: Promise<void> | undefined;
  #closing: Promise<void> | undefined;

  constructor(
    readonly path: string,
    header: RunHeader,
    limits: z.output<typeof recordingSchema>,
    ring: Ring,
  ) {
    this.#ring = ring;
    this.#stallMs = limits.stallMs;
    this.#data = { folder: path, header: toJson(header), limits, ring: ring.buffer };
    this.#writer = this.#startWriter({ position: 0, notes: 0, sequence: 0 });
  }

  get failure(): string | undefined {
    return this.#writer.failure ?? (this.#overflowed ? OVERFLOW : undefined);
  }

  /** Never true after a failure, so that a lockstep run does not wait for a writer that is gone. */
  get congested(): boolean {
    return this.#waitingBytes() > this.#ring.capacity / 2 && this.#writer.failure === undefined;
  }

  deploy(deployment: Deployment): void {
    this.#declareGap();
    const index = this.#deployments++;
    this.#post({ type: 'deployment', position: this.#head, deployment: structuredClone(deployment), index });
  }

  tick({ input, decision, outcome }: Tick): void {
    if (this.#deployments === 0) throw new Error('Recorder.tick was called before Recorder.deploy');
    const ring = this.#ring;
    const size = input.raw.length + decision.raw.length + outcome.raw.length;
    const waiting = this.#waitingBytes();
    // Once ticks are being lost, wait for real room: one long gap cuts fewer episodes than many short ones.
    if (waiting + size > (this.#lostTicks ? ring.capacity / 2 : ring.capacity)) {
      this.#lostTicks++;
      this.#lostLast[0] = input.tick;
      this.#lostLast[1] = outcome.timeMs;
      this.#overflowed = true;
      return;
    }
    this.#declareGap();
    const at = ring.offsetOf(this.#head);
    ring.bytes.set(input.raw, at);
    ring.bytes.set(decision.raw, at + input.raw.length);
    ring.bytes.set(outcome.raw, at + input.raw.length + decision.raw.length);
    this.#head = (this.#head + size) | 0;
    ring.head = this.#head;
    if (waiting < ring.capacity / 4 && waiting + size >= ring.capacity / 4) ring.wake();
  }

  event(event: RunEvent): void {
    this.#declareGap();
    this.#post({ type: 'event', position: this.#head, json: toJson(event), timeMs: event.timeMs });
  }

  /** Rejects with a `RunError` if the cause is still there. */
  recover(): Promise<void> {
    if (this.#closing || this.failure === undefined) return Promise.resolve();
    this.#recovering ??= this.#restart().finally(() => {
      this.#recovering = undefined;
    });
    return this.#recovering;
  }

  /** Never rejects. If records were lost at the end, `failure` says why. */
  close(): Promise<void> {
    this.#closing ??= (async () => {
      await this.#recovering?.catch(() => {});
      this.#declareGap();
      if (await this.#stopWriter(true)) return;
      this.#replaceWriter();
      await this.#stopWriter(true);
    })();
    return this.#closing;
  }

  async #restart(): Promise<void> {
    await this.#stopWriter(false);
    this.#replaceWriter();
    const writer = this.#writer;
    const head = this.#head;
    // The first beat only says that it has loaded; the second, that it can write.
    const caughtUp = () => writer.status.beats > 1 && ((head - writer.status.position) | 0) <= 0;
    while (writer.failure === undefined && !caughtUp()) await sleep(5);
    if (writer.failure !== undefined) throw new RunError(writer.failure);
    this.#overflowed = false;
  }

  async #stopWriter(last: boolean): Promise<boolean> {
    this.#writer.post({ type: 'close', position: this.#head, last });
    this.#ring.wake();
    const inOrder = await WriterThread.hold(this.#writer.ended);
    this.#writer.discard();
    return inOrder;
  }

  #replaceWriter(): void {
    const { progress } = this.#writer.status;
    this.#forgetNotes(progress.notes);
    this.#writer = this.#startWriter(progress);
    for (const note of this.#notes) this.#writer.post(note);
  }

  #startWriter(progress: Progress): WriterThread {
    return new WriterThread(this.#data, progress, this.#stallMs);
  }

  #waitingBytes(): number {
    return (this.#head - this.#writer.status.position) | 0;
  }

  #post(note: Note): void {
    this.#forgetNotes(this.#writer.status.progress.notes);
    this.#notes.push(note);
    this.#writer.post(note);
  }

  #forgetNotes(done: number): void {
    for (const note of this.#notes.splice(0, (done - this.#notesDone) | 0)) {
      if (note.type === 'deployment') this.#data.deployed = note;
      this.#notesDone++;
    }
  }

  #declareGap(): void {
    if (this.#lostTicks === 0) return;
    const [tick, timeMs] = this.#lostLast;
    const gap: GapEvent = {
      kind: 'gap',
      timeMs,
      tick: tick + 1,
      ticks: this.#lostTicks,
      reason: this.failure ?? OVERFLOW,
    };
    this.#lostTicks = 0;
    this.event(gap);
  }
}

/** Room for one tick. Throws if a log cannot hold one. */
export function tickBytesOf(world: RunHeader['world']): number {
  // A decision holds at most the frame again as floats, for any observation without history.
  const inputBytes = structBytes(inputFields(world));
  const tickBytes = 5 * inputBytes + 2048;
  if (tickBytes > MAX_TICK_BYTES) {
    throw new InputError(`a frame of ${inputBytes} bytes is too large to record`, { fix: 'Send smaller images' });
  }
  return tickBytes;
}

/** Makes the run's folder and a log that opens, or fails. It does not wait for the writer to start. */
export async function openRecorder(options: RecordingOptions, header: RunHeader): Promise<Recorder> {
  const limits = recordingSchema.parse(options);
  limits.dir = resolve(limits.dir);
  const tickBytes = tickBytesOf(header.world);
  const path = join(limits.dir, header.runId);
  let alarm: string | undefined;
  try {
    mkdirSync(limits.dir, { recursive: true });
    alarm = new DiskRoom(limits).alarm;
    if (!alarm) {
      mkdirSync(path);
      writeFileSync(join(path, partName(header.runId, 0)), openingOf(header));
    }
  } catch (error) {
    throw new InputError(`cannot make a log in ${path}: ${messageOf(error)}`, {
      field: 'recording.dir',
      fix: 'Choose a folder that can be written, there or with --out',
    });
  }
  if (alarm) throw new RunError(`Cannot record: ${alarm}`);
  return new McapRecorder(path, header, limits, Ring.create(Math.max(limits.bufferMb * MB, MIN_TICKS * tickBytes)));
}
