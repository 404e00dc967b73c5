import { readFileSync, statSync } from 'node:fs';
import { InputError, messageOf } from './errors.js';

function encodingOf(bytes: Uint8Array): string {
  const [first, second] = bytes;
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0)) return 'utf-16be';
  return 'utf-8';
}

/** Reads a file that a person saved: UTF-8 or UTF-16, with or without a byte-order mark, with any line ending. */
export function readTextFile(file: string, maxBytes: number): string {
  let bytes: Buffer;
  try {
    const stats = statSync(file);
    if (!stats.isFile()) throw new InputError('is not a file', { file, fix: 'Give the path of the file itself' });
    if (stats.size > maxBytes) throw new InputError(`has ${stats.size} bytes; the limit is ${maxBytes}`, { file });
    bytes = readFileSync(file);
  } catch (error) {
    if (error instanceof InputError) throw error;
    const missing = (error as NodeJS.ErrnoException).code === 'ENOENT';
    throw new InputError(missing ? 'no such file' : messageOf(error), { file, fix: 'Check the path' });
  }
  const encoding = encodingOf(bytes);
  const fix = 'Save it as UTF-8';
  let text: string;
  try {
    text = new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    const line = new TextDecoder(encoding).decode(bytes).split('\ufffd')[0].split('\n').length;
    throw new InputError(`is not valid ${encoding.toUpperCase()}`, { file, line, fix });
  }
  if (text.includes('\0')) throw new InputError('is neither UTF-8 nor UTF-16 text', { file, fix });
  return text.replace(/\r\n?/g, '\n');
}
