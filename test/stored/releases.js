/**
 * What users stored with each release, written by that release itself. These files are never rewritten: a later Belay
 * must open them as they are. A release that adds to a format adds a folder `test/fixtures/release-N`, in which
 * `as-read.json` has the `digestsOf` what its own readers made of each log and dataset.
 */
import { cpSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { root, scratch } from '../support.js';

export const FIXTURES = join(root, 'test/fixtures');
export const RELEASES = readdirSync(FIXTURES).filter((name) => name.startsWith('release-'));

/** For a test that writes. */
export function copyOf(release) {
  const copy = scratch();
  cpSync(join(FIXTURES, release), copy, { recursive: true });
  return copy;
}
