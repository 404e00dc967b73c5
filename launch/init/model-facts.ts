/** What can be learnt from an ONNX file alone. */
import type { GraphProto, NodeProto } from 'onnx-buf';
import { modelFiles } from '../../policies/bundle-files.js';
import { Model, type Port } from '../../policies/model.js';
import { ancestors, makersOf, readOnnx, sampledValues } from '../../policies/onnx-file.js';
import { readTensor } from '../../policies/tensors.js';

/** The name of the model in a bundle that `belay init` writes. */
export const MODEL_NAME = 'policy.onnx';

export interface OutputFacts extends Port {
  /** What it gave for inputs of zeros, if the model ran on them. */
  values?: number[];
  /** It depends on an operator that draws random numbers. */
  sampled: boolean;
  /** For the index of the largest of several scores, how many there are. */
  choices?: number;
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
  weightNames: string[];
  parameters: number;
  /** The graph begins by subtracting one constant and dividing by, or multiplying with, another. */
  normalizes: boolean;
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

function normalizes(graph: GraphProto, inputs: Port[], makers: Map<string, NodeProto>): boolean {
  const weightsOnly = (name: string) =>
    ![name, ...ancestors(name, makers).flatMap(({ input }) => input)].some((each) =>
      inputs.some((port) => port.name === each),
    );
  return graph.node.some(({ opType, input: [centred, divisor] }) => {
    const centring = makers.get(centred);
    if (!/^(Div|Mul)$/.test(opType) || centring?.opType !== 'Sub') return false;
    const early = ancestors(centred, makers).every((node) => !/^(Gemm|MatMul|Conv)$/.test(node.opType));
    return early && !weightsOnly(centring.input[0]) && weightsOnly(centring.input[1]) && weightsOnly(divisor);
  });
}

function runOnZeros(model: Model): Map<string, number[]> {
  if (model.inputs.some((port) => (widthOf(port) ?? 1) > 1 << 24)) return new Map();
  try {
    const feeds = Object.fromEntries(model.inputs.map((port) => [port.name, Model.tensor(port)]));
    const results = model.run(feeds, Object.fromEntries(model.outputs.map(({ name }) => [name, null])));
    return new Map(
      Object.entries(results).map(([name, tensor]) => {
        const values = new Float64Array(tensor.data.length);
        readTensor(tensor, values, 0);
        return [name, [...values]];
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
    const choices = choicesOf(ancestors(port.name, makers), graph);
    return { ...port, values: results.get(port.name), sampled: sampled.has(port.name), choices };
  });
  return {
    file,
    files,
    producer: `${proto.producerName} ${proto.producerVersion}`.trim(),
    opset: Number(proto.opsetImport.find(({ domain }) => domain === '' || domain === 'ai.onnx')?.version ?? 0),
    inputs: model.inputs,
    outputs,
    metadata: Object.fromEntries(proto.metadataProps.map(({ key, value }) => [key, value])),
    weightNames: graph.initializer.map(({ name }) => name),
    parameters: graph.initializer.reduce((sum, { dims }) => sum + Number(dims.reduce((a, b) => a * b, 1n)), 0),
    normalizes: normalizes(graph, model.inputs, makers),
  };
}
