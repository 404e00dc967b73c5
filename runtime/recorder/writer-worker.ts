/** The recorder's thread: takes ticks and notes in the order in which they were made, and writes them. */
import { setImmediate } from 'node:timers/promises';
import { receiveMessageOnPort, workerData } from 'node:worker_threads';
import { messageOf } from '../../input/errors.js';
import { DiskRoom } from './disk-room.js';
import { fromJson, type GapEvent, toJson } from './format.js';
import { type Note, Ring, type WriterData, WriterStatus } from './handover.js';
import { LogSeries } from './log-series.js';
import type { TickEncoder } from './tick-codec.js';

const CHUNK_BYTES = 1 << 19;
const SYNC_MS = 2000;

class Writer {
  readonly #ring: Ring;
  readonly #room: DiskRoom;
  readonly #series: LogSeries;
  readonly #notes: Note[] = [];
  readonly #chunkBytes: number;
  #position: number;
  #notesTaken: number;
  /** Ticks for which there was no room, not yet declared. */
  #gap: (GapEvent & { ticks: number }) | undefined;

  constructor(
    private readonly data: WriterData,
    private readonly status: WriterStatus,
  ) {
    const { position, notes, sequence } = status.progress;
    const { folder, header, limits, deployed } = data;
    this.#ring = new Ring(data.ring);
    this.#ring.commit();
    this.#room = new DiskRoom(limits);
    this.#series = new LogSeries(folder, fromJson(header), this.#room, limits.rotateMb, sequence);
    this.#chunkBytes = Math.min(CHUNK_BYTES, this.#ring.capacity / 8, (limits.rotateMb * 1e6) / 2);
    this.#position = position;
    this.#notesTaken = notes;
    if (deployed) this.#series.deploy(deployed.deployment, deployed.index);
  }

  async run(): Promise<void> {
    let syncedMs = performance.now();
    for (;;) {
      const startedMs = performance.now();
      this.#room.measureDisk();
      const close = this.#drain();
      if (close) {
        const synced = this.#series.close(close.last ? 'ended' : 'continued');
        this.#commit();
        // A slow medium may take long over the last sync. Everything is written, so that is no hang.
        const pulse = setInterval(() => this.status.beat(), 50);
        return synced.finally(() => clearInterval(pulse));
      }
      this.#commit();
      if (startedMs - syncedMs > SYNC_MS) {
        syncedMs = startedMs;
        this.#series.sync();
      }
      await setImmediate();
      // The beats must go on however seldom the file is flushed.
      while (this.#idle() && performance.now() < startedMs + this.data.limits.flushMs) {
        this.#ring.sleep(Math.min(50, startedMs + this.data.limits.flushMs - performance.now()));
        this.status.beat();
      }
    }
  }

  #idle(): boolean {
    this.#receive();
    return ((this.#ring.head - this.#position) | 0) < this.#ring.capacity / 4 && this.#notes.at(-1)?.type !== 'close';
  }

  #receive(): void {
    for (let got = receiveMessageOnPort(this.data.port); got; got = receiveMessageOnPort(this.data.port)) {
      this.#notes.push(got.message);
    }
  }

  /** Takes all that is waiting, or as far as a note to close, which it returns. */
  #drain(): { last: boolean } | undefined {
    // The head is read first: every note from before that tick is then sure to be in the port.
    const { head } = this.#ring;
    this.#receive();
    for (const note of this.#notes.splice(0)) {
      this.#takeTicks(note.position);
      this.#declareGap();
      if (note.type === 'close') return note;
      if (note.type === 'event') this.#series.addEvent(note.json, note.timeMs);
      else this.#series.deploy(note.deployment, note.index);
      this.#notesTaken++;
      if (this.#series.pendingBytes >= this.#chunkBytes) this.#commit();
    }
    this.#takeTicks(head);
    return undefined;
  }

  #takeTicks(end: number): void {
    const { bytes } = this.#ring;
    const encoder = this.#series.encoder as TickEncoder;
    while (((end - this.#position) | 0) > 0) {
      const at = this.#ring.offsetOf(this.#position);
      // Room is judged by the uncompressed size, so a chunk that might not fit is finished to learn its real one.
      if (this.#series.pendingBytes && !this.#fits(encoder)) this.#commit();
      if (this.#fits(encoder)) {
        this.#declareGap();
        this.#series.addTick(bytes, at);
      } else {
        this.status.fail(this.#room.shortage);
        const timeMs = encoder.number(bytes, at, 'outcome.timeMs');
        const tick = encoder.number(bytes, at, 'input.tick') + 1;
        this.#gap = { kind: 'gap', timeMs, tick, ticks: (this.#gap?.ticks ?? 0) + 1, reason: this.#room.shortage };
      }
      this.#position = (this.#position + encoder.rawBytes) | 0;
      if (((this.#position - this.status.position) | 0) >= this.#chunkBytes) this.#commit();
    }
  }

  #fits(encoder: TickEncoder): boolean {
    return this.#series.pendingBytes + encoder.maxBytes < this.#room.bytes;
  }

  #declareGap(): void {
    if (this.#gap) this.#series.addEvent(toJson(this.#gap), this.#gap.timeMs);
    this.#gap = undefined;
  }

  #commit(): void {
    this.#series.flush();
    this.status.progress = { position: this.#position, notes: this.#notesTaken, sequence: this.#series.sequence };
    this.status.beat();
    const { alarm } = this.#room;
    if (alarm) this.status.fail(alarm);
  }
}

const data = workerData as WriterData;
const status = new WriterStatus(data.status);
// Its code has loaded. From here on a silence is a hang, even before the first write.
status.beat();
// The loop's thread hears of an exit only once this thread has been taken down, which can take several ticks.
process.on('exit', (code) => code !== 0 && status.fail(`the recorder died with exit code ${code}`));
try {
  await new Writer(data, status).run();
} catch (error) {
  const full = (error as NodeJS.ErrnoException).code === 'ENOSPC';
  status.fail(`cannot write to ${data.folder}: ${full ? 'the disk is full. Free some space' : messageOf(error)}`);
  process.exitCode = 1;
}
data.port.close();
