/** Terms that count an episode's steps, so that they are the same in real time and in lockstep. */
import { z } from 'zod';
import { expand, label, perElement, within } from '../fields.js';
import { stepsSinceReset } from '../steps.js';
import { commandReader } from './signals.js';
import { defineTerm, type TermContext, type TermTick, termFields } from './term.js';

export const step = defineTerm({
  schema: z.strictObject({
    type: z.literal('step').describe('The step within the episode'),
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

const smallCommand = { command: label, norm: z.number().positive() };

function isSmall({ command, norm }: { command: string; norm: number }, context: TermContext) {
  const { world, options } = context;
  const size = world.commands.find(({ name }) => name === command)?.size ?? options.commands?.[command]?.length;
  const read = commandReader({ command, size }, context);
  const values = new Float64Array(size ?? 0);
  return (tick: TermTick) => {
    read(tick, values);
    let squares = 0;
    for (let i = 0; i < values.length; i++) squares += values[i] ** 2;
    return squares < norm ** 2;
  };
}

export const phase = defineTerm({
  schema: z.strictObject({
    type: z.literal('phase').describe("A gait's clock. Its time is counted in steps"),
    periodS: z.number().positive().describe('The length of one cycle'),
    waves: z
      .array(z.enum(['sin', 'cos', 'fraction']))
      .min(1)
      .describe('What is given of the phase, in order. Each wave is given for every shift before the next wave'),
    shifts: z.array(z.number()).min(1).default([0]).describe('Phase at the first tick, in cycles, such as one a leg'),
    standstill: z
      .strictObject({
        ...smallCommand,
        value: perElement.default(0).describe('What the term gives then: one number, or one for each element'),
        restart: z.boolean().default(false).describe('The cycle begins again when the command grows'),
      })
      .optional()
      .describe('For gaits that stand still while the length of a command is below norm'),
    zeroBelow: z.strictObject(smallCommand).optional().describe('A standstill whose value is 0'),
    ...termFields,
  }),
  size({ waves, shifts, standstill, zeroBelow }, _, fail) {
    if (standstill && zeroBelow) throw fail(['zeroBelow'], 'is given with standstill', 'Keep one of them');
    return expand(standstill?.value ?? 0, waves.length * shifts.length, within(fail, 'standstill', 'value')).length;
  },
  /** The step at which the cycle began. */
  stateSize: 1,
  bind({ periodS, waves, shifts, standstill, zeroBelow }, context) {
    const stepsPerCycle = periodS * context.world.rateHz;
    const small = standstill ?? zeroBelow;
    const fail = within(context.fail, standstill ? 'standstill' : 'zeroBelow');
    const standing = small ? isSmall(small, { ...context, fail }) : () => false;
    const value = expand(standstill?.value ?? 0, waves.length * shifts.length, fail);
    const restart = standstill?.restart;
    return (tick, out, state) => {
      const step = stepsSinceReset(tick.input);
      if (tick.first) state[0] = 0;
      if (standing(tick)) {
        if (restart) state[0] = step + 1;
        out.set(value);
        return;
      }
      for (let i = 0; i < out.length; i++) {
        const wave = WAVES[waves[Math.floor(i / shifts.length)]];
        out[i] = wave((step - state[0]) / stepsPerCycle + shifts[i % shifts.length]);
      }
    };
  },
});
