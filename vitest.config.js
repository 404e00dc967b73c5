import { defineConfig } from 'vitest/config';

const shared = { testTimeout: 60_000, hookTimeout: 60_000, setupFiles: ['test/setup.js'] };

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
        test: {
          ...shared,
          name: 'unit',
          include: ['test/**/*.test.js'],
          exclude: ['test/interop/**', 'test/ros2/**', 'test/shields/**'],
        },
      },
      { test: { ...shared, name: 'shields', include: ['test/shields/**/*.test.js'] } },
      { test: { ...shared, name: 'interop', include: ['test/interop/**/*.test.js'], testTimeout: 240_000 } },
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
