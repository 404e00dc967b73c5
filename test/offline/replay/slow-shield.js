/** A plugin whose shield holds up the controller's own thread at chosen steps. A replay has no such thread. */
import { isMainThread } from 'node:worker_threads';
import { z } from 'zod';

export const shields = [
  {
    name: 'slow',
    schema: z.strictObject({ msByStep: z.record(z.string(), z.number()) }),
    create: ({ msByStep }) => ({
      begin({ input }) {
        if (!isMainThread) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, msByStep[input.step] ?? 0);
      },
      judge: () => ({ kind: 'admitted' }),
    }),
  },
];
