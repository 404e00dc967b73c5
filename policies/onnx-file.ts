/** What an ONNX file says about itself, read without ONNX Runtime. */
import { readFileSync, statSync } from 'node:fs';
import { createRequire } from 'node:module';
import type { GraphProto, ModelProto, NodeProto, TensorProto } from 'onnx-buf';
import { InputError, messageOf } from '../input/errors.js';
import { mentions } from './file-chunks.js';

/** The parser is loaded on first use: it is slow to start, and most runs never need it. */
function parse(bytes: Buffer): ModelProto {
  const require = createRequire(import.meta.url);
  const { fromBinary }: typeof import('@bufbuild/protobuf') = require('@bufbuild/protobuf');
  const { ModelProtoSchema }: typeof import('onnx-buf') = require('onnx-buf');
  return fromBinary(ModelProtoSchema, bytes);
}

function existing(file: string): string {
  try {
    if (statSync(file, { throwIfNoEntry: false })?.isFile()) return file;
  } catch (error) {
    throw new InputError(messageOf(error), { file });
  }
  throw new InputError('no such file', { file, fix: 'Give the path of an ONNX model' });
}

function bytesOf(file: string): Buffer {
  try {
    return readFileSync(file);
  } catch (error) {
    throw new InputError(messageOf(error), { file });
  }
}

export function readOnnx(file: string): ModelProto {
  const bytes = bytesOf(existing(file));
  let problem = 'it holds no graph';
  try {
    const model = parse(bytes);
    if (model.graph) return model;
  } catch (error) {
    problem = messageOf(error);
  }
  const pointer = bytes.subarray(0, 40).includes('git-lfs');
  const fix = pointer ? 'It is a Git LFS pointer: run git lfs pull' : 'Check that it was exported and copied whole';
  throw new InputError(`is not an ONNX model (${problem})`, { file, fix });
}

/** The node that computes each value. */
export function makersOf(graph: GraphProto): Map<string, NodeProto> {
  return new Map(graph.node.flatMap((node) => node.output.filter(Boolean).map((name) => [name, node])));
}

/** The nodes that a value is computed by, nearest first. */
export function ancestors(name: string, makers: Map<string, NodeProto>): NodeProto[] {
  const found = new Set([makers.get(name)]);
  for (const node of found) for (const input of node?.input ?? []) found.add(makers.get(input));
  return [...found].filter((node) => node !== undefined);
}

function* nodeTensors(nodes: NodeProto[]): Generator<TensorProto | undefined> {
  for (const { t, tensors, sparseTensor, sparseTensors, g, graphs } of nodes.flatMap((node) => node.attribute)) {
    yield* [t, ...tensors];
    for (const sparse of [sparseTensor, ...sparseTensors]) yield* [sparse?.values, sparse?.indices];
    for (const graph of [g, ...graphs]) if (graph) yield* graphTensors(graph);
  }
}

function* graphTensors(graph: GraphProto): Generator<TensorProto | undefined> {
  yield* graph.initializer;
  for (const sparse of graph.sparseInitializer) yield* [sparse.values, sparse.indices];
  yield* nodeTensors(graph.node);
}

/** The files that hold a model's weights, as it names them: relative to its own folder, unless it misbehaves. */
export function externalWeights(file: string): string[] {
  // The key is stored as plain text, so most models need no parsing.
  if (!mentions(existing(file), ['location'])) return [];
  const { graph, functions } = readOnnx(file);
  const tensors = [...graphTensors(graph as GraphProto), ...nodeTensors(functions.flatMap(({ node }) => node))];
  const entries = tensors.flatMap((tensor) => tensor?.externalData ?? []);
  return [...new Set(entries.filter(({ key }) => key === 'location').map(({ value }) => value))];
}

const RANDOM_OPERATORS = ['Random', 'Multinomial', 'Bernoulli'];

/** The names of the values, outputs among them, that depend on an operator that draws random numbers. */
export function sampledValues(file: string): Set<string> {
  const sampled = new Set<string>();
  if (!mentions(existing(file), RANDOM_OPERATORS)) return sampled;
  const { graph, functions } = readOnnx(file);
  const random = [...RANDOM_OPERATORS];
  const draws = ({ opType, input, attribute }: NodeProto): boolean =>
    random.some((name) => opType.startsWith(name)) ||
    input.some((name) => sampled.has(name)) ||
    attribute.some(({ g }) => g?.node.some(draws));
  for (const { name, node } of functions) if (node.some(draws)) random.push(name);
  // ONNX lists nodes in the order in which they can run.
  for (const node of graph?.node ?? []) if (draws(node)) for (const name of node.output) if (name) sampled.add(name);
  return sampled;
}
