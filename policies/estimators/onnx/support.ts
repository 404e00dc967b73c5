import { z } from 'zod';
import { kind } from '../kind.js';
import type { Support } from '../types.js';
import { filesSchema, inputsSchema, Network } from './network.js';

/**
 * A Morse network's certainty is M = exp(-lambda |f(s, a) - t|^2), and its novelty here -ln M. The cut-off on the
 * product of M in "Offline Model-Based Reinforcement Learning with Anti-Exploration" is then a cap on a sum.
 */
export const onnxSupport = kind(
  z.strictObject({
    type: z
      .literal('onnx')
      .describe(
        "The novelty is the output as it is, -ln of a certainty, or lambda times an embedding's squared distance from target",
      ),
    model: filesSchema.describe('An ONNX scorer, or several; the highest novelty counts'),
    inputs: inputsSchema,
    output: z.string().optional().describe('The output to read, if there are several'),
    gives: z
      .enum(['novelty', 'certainty', 'embedding'])
      .default('novelty')
      .describe("A score that rises away from the data, a certainty from 0 to 1, or a Morse network's embedding"),
    target: z
      .union([z.number(), z.array(z.number()).min(1), z.literal('action')])
      .default(0)
      .describe('What the embedding is on the data: one number for all elements, a list, or the action itself'),
    lambda: z.number().positive().default(1).describe("Multiplies the embedding's squared distance from the target"),
    threshold: z.number().describe('The highest novelty that counts as covered; `belay fit` calibrates it'),
    cumulative: z
      .strictObject({
        certainty: z.number().gt(0).lt(1).default(0.95).describe('The least product of certainties over the window'),
        steps: z.int().min(1).max(100_000).describe('The length of the window'),
      })
      .optional(),
  }),
  async (config, context, field): Promise<Support> => {
    const { gives, target, lambda, cumulative } = config;
    const ports = { inputs: config.inputs, outputs: config.output === undefined ? undefined : [config.output] };
    const networks = await Network.load(config.model, ports, context, `${field}.model`);
    const targetSize = target === 'action' ? context.spaces.actionNames.length : [target].flat().length;
    for (const network of networks) {
      const { outputs, fail } = network;
      network.refuseStep();
      if (outputs.length !== 1) throw fail(`has ${outputs.length} outputs`, 'Name one as `output`');
      const size = outputs[0].data.length;
      if (gives !== 'embedding' && size !== 1) throw fail(`gives ${size} numbers, not one ${gives}`, 'Check `gives`');
      if (gives === 'embedding' && typeof target !== 'number' && size !== targetSize) {
        throw fail(`gives an embedding of ${size} numbers, and the target has ${targetSize}`);
      }
    }
    const score = (network: Network, action: ArrayLike<number>): number => {
      const { data } = network.outputs[0];
      if (gives === 'novelty') return Number.isFinite(Number(data[0])) ? Number(data[0]) : Number.NaN;
      // More than rounding above 1 is no certainty: most likely a logit, which must not pass for "well known".
      if (gives === 'certainty') return data[0] > 1.001 ? Number.NaN : Math.max(0, -Math.log(Number(data[0])));
      let squared = 0;
      for (let i = 0; i < data.length; i++) {
        squared +=
          (Number(data[i]) - (typeof target === 'number' ? target : (target === 'action' ? action : target)[i])) ** 2;
      }
      return lambda * squared;
    };
    return {
      threshold: config.threshold,
      cumulative: cumulative && { limit: -Math.log(cumulative.certainty), steps: cumulative.steps },
      novelty(observation, action) {
        let most = Number.NEGATIVE_INFINITY;
        for (const network of networks) {
          most = Math.max(most, network.run(observation, action, 0) ? score(network, action) : Number.NaN);
        }
        return most;
      },
      uncertainty: (novelty) => (Number.isNaN(novelty) ? 1 : 1 - Math.exp(-Math.max(0, novelty))),
    };
  },
);
