import { afterAll, vi } from 'vitest';
import { cleanUp } from './support.js';

// The next file runs in the same process.
afterAll(() => {
  vi.useRealTimers();
  vi.restoreAllMocks();
  vi.unstubAllEnvs();
  cleanUp();
});
