import { z } from 'zod';
import { standardNormal } from '../../random.js';
import { kind } from '../kind.js';
import type { TransitionModel } from '../types.js';
import { filesSchema, inputsSchema, Network } from './network.js';

const outputsSchema = z.strictObject({
  next: z.string().describe('The mean of the next observation, or of its change'),
  std: z.string().optional().describe('The standard deviation of each element; without it the model is deterministic'),
  reward: z.string().optional().describe("The step's reward; 0 without it"),
  cost: z.string().optional().describe("The step's cost; 0 without it"),
  terminated: z.string().optional().describe('The probability that the episode ends; 0 without it'),
});

export const onnxModel = kind(
  z.strictObject({
    type: z.literal('onnx').describe('A network that gives the next observation or its change'),
    model: filesSchema.describe('An ONNX dynamics model, or several, of which each step draws one'),
    inputs: inputsSchema,
    outputs: outputsSchema.optional().describe('Which output is which; not needed if the only one is `next`'),
    predicts: z.enum(['next', 'change']).default('next').describe('Whether `next` is added to the observation'),
  }),
  async (config, context, field): Promise<TransitionModel> => {
    const named = Object.entries(config.outputs ?? {}).filter((entry) => entry[1] !== undefined);
    const roles = config.outputs ? named.map(([role]) => role) : ['next'];
    const ports = { inputs: config.inputs, outputs: config.outputs && named.map(([, name]) => name) };
    const size = context.spaces.observationSize;
    const members = (await Network.load(config.model, ports, context, `${field}.model`)).map((network) => {
      const { outputs, fail } = network;
      network.refuseStep();
      if (!network.takesAction) throw fail('takes no action', 'Export a model of (observation, action)');
      if (outputs.length !== roles.length) throw fail(`has ${outputs.length} outputs`, 'Name them under `outputs`');
      for (const [i, role] of roles.entries()) {
        const [found, wanted] = [outputs[i].data.length, role === 'next' || role === 'std' ? size : 1];
        if (found !== wanted) throw fail(`gives ${found} numbers for ${role}; expected ${wanted}`);
      }
      const data = (role: string) => outputs.find((_, i) => roles[i] === role)?.data;
      const [std, reward, cost, terminated] = ['std', 'reward', 'cost', 'terminated'].map(data);
      return { network, mean: outputs[roles.indexOf('next')].data, std, reward, cost, terminated };
    });
    return {
      step(observation, action, next, random) {
        const { network, mean, std, reward, cost, terminated } = members[Math.floor(random() * members.length)];
        if (!network.run(observation, action, 0)) {
          next.fill(Number.NaN);
          return { reward: Number.NaN, cost: Number.NaN, terminated: true };
        }
        for (let i = 0; i < size; i++) {
          const noise = std ? Number(std[i]) * standardNormal(random) : 0;
          next[i] = (config.predicts === 'change' ? observation[i] : 0) + Number(mean[i]) + noise;
        }
        return {
          reward: Number(reward?.[0] ?? 0),
          cost: Number(cost?.[0] ?? 0),
          terminated: terminated !== undefined && random() < terminated[0],
        };
      },
    };
  },
);
