/** A plugin whose shield gives fixed verdicts: by source, state and action, the action to take, or -1 to refuse. */
import { z } from 'zod';

const verdicts = z.array(z.array(z.int().min(-1))).optional();

export const shields = [
  {
    name: 'table',
    schema: z.strictObject({ explorer: verdicts, baseline: verdicts, backup: verdicts }),
    create: (config) => ({
      judge({ source, command: [action] }, { observation: [state] }) {
        const verdict = config[source]?.[state][action] ?? action;
        if (verdict < 0) return { kind: 'refused', reason: 'the table refuses it' };
        return verdict === action
          ? { kind: 'admitted' }
          : { kind: 'changed', reason: 'the table changes it', command: [verdict] };
      },
    }),
  },
];
