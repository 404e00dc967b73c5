import { z } from 'zod';
import { InputError } from '../../input/errors.js';
import { type Random, standardNormal } from '../random.js';
import type { Distribution } from '../types.js';
import { type ExplorerDefinition, scheduleShape } from './types.js';

const schema = z.strictObject({
  type: z
    .literal('gaussian')
    .describe("The policy's action plus noise. It logs a probability if the policy is deterministic"),
  std: z.number().positive().describe("The noise's standard deviation, in the policy's action units"),
  ...scheduleShape,
});

/** Noise around the baseline's action. */
export const gaussian: ExplorerDefinition<typeof schema> = {
  schema,
  create({ std }, { bundle }) {
    if (bundle.spaces.actionChoices) {
      throw new InputError('Gaussian noise needs continuous actions', { field: 'exploration.type' });
    }
    let centre: Float64Array = new Float64Array();
    const sample = (random: Random) => centre.map((mean) => mean + std * standardNormal(random));
    const around: Distribution = {
      kind: 'density',
      sample,
      logDensity: (action) =>
        centre.reduce(
          (sum, mean, i) => sum - 0.5 * ((action[i] - mean) / std) ** 2,
          -centre.length * Math.log(std * Math.sqrt(2 * Math.PI)),
        ),
    };
    return {
      propose({ baseline, random }) {
        centre = baseline.action;
        const certain = baseline.distribution.kind === 'finite' && baseline.distribution.actions.length === 1;
        // Around a drawn action the density is a convolution, which has no closed form here.
        return { action: sample(random), distribution: certain ? around : { kind: 'unknown' } };
      },
    };
  },
};
