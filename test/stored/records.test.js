/** The logs and datasets of every release. */
import { readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { expect, it } from 'vitest';
import { replayLog } from '../../launch/replay.js';
import { readEpisodes } from '../../offline/datasets/read-episodes.js';
import { readLog } from '../../offline/log/read-log.js';
import { writeReport } from '../../offline/report/report.js';
import { scratch } from '../support.js';
import { loadLog } from '../wired-robot.js';
import { digestsOf } from './digests.js';
import { FIXTURES, RELEASES } from './releases.js';

const stored = (kind) =>
  RELEASES.flatMap((release) =>
    Object.entries(JSON.parse(readFileSync(join(FIXTURES, release, 'as-read.json'), 'utf8')))
      .filter(([name]) => name.startsWith(kind))
      .map(([name, digests]) => [release, name, digests]),
  );

function unpacked(path) {
  const name = basename(path, '.gz');
  return path.endsWith('.gz') ? join(scratch({ [name]: gunzipSync(readFileSync(path)) }), name) : path;
}

it.each(stored('datasets/'))('%s/%s gives every field as that release read it', async (release, name, digests) => {
  expect(await digestsOf(readEpisodes([unpacked(join(FIXTURES, release, name))]))).toMatchObject(digests);
});

it.each(stored('logs/'))(
  '%s/%s gives every field as that release read it, and a report',
  async (release, name, digests) => {
    const log = join(FIXTURES, release, name);
    expect(await digestsOf(readLog(log))).toMatchObject(digests);
    const { report } = await writeReport(log, join(scratch(), 'report.html'));
    expect(readFileSync(report, 'utf8')).toContain(basename(log));
  },
);

it.each(stored('logs/'))('%s/%s replays as logged', async (release, name) => {
  const log = join(FIXTURES, release, name);
  const { header, ticks } = await loadLog(log);
  const { policy, backup, shields } = header.launch;
  // The log names its files where they were when it was written.
  const paths = {
    'policy.bundle': policy.bundle,
    'backup.bundle': backup?.bundle,
    'shields.predictive.dynamics.model': shields.predictive?.dynamics.model,
  };
  const set = Object.entries(paths).flatMap(([key, path]) =>
    path ? `${key}=${path.replace(/^\/tmp\/[^/]+/, () => join(FIXTURES, release))}` : [],
  );
  // Another processor may round a model's float32 sums differently.
  expect(await replayLog(log, { set, tolerance: 1e-4 })).toMatchObject({
    compared: ticks.filter(({ decision }) => decision).length,
    differing: 0,
    skipped: 0,
  });
});
