/** The legged examples, with a way to make each one's policy give NaN. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { create, fromBinary, toBinary } from '@bufbuild/protobuf';
import { ModelProtoSchema, NodeProtoSchema, TensorProtoSchema } from 'onnx-buf';
import { constant, node } from '../../models.js';
import { assets, scratch } from '../../support.js';

/** `yawAt` is where the observation has the newest yaw rate of the setpoint. Below `lowest`, the base has fallen. */
export const ROBOTS = {
  Go1: { example: 'go1', model: 'go1/go1_policy.onnx', setpoint: 'velocity', yawAt: 47, base: 'trunk', lowest: 0.15 },
  'G1, Isaac Lab': {
    example: 'g1-isaaclab',
    model: 'isaaclab-g1/policy.onnx',
    setpoint: 'base_velocity',
    yawAt: 44,
    base: 'pelvis',
    lowest: 0.45,
  },
  'G1, Playground': {
    example: 'g1-playground',
    model: 'playground-g1/g1_policy.onnx',
    setpoint: 'velocity',
    yawAt: 11,
    base: 'pelvis',
    lowest: 0.45,
  },
};

export const POISONOUS_YAW = 0.125;

/** The path of the robot's policy, changed to give NaN while it is asked for `POISONOUS_YAW`, and the same otherwise. */
export function poisonablePolicy({ model: name, yawAt }) {
  const model = fromBinary(ModelProtoSchema, readFileSync(join(assets, name)));
  const { graph } = model;
  const output = graph.output[0].name;
  for (const each of graph.node) each.output = each.output.map((port) => (port === output ? 'sound' : port));
  const nodes = [
    node('Gather', ['obs', 'yawAt'], ['yaw'], { axis: 1 }),
    node('Equal', ['yaw', 'poison'], ['poisoned']),
    node('Where', ['poisoned', 'nan', 'sound'], [output]),
  ];
  const constants = [
    constant('yawAt', [1], [yawAt], 'int64'),
    constant('poison', [1], [POISONOUS_YAW]),
    constant('nan', [1], [Number.NaN]),
  ];
  graph.node.push(...nodes.map((each) => create(NodeProtoSchema, each)));
  graph.initializer.push(...constants.map((each) => create(TensorProtoSchema, each)));
  return join(scratch({ 'policy.onnx': toBinary(ModelProtoSchema, model) }), 'policy.onnx');
}
