import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { root } from './support.js';

it('every message that the troubleshooting page quotes is in the source', () => {
  const source = ['adapters', 'policies', 'shields', 'runtime', 'offline', 'launch']
    .flatMap((folder) => readdirSync(join(root, folder), { recursive: true }).map((name) => join(root, folder, name)))
    .filter((file) => file.endsWith('.ts'))
    .map((file) => readFileSync(file, 'utf8'))
    .join('\n');
  const page = readFileSync(join(root, 'docs/troubleshooting.md'), 'utf8');
  const firstColumn = page.match(/^\|[^|]*/gm).join('\n');
  const quoted = [...firstColumn.matchAll(/`(.*?)`/g)].map(([, text]) => text);
  expect(quoted.length).toBeGreaterThan(30);
  expect(quoted.filter((text) => !source.includes(text))).toEqual([]);
});
