import { z } from 'zod';
import type { EstimatorContext } from '../types.js';
import { filesSchema, inputsSchema, Network } from './network.js';

export const criticSchema = z.union([
  filesSchema,
  z.strictObject({
    model: filesSchema.describe('An ONNX file, or one for each member of an ensemble'),
    inputs: inputsSchema,
    outputs: z.array(z.string()).min(1).optional().describe('The outputs to read; by default all'),
  }),
]);

/** An ensemble of ONNX critics. Every column of every output of every file is one member. */
export interface Critic {
  readonly members: number;
  /** False for a V, which `evaluate` may be called for without an action. */
  readonly needsAction: boolean;
  /** Each member's estimate, valid until the next call; NaN where there is none. */
  evaluate(observation: ArrayLike<number>, action: ArrayLike<number> | undefined, step: number): Float64Array;
}

/** As `q`, a network that takes no action must give a Q for each discrete action along its last dimension. */
export async function loadCritic(
  config: z.output<typeof criticSchema>,
  role: 'q' | 'value',
  context: EstimatorContext,
  field: string,
): Promise<Critic> {
  const { model, ...ports } = typeof config === 'string' || Array.isArray(config) ? { model: config } : config;
  const networks = await Network.load(model, ports, context, field);
  const { actionChoices } = context.spaces;
  const choices = actionChoices?.length === 1 ? actionChoices[0] : undefined;
  const strides = networks.map((network) => {
    if (network.takesAction) return 1;
    const perAction = network.outputs.every(({ dims }) => dims.at(-1) === choices);
    if (role === 'value') return 1;
    if (choices && perAction) return choices;
    throw network.fail(
      'takes no action and does not give a Q for each action',
      choices ? `Its outputs must end in a dimension of ${choices}` : 'Export Q(observation, action)',
    );
  });
  const sizes = networks.flatMap(({ outputs }, n) => outputs.map(({ data }) => data.length / strides[n]));
  const values = new Float64Array(sizes.reduce((sum, size) => sum + size, 0));
  if (values.length === 0) throw context.error(field, 'gives no values');
  return {
    members: values.length,
    needsAction: role === 'q' || networks.some((network) => network.takesAction),
    evaluate(observation, action, step) {
      let member = 0;
      for (let n = 0; n < networks.length; n++) {
        const stride = strides[n];
        const first = stride === 1 ? 0 : (action?.[0] ?? Number.NaN);
        const valid = Number.isInteger(first) && first >= 0 && first < stride;
        if (!valid || !networks[n].run(observation, action, step)) return values.fill(Number.NaN);
        for (const { data } of networks[n].outputs) {
          for (let i = first; i < data.length; i += stride) {
            const value = Number(data[i]);
            values[member++] = Number.isFinite(value) ? value : Number.NaN;
          }
        }
      }
      return values;
    },
  };
}
