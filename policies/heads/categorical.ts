import { z } from 'zod';
import { valueName } from '../fields.js';
import { Choices, createMask, maskField } from './discrete.js';
import { defineHead } from './head.js';

export const categorical = defineHead({
  schema: z.strictObject({
    type: z
      .literal('categorical')
      .describe(
        'A draw is logged with its probability, for up to 4,096 combinations. A mask that forbids all is a fault',
      ),
    logits: valueName.optional().describe('Give this or probabilities'),
    probabilities: valueName.optional(),
    mask: maskField,
    sample: z.boolean().describe('Draw the action, or else take the likeliest'),
  }),
  create(config, context) {
    if ((config.logits === undefined) === (config.probabilities === undefined)) {
      throw context.fail([], 'needs either logits or probabilities');
    }
    const key = config.logits === undefined ? 'probabilities' : 'logits';
    const choices = new Choices(context);
    const { scores } = choices;
    const { read } = context.output(key, config[key], scores.length);
    const mask = createMask(config.mask, choices, context);
    return () => {
      scores.set(read());
      if (key === 'probabilities') for (let i = 0; i < scores.length; i++) scores[i] = Math.log(scores[i]);
      mask();
      if (!config.sample && !context.turn.script) return choices.best();
      choices.exponentiate();
      return choices.draw(context.turn);
    };
  },
});
