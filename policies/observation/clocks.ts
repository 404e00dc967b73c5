/** Terms that count an episode's steps, so that they are the same in real time and in lockstep. */
import { z } from 'zod';
import { label, within } from '../fields.js';
import { stepsSinceReset } from '../steps.js';
import { commandReader } from './signals.js';
import { defineTerm, type TermTick, termFields } from './term.js';

export const step = defineTerm({
  schema: z.strictObject({
    type: z.literal('step'),
    start: z.int().default(0).describe("The value on an episode's first tick"),
    ...termFields,
  }),
  size: () => 1,
  bind:
    ({ start }) =>
    ({ input }, out) => {
      out[0] = start + input.step;
    },
});

const WAVES = {
  sin: (cycles: number) => Math.sin(2 * Math.PI * cycles),
  cos: (cycles: number) => Math.cos(2 * Math.PI * cycles),
  fraction: (cycles: number) => cycles - Math.floor(cycles),
};

export const phase = defineTerm({
  schema: z.strictObject({
    type: z.literal('phase'),
    periodS: z.number().positive().describe('The length of one cycle'),
    waves: z
      .array(z.enum(['sin', 'cos', 'fraction']))
      .min(1)
      .describe('What is given of the phase, in order. Each wave is given for every shift before the next wave'),
    shifts: z.array(z.number()).min(1).default([0]).describe('Phase at the first tick, in cycles, such as one a leg'),
    zeroBelow: z
      .strictObject({ command: label, norm: z.number().positive() })
      .optional()
      .describe('All zeros while the length of this command is below norm, as gaits that can stand still have it'),
    ...termFields,
  }),
  size: ({ waves, shifts }) => waves.length * shifts.length,
  bind({ periodS, waves, shifts, zeroBelow }, context) {
    const { world, options } = context;
    const stepsPerCycle = periodS * world.rateHz;
    let standing: (tick: TermTick) => boolean = () => false;
    if (zeroBelow) {
      const { command, norm } = zeroBelow;
      const size = world.commands.find(({ name }) => name === command)?.size ?? options.commands?.[command]?.length;
      const read = commandReader({ command, size }, { ...context, fail: within(context.fail, 'zeroBelow') });
      const values = new Float64Array(size ?? 0);
      standing = (tick) => {
        read(tick, values);
        let squares = 0;
        for (let i = 0; i < values.length; i++) squares += values[i] ** 2;
        return squares < norm ** 2;
      };
    }
    return (tick, out) => {
      const still = standing(tick);
      for (let i = 0; i < out.length; i++) {
        const wave = WAVES[waves[Math.floor(i / shifts.length)]];
        out[i] = still ? 0 : wave(stepsSinceReset(tick.input) / stepsPerCycle + shifts[i % shifts.length]);
      }
    };
  },
});
