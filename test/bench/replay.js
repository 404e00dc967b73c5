/** A plugin whose simulator plays recorded frames round and round, so that no physics is in the timings. */
import { readFileSync } from 'node:fs';
import { z } from 'zod';
import { layOutSignals } from '../../dist/adapters/frame.js';

export function replay({ signals, action, frames }, simulated) {
  let index = 0;
  return {
    robot: { name: 'go1', simulated, resettable: false, signals: layOutSignals(signals), action },
    restCommand: new Float64Array(action.names.length),
    reset() {},
    step: () => index++,
    read(frame) {
      frame.values.set(frames[index % frames.length]);
      frame.robotTimeS = index;
    },
    close() {},
  };
}

export const simulators = [
  {
    schema: z.strictObject({ type: z.literal('replay'), walkFile: z.string() }),
    create: async ({ walkFile }) => replay(JSON.parse(readFileSync(walkFile, 'utf8')), true),
  },
];
