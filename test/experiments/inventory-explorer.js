/** A plugin whose explorer follows the table `optimistic[step * states + state]` of an in-memory bundle. */
import { z } from 'zod';
import { scheduleShape } from '../../dist/policies/exploration/types.js';

export const explorers = [
  {
    schema: z.strictObject({ type: z.literal('optimistic'), states: z.int(), ...scheduleShape }),
    create: ({ states }, { bundle }) => ({
      propose({ input, observation }) {
        const action = Float64Array.of(bundle.optimistic[input.step * states + observation[0]]);
        return { action, distribution: { kind: 'finite', actions: [action], probabilities: [1] } };
      },
    }),
  },
];
