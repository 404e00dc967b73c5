/** Heads for a graph whose output is the action. */
import { z } from 'zod';
import { valueName } from '../fields.js';
import type { Proposal } from '../types.js';
import { certainProposal, defineHead, type Head, type HeadContext, UNKNOWN } from './head.js';

const output = valueName.optional().describe("The action. By default the main model's only output");

function passOn(name: z.output<typeof output>, proposal: Proposal, context: HeadContext): Head {
  const { read } = context.output('output', name, context.actionSize);
  const { choices } = context;
  const { action } = proposal;
  return () => {
    action.set(read());
    for (let i = 0; choices && i < action.length; i++) {
      if (!Number.isInteger(action[i]) || action[i] < 0 || action[i] >= choices[i]) action[i] = Number.NaN;
    }
    return proposal;
  };
}

export const deterministic = defineHead({
  schema: z.strictObject({
    type: z.literal('deterministic').describe('The output is the action, with probability 1'),
    output,
  }),
  create: (config, context) => passOn(config.output, certainProposal(context.actionSize), context),
});

export const sampledInGraph = defineHead({
  schema: z.strictObject({
    type: z
      .literal('sampledInGraph')
      .describe('The graph draws the action, so its probability is unknown and no seed repeats it'),
    output,
  }),
  create: (config, context) =>
    passOn(config.output, { action: new Float64Array(context.actionSize), distribution: UNKNOWN }, context),
});
