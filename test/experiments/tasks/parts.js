import { join } from 'node:path';
import { create, fromBinary, toBinary } from '@bufbuild/protobuf';
import { ModelProtoSchema, NodeProtoSchema, TensorProtoSchema } from 'onnx-buf';
import { constant, node } from '../../models.js';
import { scratch } from '../../support.js';

/** The model with its action multiplied by `gain`: one number, or one for each element. */
export function scaled(bytes, gain) {
  const model = fromBinary(ModelProtoSchema, bytes);
  const { graph } = model;
  const output = graph.output[0].name;
  const [unscaled, factor] = ['unscaled', 'outputGain'].map((name) => `${name}${graph.node.length}`);
  for (const each of graph.node) each.output = each.output.map((name) => (name === output ? unscaled : name));
  graph.node.push(create(NodeProtoSchema, node('Mul', [unscaled, factor], output)));
  graph.initializer.push(create(TensorProtoSchema, constant(factor, [[gain].flat().length], gain)));
  return toBinary(ModelProtoSchema, model);
}

export function writeLaunch(content, files = {}) {
  const launch = { clock: 'lockstep', console: false, limits: { safeAction: 'zero' }, ...content };
  return join(scratch({ 'launch.json': launch, ...files }), 'launch.json');
}

export const evenly = (first, step, count) =>
  Array.from({ length: count }, (_, i) => Number((first + i * step).toPrecision(4)));
