/** The cost-to-go as a small network, which tells a small cost from none far better than a linear fit. */
import { z } from 'zod';
import { costNameOf, kind } from '../kind.js';
import { storedFileSchema as file, readStored, storedKind } from '../stored.js';
import type { CostToGo } from '../types.js';
import { Encoder, encoderSchema } from './encoder.js';
import { layersSchema, Perceptron, softplus } from './perceptron.js';
import { checkProbes, evaluatedShape, recognise } from './probes.js';

const costNetworkSchema = z.strictObject({
  cost: z.string(),
  encoder: encoderSchema,
  layers: layersSchema,
  /** The cost for an output of 1. */
  unit: z.number().positive(),
  ...evaluatedShape,
});

export type CostNetworkData = z.output<typeof costNetworkSchema>;

export const storedCostNetwork = storedKind('cost-network', costNetworkSchema, (data, spaces) => {
  checkProbes(data, spaces);
  const encoder = new Encoder(data.encoder, spaces);
  const network = new Perceptron(data.layers, encoder.vector.length);
  const mean = (observation: ArrayLike<number>, action: ArrayLike<number>) =>
    encoder.encode(observation, action) ? data.unit * softplus(network.compute(encoder.vector)) : Number.NaN;
  return { data, mean };
});

export const costNetworkKind = kind(
  z.strictObject({
    type: z
      .literal('network')
      .describe(
        'The mean cost of at most 200 steps, by Poisson regression with two hidden layers. It is no bound, but follows edges that `fitted` blurs',
      ),
    file,
    margin: z.number().min(0).default(0).describe('Added to the mean that it predicts, in units of cost'),
  }),
  (config, context, field): CostToGo => {
    const { data, mean } = readStored(storedCostNetwork, config.file, context, field);
    const { problem } = recognise(data, costNameOf(field), config.file, context, field);
    if (problem) return { problem, upper: () => Number.POSITIVE_INFINITY };
    return { upper: (observation, action) => mean(observation, action) + config.margin };
  },
);
