/**
 * The sound chunks of an MCAP file, whatever state the rest is in. Chunks are found by their signature and believed
 * by their CRC, so no index, footer or record length between them is relied on.
 */
import { open } from 'node:fs/promises';
import { crc32 } from 'node:zlib';
import zstd from '@foxglove/wasm-zstd';
import { MAX_CHUNK_BYTES } from '../../runtime/recorder/format.js';

/** A chunk's `compression` field, and where it and the others lie after the record's start. */
const SIGNATURE = Buffer.from('\x04\0\0\0zstd', 'latin1');
const [SIZE_AT, CRC_AT, SIGNATURE_AT, LENGTH_AT, DATA_AT] = [25, 33, 37, 45, 53];
const MESSAGE_OPCODE = 5;
const MESSAGE_HEAD_BYTES = 31;
const READ_BYTES = 1 << 20;

export interface Message {
  channel: number;
  sequence: number;
  data: Buffer;
}

function unpack(record: Buffer): Buffer | undefined {
  const size = record.readUInt32LE(SIZE_AT);
  if (size > MAX_CHUNK_BYTES) return undefined;
  try {
    const data = zstd.decompress(record.subarray(DATA_AT), size);
    return crc32(data) === record.readUInt32LE(CRC_AT) ? data : undefined;
  } catch {
    return undefined;
  }
}

function messagesOf(chunk: Buffer): Message[] {
  const messages: Message[] = [];
  for (let at = 0; at + 9 <= chunk.length; ) {
    const end = at + 9 + chunk.readUInt32LE(at + 1);
    if (chunk[at] === MESSAGE_OPCODE && end >= at + MESSAGE_HEAD_BYTES && end <= chunk.length) {
      const data = chunk.subarray(at + MESSAGE_HEAD_BYTES, end);
      messages.push({ channel: chunk.readUInt16LE(at + 9), sequence: chunk.readUInt32LE(at + 11), data });
    }
    at = end;
  }
  return messages;
}

/** Yields the messages of each sound chunk. `onBytes` hears of every read. */
export async function* readChunks(path: string, onBytes?: (bytes: number) => void): AsyncGenerator<Message[]> {
  await zstd.isLoaded;
  const file = await open(path);
  let store = Buffer.allocUnsafeSlow(2 * READ_BYTES);
  let window = store.subarray(0, 0);
  /** Reads on until the window has `bytes`. False if the file ends first. */
  const fill = async (bytes: number): Promise<boolean> => {
    while (window.length < bytes) {
      if (store.length < bytes + READ_BYTES) store = Buffer.allocUnsafeSlow(bytes + READ_BYTES);
      const kept = window.copy(store);
      const { bytesRead } = await file.read(store, kept, store.length - kept);
      window = store.subarray(0, kept + bytesRead);
      if (bytesRead === 0) return false;
      onBytes?.(bytesRead);
    }
    return true;
  };
  try {
    while (await fill(DATA_AT)) {
      const found = window.indexOf(SIGNATURE, SIGNATURE_AT);
      window = window.subarray(found < 0 ? window.length - LENGTH_AT + 1 : found - SIGNATURE_AT);
      if (found < 0 || !(await fill(DATA_AT))) continue;
      const length = DATA_AT + window.readUInt32LE(LENGTH_AT);
      const chunk = length <= MAX_CHUNK_BYTES && (await fill(length)) && unpack(window.subarray(0, length));
      window = window.subarray(chunk ? length : 1);
      if (chunk) yield messagesOf(chunk);
    }
  } finally {
    await file.close();
  }
}
