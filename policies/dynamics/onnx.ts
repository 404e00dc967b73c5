import { z } from 'zod';
import { InputError } from '../../input/errors.js';
import { modelFiles } from '../bundle-files.js';
import { Model, type Port } from '../model.js';
import { findSignal } from './find-signal.js';
import { hashOfFiles } from './hash.js';
import type { DynamicsDefinition } from './types.js';

const schema = z.strictObject({
  type: z.literal('onnx').describe('A learned model of one tick'),
  model: z.string().describe('A graph from (state, command), as two inputs or one joined, to the next state'),
  state: z.array(z.string()).min(1).describe('The signals that, joined in this order, make the state'),
  output: z.enum(['next', 'change']).default('next').describe('Whether the first output is the state or its change'),
});

/** A learned model of one tick. */
export const onnxDynamics: DynamicsDefinition<typeof schema> = {
  schema,
  async create(config, context) {
    const places = config.state.flatMap((name) => {
      const { offset, size } = findSignal(context, 'state', name);
      return Array.from({ length: size }, (_, i) => offset + i);
    });
    const commandSize = context.world.robot.action.names.length;
    const model = await Model.load(context.resolvePath(config.model), context.inference);
    const ports = [...model.inputs, model.outputs[0]];
    const tensors = ports.map((port) => Model.tensor(port));
    const found = tensors.map(({ data, type }) => `${type}[${data.length}]`).join(', ');
    const widths = model.inputs.length === 1 ? [places.length + commandSize] : [places.length, commandSize];
    const expected = [...widths, places.length].map((width) => `float32[${width}]`).join(', ');
    if (found !== expected) {
      model.close();
      throw new InputError(`its inputs and first output are ${found}, but ${context.field} needs ${expected}`, {
        file: model.path,
      });
    }
    const byName = (some: Port[]) => Object.fromEntries(some.map((port) => [port.name, tensors[ports.indexOf(port)]]));
    const [feeds, fetches] = [byName(model.inputs), byName([model.outputs[0]])];
    const [state, lastInput, next] = [0, -2, -1].map((index) => tensors.at(index)?.data as Float32Array);

    return {
      predicts: config.state,
      error: { places },
      hash: hashOfFiles(modelFiles('model', model.path).values()),
      start() {},
      step(command, values) {
        for (let i = 0; i < places.length; i++) state[i] = values[places[i]];
        lastInput.set(command, lastInput.length - commandSize);
        model.run(feeds, fetches);
        for (let i = 0; i < places.length; i++)
          values[places[i]] = next[i] + (config.output === 'change' ? values[places[i]] : 0);
        return next.every(Number.isFinite);
      },
      close: () => model.close(),
    };
  },
};
