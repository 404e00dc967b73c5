import { z } from 'zod';
import { ServedSimulator } from './served-simulator.js';
import type { Adapter, AdapterDefinition, Simulator } from './types.js';

/** Drives a simulator in this process. Each command is one step, so the loop's clock sets the pace. */
export function inProcessAdapter(simulator: Simulator): Adapter {
  const served = new ServedSimulator(simulator);
  served.lockstep = true;
  const adapter: Adapter = {
    robot: served.robot,
    frame: served.frame,
    stepsOnCommand: true,
    onFrame: undefined,
    send: (command) => served.command(command),
    reset: (seed) => served.reset(seed),
    skeleton: simulator.skeleton,
    sketch: simulator.sketch?.bind(simulator),
    close: async () => simulator.close(),
  };
  served.onFrame = () => adapter.onFrame?.();
  return adapter;
}

const schema = z
  .strictObject({ type: z.literal('simulator').describe("The launch file's own simulator, in the same process") })
  .describe("The launch file's simulator, in process");

export const inProcess: AdapterDefinition<typeof schema> = {
  schema,
  open: async (_config, context) => inProcessAdapter(await context.simulator()),
};
