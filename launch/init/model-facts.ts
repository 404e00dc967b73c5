/** What can be learnt from an ONNX file alone. */
import type { GraphProto, NodeProto } from 'onnx-buf';
import { modelFiles } from '../../policies/bundle-files.js';
import { Model, type Port } from '../../policies/model.js';
import { framesInGraph } from '../../policies/motion/sources.js';
import { ancestors, makersOf, readOnnx, sampledValues } from '../../policies/onnx-file.js';
import { readTensor } from '../../policies/tensors.js';

/** The name of the model in a bundle that `belay init` writes. */
export const MODEL_NAME = 'policy.onnx';

export interface OutputFacts extends Port {
  /** What it gave for inputs of zeros, if the model ran on them. */
  values?: number[];
  dims?: number[];
  /** It depends on an operator that draws random numbers. */
  sampled: boolean;
  /** For the index of the largest of several scores, how many there are. */
  choices?: number;
  /** Its last operator is tanh. */
  squashed: boolean;
}

export interface ModelFacts {
  file: string;
  /** The model and its external weights, by their names in a bundle. */
  files: Map<string, string>;
  producer: string;
  opset: number;
  inputs: Port[];
  outputs: OutputFacts[];
  metadata: Record<string, string>;
  /** As the file has them: an exporter that ran twice leaves each key twice. */
  metadataEntries: [string, string][];
  weightNames: string[];
  parameters: number;
  /** The inputs from which the graph first subtracts one constant, and then divides by or multiplies with another. */
  normalized: string[];
  /** It looks up the frames of a reference motion. */
  holdsMotion: boolean;
}

/** How many numbers a port holds at a batch of one, if the file tells. */
export function widthOf(port: Port & Pick<OutputFacts, 'values'>): number | undefined {
  if (port.values) return port.values.length;
  if (typeof port.shape.at(-1) === 'string') return undefined;
  return port.shape.reduce<number>((all, size) => all * (typeof size === 'number' ? size : 1), 1);
}

function choicesOf(nodes: NodeProto[], graph: GraphProto): number | undefined {
  const [top, layer] = nodes.filter(({ opType }) => !/^(Identity|Cast|(Log)?Softmax)$/.test(opType));
  if (top?.opType !== 'ArgMax' || layer?.opType !== 'Gemm') return undefined;
  const bias = graph.initializer.find(({ name }) => name === layer.input[2]);
  return bias?.dims.length === 1 ? Number(bias.dims[0]) : undefined;
}

/** Operators that keep every number of their inputs, and change none. */
const RESHAPING = /^(Identity|Cast|Constant|Reshape|Flatten|Squeeze|Unsqueeze|Transpose|Concat)$/;

function normalizedInputs(graph: GraphProto, inputs: Port[], makers: Map<string, NodeProto>): string[] {
  const names = inputs.map(({ name }) => name);
  const weightsOnly = (name: string) =>
    ![name, ...ancestors(name, makers).flatMap(({ input }) => input)].some((each) => names.includes(each));
  /** The inputs that reach a value whole. A slice of one does not count. */
  const wholeIn = (name: string): string[] => {
    const maker = makers.get(name);
    if (!maker) return names.includes(name) ? [name] : [];
    return RESHAPING.test(maker.opType) || maker.opType === 'Clip' ? maker.input.flatMap(wholeIn) : [];
  };
  const found = graph.node.flatMap(({ opType, input: [centred, divisor] }) => {
    const centring = makers.get(centred);
    if (!/^(Div|Mul)$/.test(opType) || centring?.opType !== 'Sub') return [];
    const reached = wholeIn(centring.input[0]);
    return reached.length > 0 && weightsOnly(centring.input[1]) && weightsOnly(divisor) ? reached : [];
  });
  return names.filter((name) => found.includes(name));
}

function runOnZeros(model: Model): Map<string, { values: number[]; dims: number[] }> {
  if (model.inputs.some((port) => (widthOf(port) ?? 1) > 1 << 24)) return new Map();
  try {
    const feeds = Object.fromEntries(model.inputs.map((port) => [port.name, Model.tensor(port)]));
    const results = model.run(feeds, Object.fromEntries(model.outputs.map(({ name }) => [name, null])));
    return new Map(
      Object.entries(results).map(([name, tensor]) => {
        const values = new Float64Array(tensor.data.length);
        readTensor(tensor, values, 0);
        return [name, { values: [...values], dims: [...tensor.dims] }];
      }),
    );
  } catch {
    // A symbolic dimension may need to be more than one. The declared shapes are then all that is known.
    return new Map();
  }
}

export async function readModelFacts(file: string): Promise<ModelFacts> {
  const proto = readOnnx(file);
  const graph = proto.graph as GraphProto;
  const files = modelFiles(MODEL_NAME, file);
  const model = await Model.load(file);
  const results = runOnZeros(model);
  model.close();
  const sampled = sampledValues(file);
  const makers = makersOf(graph);
  const outputs = [...new Map(model.outputs.map((port) => [port.name, port])).values()].map((port) => {
    const nodes = ancestors(port.name, makers);
    const choices = choicesOf(nodes, graph);
    const squashed = nodes.find(({ opType }) => !RESHAPING.test(opType))?.opType === 'Tanh';
    return { ...port, ...results.get(port.name), sampled: sampled.has(port.name), choices, squashed };
  });
  const metadataEntries = proto.metadataProps.map(({ key, value }): [string, string] => [key, value]);
  return {
    file,
    files,
    producer: `${proto.producerName} ${proto.producerVersion}`.trim(),
    opset: Number(proto.opsetImport.find(({ domain }) => domain === '' || domain === 'ai.onnx')?.version ?? 0),
    inputs: model.inputs,
    outputs,
    metadata: Object.fromEntries(metadataEntries),
    metadataEntries,
    weightNames: graph.initializer.map(({ name }) => name),
    parameters: graph.initializer.reduce((sum, { dims }) => sum + Number(dims.reduce((a, b) => a * b, 1n)), 0),
    normalized: normalizedInputs(graph, model.inputs, makers),
    holdsMotion: framesInGraph(graph) !== undefined,
  };
}
