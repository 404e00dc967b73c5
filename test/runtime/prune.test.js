import { readdirSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, vi } from 'vitest';
import { useStores } from '../../runtime/swap/prune.js';
import { scratch } from '../support.js';

const DIGITS = [...'0123456789abcdef'];
const hash = (digit) => digit.repeat(64);

/** Each store has sixteen copies, from the oldest, `0`. All in `bundles` are only candidates, but for `5`. */
function state(files = {}) {
  const copies = ['launched', 'bundles'].flatMap((store) => DIGITS.map((digit) => `${store}/${hash(digit)}`));
  const marks = DIGITS.filter((digit) => digit !== '5').map((digit) => `bundles/${hash(digit)}.candidate`);
  const names = [...copies.map((copy) => `${copy}/policy.yaml`), ...marks, 'launched/mine/policy.yaml'];
  const folder = scratch({ ...Object.fromEntries(names.map((name) => [name, ''])), ...files });
  for (const [i, copy] of copies.entries()) utimesSync(join(folder, copy), i, i);
  return folder;
}

const left = (folder) =>
  ['launched', 'bundles'].map((store) =>
    readdirSync(join(folder, store))
      .map((name) => (name.endsWith('.candidate') ? '?' : name[0]))
      .join(''),
  );

it('keeps the eight newest, what was ever accepted, what the record or the launch names, and foreign files', async () => {
  const accepted = {
    version: 1,
    launched: [hash('1')],
    active: { policy: { hash: hash('2') } },
    previous: { backup: { hash: hash('3') } },
    onProbation: false,
  };
  const folder = state({ 'accepted.json': accepted });
  const named = [join(folder, 'launched', hash('4')), join(folder, 'bundles', hash('6'), 'policy.onnx')];
  (await useStores(folder, named, expect.unreachable)).close();
  expect(left(folder)).toEqual(['123489abcdefm', '1?2?3?56?8?9?a?b?c?d?e?f?']);
});

it('removes nothing while another run goes on, or if the record cannot be read', async () => {
  const folder = state({ 'accepted.json': '{"version": 2}' });
  const [before, warn] = [left(folder), vi.fn()];
  const first = await useStores(folder, [], warn);
  expect(warn.mock.calls).toEqual([[expect.stringMatching(/were not removed.*accepted.json/)]]);
  writeFileSync(join(folder, 'accepted.json'), '{"version": 1, "launched": [], "active": {}, "onProbation": false}');
  const second = await useStores(folder, [], warn);
  first.close();
  (await useStores(folder, [], warn)).close();
  expect(left(folder)).toEqual(before);
  second.close();
  (await useStores(folder, [], warn)).close();
  expect(left(folder)[0]).toBe('89abcdefm');
});
