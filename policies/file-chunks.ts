/** Reads large files through one buffer, so that loading a bundle beside a live loop leaves no garbage to collect. */
import { createHash } from 'node:crypto';
import { closeSync, openSync, readSync } from 'node:fs';
import { InputError, messageOf } from '../input/errors.js';

export const CHUNK_BYTES = 1 << 18;
let buffer: Buffer | undefined;

/** Each chunk is good until the next is asked for, and begins with the last `overlap` bytes of the one before. */
export function* chunksOf(file: string, overlap = 0): Generator<Buffer> {
  buffer ??= Buffer.allocUnsafeSlow(CHUNK_BYTES);
  let descriptor: number | undefined;
  try {
    descriptor = openSync(file, 'r');
    for (let kept = 0; ; ) {
      const end = kept + readSync(descriptor, buffer, kept, CHUNK_BYTES - kept, null);
      if (end === kept) return;
      yield buffer.subarray(0, end);
      kept = buffer.copy(buffer, 0, Math.max(0, end - overlap), end);
    }
  } catch (error) {
    throw new InputError(messageOf(error), { file });
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}

/** Whether any of these ASCII words is among a file's bytes. */
export function mentions(file: string, words: readonly string[]): boolean {
  const longest = Math.max(...words.map((word) => word.length));
  for (const chunk of chunksOf(file, longest - 1)) if (words.some((word) => chunk.includes(word))) return true;
  return false;
}

/** A file's SHA-256. */
export function digestOf(file: string): string {
  const hash = createHash('sha256');
  for (const chunk of chunksOf(file)) hash.update(chunk);
  return hash.digest('hex');
}
