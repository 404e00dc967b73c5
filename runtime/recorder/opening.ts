/**
 * What stands in for a run's first file until the writer's thread has loaded: an MCAP file that breaks off after the
 * run's header. It is encoded here because loading the MCAP and zstd libraries would hold up the first command.
 */
import { crc32 } from 'node:zlib';
import { CHANNELS, type FileMessage, LIBRARY, LOG_VERSION, toJson } from './format.js';
import type { RunHeader } from './types.js';

const MAGIC = Buffer.from('\x89MCAP0\r\n', 'latin1');
const OPCODES = { header: 1, channel: 4, message: 5, chunk: 6 };
/** Zstandard's magic number, and the flags for one segment whose size follows in four bytes (RFC 8878, 3.1.1). */
const FRAME_START = Buffer.from([0x28, 0xb5, 0x2f, 0xfd, 0xa0]);
const MAX_BLOCK_BYTES = 1 << 17;

/** Little-endian, in `bytes` bytes. */
function uint(bytes: number, value: number | bigint): Buffer {
  const out = Buffer.alloc(8);
  out.writeBigUInt64LE(BigInt(value));
  return out.subarray(0, bytes);
}

const text = (value: string) => Buffer.concat([uint(4, Buffer.byteLength(value)), Buffer.from(value)]);

function record(kind: keyof typeof OPCODES, ...fields: Buffer[]): Buffer {
  const body = Buffer.concat(fields);
  return Buffer.concat([uint(1, OPCODES[kind]), uint(8, body.length), body]);
}

/** A zstd frame whose blocks hold `data` as it is. */
function stored(data: Buffer): Buffer {
  const parts = [FRAME_START, uint(4, data.length)];
  for (let at = 0; at < data.length; at += MAX_BLOCK_BYTES) {
    const block = data.subarray(at, at + MAX_BLOCK_BYTES);
    const last = at + block.length === data.length;
    parts.push(uint(3, (block.length << 3) | Number(last)), block);
  }
  return Buffer.concat(parts);
}

export function openingOf(header: RunHeader): Buffer {
  const json = Buffer.from(toJson({ version: LOG_VERSION, part: 0, header } satisfies FileMessage));
  const channel = uint(2, CHANNELS.file);
  const time = uint(8, BigInt(Math.floor(header.startedMs)) * 1_000_000n);
  const [noSchema, noMetadata, sequence] = [uint(2, 0), uint(4, 0), uint(4, 0)];
  const data = record('message', channel, sequence, time, time, json);
  const frame = stored(data);
  return Buffer.concat([
    MAGIC,
    record('header', text(''), text(LIBRARY)),
    record('channel', channel, noSchema, text('/file'), text('json'), noMetadata),
    record('chunk', time, time, uint(8, data.length), uint(4, crc32(data)), text('zstd'), uint(8, frame.length), frame),
  ]);
}
