import { z } from 'zod';
import { valueName } from '../fields.js';
import { Choices, createMask, maskField } from './discrete.js';
import { defineHead } from './head.js';

const FORBIDDEN = Number.NEGATIVE_INFINITY;

/**
 * The support filter is that of "Provably Good Batch Reinforcement Learning Without Great Exploration". The paper
 * multiplies Q by the indicator, which presumes Q >= 0; leaving the filtered choices out also holds for negative Q.
 */
export const argmax = defineHead({
  schema: z.strictObject({
    type: z.literal('argmax').describe('The choice of the highest value. A mask that forbids all is a fault'),
    q: valueName.optional().describe("A value for each choice. By default the main model's only output"),
    mask: maskField,
    support: z
      .strictObject({
        output: valueName.describe('How well the data covers each choice'),
        threshold: z.number().describe('Choices below it are left out. If all are, the best covered is taken'),
      })
      .optional(),
  }),
  create({ q, mask: maskName, support }, context) {
    const choices = new Choices(context);
    const { scores, branches } = choices;
    const readQ = context.output('q', q, scores.length).read;
    const readSupport = support && context.output('support', support.output, scores.length).read;
    const mask = createMask(maskName, choices, context);

    const filter = (covered: Float64Array, threshold: number) => {
      let start = 0;
      for (const branch of branches) {
        let most = FORBIDDEN;
        for (let i = 0; i < branch.length; i++) if (branch[i] !== FORBIDDEN) most = Math.max(most, covered[start + i]);
        const needed = Math.min(threshold, most);
        for (let i = 0; i < branch.length; i++) {
          if (!(covered[start + i] >= needed) && !Number.isNaN(branch[i])) branch[i] = FORBIDDEN;
        }
        start += branch.length;
      }
    };
    return () => {
      scores.set(readQ());
      mask();
      if (readSupport) filter(readSupport(), support.threshold);
      return choices.best();
    };
  },
});
