/**
 * One MCAP file, built from @mcap/core's records. Its `McapWriter` is not used because it cannot be told to finish a
 * chunk, and what is not in a finished chunk is lost when the process is killed.
 */
import { closeSync, fdatasync, openSync, renameSync, rmSync, writeSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { crc32 } from 'node:zlib';
import zstd from '@foxglove/wasm-zstd';
import { type Channel, McapRecordBuilder, Opcode, type Schema, type SummaryOffset } from '@mcap/core';

/** Opcode, length, channel, sequence and two times. */
const MESSAGE_HEAD_BYTES = 31;

await zstd.isLoaded;

export interface Topic {
  id: number;
  topic: string;
  messageEncoding: string;
  schema: { name: string; encoding: string; text: string };
}

function nanoseconds(timeMs: number): bigint {
  if (!(timeMs >= 0 && timeMs < 1e13)) return 0n;
  const whole = Math.floor(timeMs);
  return BigInt(whole) * 1_000_000n + BigInt(Math.round((timeMs - whole) * 1e6));
}

const earlier = (a: bigint | undefined, b: bigint) => (a === undefined || b < a ? b : a);
const later = (a: bigint, b: bigint) => (b > a ? b : a);

/** Every write is synchronous. After one has thrown the file is torn, and must not be used again. */
export class McapFile {
  /** Bytes on disk. */
  size = 0;
  chunks = 0;
  /** Uncompressed bytes of the chunk that is being filled. */
  pendingBytes = 0;
  readonly #descriptor: number;
  readonly #out = new McapRecordBuilder();
  readonly #chunkIndex = new McapRecordBuilder();
  readonly #schemas: Schema[] = [];
  readonly #channels: Channel[] = [];
  readonly #counts = new Map<number, bigint>();
  readonly #pending = new Map<number, [bigint, bigint][]>();
  #chunk = Buffer.allocUnsafeSlow(1 << 16);
  #startNs: bigint | undefined;
  #endNs = 0n;
  #syncing: Promise<void> | undefined;
  #syncError: Error | undefined;
  /** Set while it lies under a hidden name. */
  #move: { from: string; to: string } | undefined;

  /** Refuses to overwrite a file, unless it `replaces` it. The old one then stays until this one holds a whole chunk. */
  constructor(path: string, library: string, replaces = false) {
    if (replaces) {
      this.#move = { from: join(dirname(path), `.${basename(path)}.new`), to: path };
      rmSync(this.#move.from, { force: true });
    }
    this.#descriptor = openSync(this.#move?.from ?? path, 'wx');
    this.#out.writeMagic();
    this.#out.writeHeader({ profile: '', library });
  }

  addTopic({ id, topic, messageEncoding, schema: { name, encoding, text } }: Topic): void {
    const schema = { id, name, encoding, data: Buffer.from(text) };
    const channel = { id, schemaId: id, topic, messageEncoding, metadata: new Map() };
    this.#schemas.push(schema);
    this.#channels.push(channel);
    this.#out.writeSchema(schema);
    this.#out.writeChannel(channel);
  }

  /** `fill` writes at most `maxBytes` straight into the chunk, and returns how many. */
  addMessage(
    channel: number,
    sequence: number,
    timeMs: number,
    maxBytes: number,
    fill: (chunk: Buffer, at: number) => number,
  ): void {
    const at = this.pendingBytes;
    const needed = at + MESSAGE_HEAD_BYTES + maxBytes;
    if (needed > this.#chunk.length) this.#chunk = Buffer.concat([this.#chunk.subarray(0, at)], 2 * needed);
    const chunk = this.#chunk;
    const length = MESSAGE_HEAD_BYTES + fill(chunk, at + MESSAGE_HEAD_BYTES);
    const timeNs = nanoseconds(timeMs);
    chunk[at] = Opcode.MESSAGE;
    chunk.writeUInt32LE(length - 9, at + 1);
    chunk.writeUInt32LE(0, at + 5);
    chunk.writeUInt16LE(channel, at + 9);
    chunk.writeUInt32LE(sequence >>> 0, at + 11);
    chunk.writeBigUInt64LE(timeNs, at + 15);
    chunk.copyWithin(at + 23, at + 15, at + 23);
    this.pendingBytes += length;
    if (!this.#pending.has(channel)) this.#pending.set(channel, []);
    this.#pending.get(channel)?.push([timeNs, BigInt(at)]);
  }

  /** Finishes the chunk and hands it to the operating system, where it outlives this process. */
  flush(): void {
    if (this.#syncError) throw this.#syncError;
    if (this.pendingBytes === 0) return;
    const data = this.#chunk.subarray(0, this.pendingBytes);
    const times = [...this.#pending.values()].flatMap((records) => records.map(([timeNs]) => timeNs));
    const chunk = {
      messageStartTime: times.reduce(earlier),
      messageEndTime: times.reduce(later),
      uncompressedSize: BigInt(data.length),
      compression: 'zstd',
    };
    const records = zstd.compress(data, 1);
    const chunkStartOffset = this.#position();
    const chunkLength = this.#out.writeChunk({ ...chunk, uncompressedCrc: crc32(data), records });
    const messageIndexOffsets = new Map<number, bigint>();
    for (const [channelId, entries] of this.#pending) {
      messageIndexOffsets.set(channelId, this.#position());
      this.#out.writeMessageIndex({ channelId, records: entries });
      this.#counts.set(channelId, (this.#counts.get(channelId) ?? 0n) + BigInt(entries.length));
    }
    this.#chunkIndex.writeChunkIndex({
      ...chunk,
      chunkStartOffset,
      chunkLength,
      messageIndexOffsets,
      messageIndexLength: this.#position() - chunkStartOffset - chunkLength,
      compressedSize: BigInt(records.length),
    });
    this.#startNs = earlier(this.#startNs, chunk.messageStartTime);
    this.#endNs = later(this.#endNs, chunk.messageEndTime);
    this.#pending.clear();
    this.pendingBytes = 0;
    this.chunks++;
    this.#writeOut();
    if (this.#move) renameSync(this.#move.from, this.#move.to);
    this.#move = undefined;
  }

  /** Asks for what is written to reach the medium, against a power cut, without waiting for it. */
  sync(): Promise<void> {
    this.#syncing ??= new Promise((resolve) =>
      fdatasync(this.#descriptor, (error) => {
        // Some file systems cannot sync at all, which loses nothing by itself.
        if (error && error.code !== 'EINVAL' && error.code !== 'ENOTSUP') this.#syncError = error;
        this.#syncing = undefined;
        resolve();
      }),
    );
    return this.#syncing;
  }

  /** Writes the index at once. The promise is for the last sync. */
  close(): Promise<void> {
    this.flush();
    const out = this.#out;
    out.writeDataEnd({ dataSectionCrc: 0 });
    const summaryStart = this.#position();
    const groups: SummaryOffset[] = [];
    const group = (groupOpcode: number, write: () => void) => {
      const groupStart = this.#position();
      write();
      groups.push({ groupOpcode, groupStart, groupLength: this.#position() - groupStart });
    };
    group(Opcode.SCHEMA, () => this.#schemas.map((schema) => out.writeSchema(schema)));
    group(Opcode.CHANNEL, () => this.#channels.map((channel) => out.writeChannel(channel)));
    group(Opcode.STATISTICS, () =>
      out.writeStatistics({
        messageCount: [...this.#counts.values()].reduce((sum, count) => sum + count, 0n),
        schemaCount: this.#schemas.length,
        channelCount: this.#channels.length,
        attachmentCount: 0,
        metadataCount: 0,
        chunkCount: this.chunks,
        messageStartTime: this.#startNs ?? 0n,
        messageEndTime: this.#endNs,
        channelMessageCounts: this.#counts,
      }),
    );
    this.#writeOut();
    group(Opcode.CHUNK_INDEX, () => this.#writeOut(this.#chunkIndex));
    const summaryOffsetStart = this.#position();
    for (const offset of groups) out.writeSummaryOffset(offset);
    out.writeFooter({ summaryStart, summaryOffsetStart, summaryCrc: 0 });
    out.writeMagic();
    this.#writeOut();
    return Promise.resolve(this.#syncing)
      .then(() => this.sync())
      .then(() => {
        closeSync(this.#descriptor);
        if (this.#syncError) throw this.#syncError;
      });
  }

  #position(): bigint {
    return BigInt(this.size + this.#out.length);
  }

  #writeOut(builder = this.#out): void {
    const bytes = builder.buffer;
    for (let done = 0; done < bytes.length; ) done += writeSync(this.#descriptor, bytes, done);
    this.size += bytes.length;
    builder.reset();
  }
}
