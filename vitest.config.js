import { existsSync } from 'node:fs';
import { dirname, join, relative, resolve } from 'node:path';
import { defineConfig } from 'vitest/config';

/** The timeouts only end a test that hangs. On a busy machine a sound one can take ten times its usual time. */
const shared = { testTimeout: 240_000, hookTimeout: 240_000, setupFiles: ['test/setup.js'] };
/** `belay` of test/support.js reuses its processes. */
const warm = { ...shared, env: { BELAY_TEST_WARM: '1' } };
/** A worker loads each module once, and not once for each file. So these tests must not use `vi.mock`. */
const quick = { ...warm, isolate: false };

const root = import.meta.dirname;
/**
 * `npm test` has just built the source, so its unit tests import that build, which Node loads by itself. Otherwise
 * most modules are compiled again, and loaded in both forms. Any other run tests the source as it stands.
 */
const useBuild = {
  name: 'use-build',
  enforce: 'pre',
  apply: () => process.env.npm_lifecycle_event === 'test',
  resolveId(id, importer) {
    if (!importer || !/^\..*\.js$/.test(id)) return undefined;
    const built = join(root, 'dist', relative(root, resolve(dirname(importer), id)));
    return existsSync(built) ? built : undefined;
  },
};

/** Whole runs in real time, and long computations. */
const SLOW = [
  'test/experiments/*.test.js',
  'test/launch/{chunks,ctl,faults,legged,realtime,run,swap}.test.js',
  'test/launch/console/server.test.js',
  'test/offline/calibrate/{command,predictive}.test.js',
  'test/offline/gate/command.test.js',
  'test/offline/replay/replay.test.js',
  'test/runtime/supervisor/model.test.js',
];

export default defineConfig({
  test: {
    // Several suites run real-time loops in child processes. They allow for a busy machine, but not for a swamped one.
    maxWorkers: 2,
    coverage: {
      include: ['shields/**/*.ts', 'policies/dynamics/*.ts', 'policies/rule.ts'],
      reporter: [['text', { skipFull: true }]],
      thresholds: { 100: true },
    },
    projects: [
      {
        plugins: [useBuild],
        test: {
          ...quick,
          name: 'unit',
          server: { deps: { external: [/\/dist\//] } },
          include: ['test/**/*.test.js'],
          exclude: ['test/interop/**', 'test/ros2/**', 'test/shields/**', ...SLOW],
        },
      },
      { test: { ...quick, name: 'shields', include: ['test/shields/**/*.test.js'] } },
      { test: { ...warm, name: 'slow', include: SLOW, maxConcurrency: 2, testTimeout: 600_000, hookTimeout: 600_000 } },
      { test: { ...shared, name: 'interop', include: ['test/interop/**/*.test.js'] } },
      {
        test: {
          ...shared,
          name: 'ros2',
          fileParallelism: false,
          include: ['test/ros2/**/*.test.js'],
          testTimeout: 120_000,
        },
      },
    ],
  },
});
