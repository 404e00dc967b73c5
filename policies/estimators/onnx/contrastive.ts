import { z } from 'zod';
import { kind } from '../kind.js';
import type { Contrastive } from '../types.js';
import { inputsSchema, Network } from './network.js';

/** Runs an encoder, and scales its one output to unit length. */
function embedding(network: Network) {
  network.refuseStep();
  if (network.outputs.length !== 1)
    throw network.fail(`has ${network.outputs.length} outputs`, 'Export only the embedding');
  const { data } = network.outputs[0];
  const unit = new Float64Array(data.length);
  return (observation: ArrayLike<number>, action?: ArrayLike<number>): Float64Array => {
    if (!network.run(observation, action, 0)) return unit.fill(Number.NaN);
    let square = 0;
    for (let i = 0; i < unit.length; i++) square += Number(data[i]) ** 2;
    const length = Number.isFinite(square) ? Math.sqrt(square) : Number.NaN;
    for (let i = 0; i < unit.length; i++) unit[i] = Number(data[i]) / length;
    return unit;
  };
}

/** The two encoders of "Contrastive Value Learning: Implicit Models for Simple Offline RL". */
export const onnxContrastive = kind(
  z.strictObject({
    type: z.literal('onnx').describe('Two encoders that give unit embeddings'),
    stateAction: z.string().min(1).describe('An ONNX encoder of the observation and the action'),
    inputs: inputsSchema,
    future: z.string().min(1).describe('An ONNX encoder of a later observation'),
  }),
  async (config, context, field): Promise<Contrastive> => {
    const [now] = await Network.load(config.stateAction, { inputs: config.inputs }, context, `${field}.stateAction`);
    const [later] = await Network.load(config.future, {}, context, `${field}.future`);
    if (!now.takesAction) throw now.fail('takes no action', 'Export an encoder of (observation, action)');
    if (later.takesAction) throw later.fail('takes an action', 'Export an encoder of the observation alone');
    const encoders = { stateAction: embedding(now), future: embedding(later) };
    const [wanted, found] = [now, later].map(({ outputs }) => outputs[0].data.length);
    if (found !== wanted) throw later.fail(`gives ${found} numbers, and ${config.stateAction} gives ${wanted}`);
    return encoders;
  },
);
