import { join } from 'node:path';
import { expect, it } from 'vitest';
import { CHUNK_BYTES, chunksOf, mentions } from '../../policies/file-chunks.js';
import { scratch } from '../support.js';

const fileOf = (bytes) => join(scratch({ file: bytes }), 'file');

it.each([0, 1, CHUNK_BYTES, 2 * CHUNK_BYTES + 5])('gives back all of a file of %i bytes', (size) => {
  const bytes = Buffer.alloc(size, 'seven..');
  const copies = Array.from(chunksOf(fileOf(bytes)), (chunk) => Buffer.from(chunk));
  expect(Buffer.concat(copies).equals(bytes)).toBe(true);
});

it('finds a word wherever the end of a chunk cuts it, and no word that is not there', () => {
  for (let at = CHUNK_BYTES - 9; at <= CHUNK_BYTES + 1; at++) {
    const bytes = Buffer.alloc(CHUNK_BYTES + 20);
    bytes.write('location', at);
    const file = fileOf(bytes);
    expect([mentions(file, ['no', 'location']), mentions(file, ['locations'])]).toEqual([true, false]);
  }
});
