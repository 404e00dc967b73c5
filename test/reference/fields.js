/** Tables of a record's fields, from the comments of its declaration. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { markdownTable } from '../experiments/render.js';
import { root } from '../support.js';

/** Each member, with its comment, of the first block that opens at or after `start`. */
export function membersOf(file, start) {
  const source = readFileSync(join(root, file), 'utf8');
  if (!source.includes(start)) throw new Error(`${file} has no "${start}"`);
  const rest = source.slice(source.indexOf(start));
  const [, indent] = /\{\n( +)(?:\/\*\*|\w+\??:)/.exec(rest);
  const block = rest.slice(0, rest.search(new RegExp(`^${indent.slice(2)}\\}`, 'm')));
  const members = block.matchAll(
    new RegExp(`^(?:${indent}/\\*\\*((?:(?!\\*/)[^])*)\\*/\\n)?${indent}(\\w+)\\??:`, 'gm'),
  );
  return [...members].map(([, comment = '', name]) => [name, comment.replace(/\s*\n\s*\*?/g, '').trim()]);
}

export const fieldTable = (members, prefix = '') =>
  markdownTable(
    ['Field', 'Meaning'],
    members.map(([name, meaning]) => [`\`${prefix}${name}\``, meaning]),
  );
