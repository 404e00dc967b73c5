import { defineConfig } from 'vitest/config';

/** The tests that load the source itself. One that starts the built command line would never see a mutant. */
export default defineConfig({
  test: {
    testTimeout: 60_000,
    // Loading the modules once for each file would take several times as long as the tests.
    isolate: false,
    setupFiles: ['test/setup.js'],
    include: [
      'test/runtime/supervisor/*.test.js',
      'test/runtime/{probation,budget-store,carry-on,chunks,signal-needs}.test.js',
      'test/shields/{limits,limits-edges,cost,cost-estimates,cost-intervention,stack}.test.js',
    ],
    // It takes longer than all the others together. known-faults.js tries it instead.
    exclude: ['test/runtime/supervisor/model.test.js'],
  },
});
