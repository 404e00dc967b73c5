/** Ways to ruin the Go1 policy, each made by adding nodes to the end of its graph. The files go to a scratch folder. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { create, fromBinary, toBinary } from '@bufbuild/protobuf';
import { ModelProtoSchema, NodeProtoSchema, TensorProtoSchema } from 'onnx-buf';
import { constant, node } from './models.js';
import { assets, scratch } from './support.js';

const OUTPUT = 'continuous_actions';
const times = (factor) => ({
  nodes: [node('Mul', ['sound', 'k'], [OUTPUT])],
  constants: [constant('k', [1], [factor])],
});

function noise() {
  const draw = node('RandomNormalLike', ['sound'], ['noise']);
  draw.attribute.push({ name: 'seed', type: 1, f: 1 });
  return { nodes: [draw, node('Add', ['sound', 'noise'], [OUTPUT])], constants: [] };
}

/** A leg's three joints go to the next leg. */
const permuted = () => ({
  nodes: [node('Gather', ['sound', 'k'], [OUTPUT], { axis: 1 })],
  constants: [constant('k', [12], [3, 4, 5, 6, 7, 8, 9, 10, 11, 0, 1, 2], 'int64')],
});

const FLAWS = {
  'legs permuted': permuted,
  'actions negated': () => times(-1),
  'gain x3': () => times(3),
  'unit Gaussian noise': noise,
};

export const GO1_FLAWS = Object.keys(FLAWS);

/** The path of the Go1 policy with one of `GO1_FLAWS`, or with its actions multiplied by a number. */
export function alteredGo1(flaw) {
  const model = fromBinary(ModelProtoSchema, readFileSync(join(assets, 'go1/go1_policy.onnx')));
  const { nodes, constants } = typeof flaw === 'number' ? times(flaw) : FLAWS[flaw]();
  for (const each of model.graph.node) each.output = each.output.map((name) => (name === OUTPUT ? 'sound' : name));
  model.graph.node.push(...nodes.map((each) => create(NodeProtoSchema, each)));
  model.graph.initializer.push(...constants.map((each) => create(TensorProtoSchema, each)));
  return join(scratch({ 'altered.onnx': toBinary(ModelProtoSchema, model) }), 'altered.onnx');
}
