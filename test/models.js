/** Writes small ONNX models and bundles, so that tests need no Python. Every model function returns the file's bytes. */
import { create, toBinary } from '@bufbuild/protobuf';
import { ModelProtoSchema } from 'onnx-buf';
import { scratch } from './support.js';

export const TYPES = { float32: 1, uint8: 2, int32: 6, int64: 7, bool: 9, float16: 10, float64: 11 };

/** A port. A string in `shape` is a symbolic dimension. */
export function port(name, shape, type = 'float32') {
  const dim = shape.map((size) => ({
    value: typeof size === 'string' ? { case: 'dimParam', value: size } : { case: 'dimValue', value: BigInt(size) },
  }));
  return { name, type: { value: { case: 'tensorType', value: { elemType: TYPES[type], shape: { dim } } } } };
}

/** A float32 or int64 initializer. */
export function constant(name, dims, values, type = 'float32') {
  const flat = [values].flat(3);
  const data = type === 'int64' ? { int64Data: flat.map(BigInt) } : { floatData: flat };
  return { name, dims: dims.map(BigInt), dataType: TYPES[type], ...data };
}

/** Attributes may be integers, lists of integers or graphs. */
export function node(opType, input, output, attributes = {}) {
  const attribute = Object.entries(attributes).map(([name, value]) => {
    if (Array.isArray(value)) return { name, type: 7, ints: value.map(BigInt) };
    return typeof value === 'object' ? { name, type: 5, g: value } : { name, type: 2, i: BigInt(value) };
  });
  return { opType, input, output: [output].flat(), attribute };
}

export function onnx({ inputs, outputs, nodes, constants = [], metadata = {}, producer = 'belay-test', ...rest }) {
  const { irVersion = 8, opset = 13 } = rest;
  const model = create(ModelProtoSchema, {
    irVersion: BigInt(irVersion),
    producerName: producer,
    opsetImport: [{ version: BigInt(opset) }],
    metadataProps: Object.entries(metadata).map(([key, value]) => ({ key, value })),
    graph: { name: 'test', input: inputs, output: outputs, node: nodes, initializer: constants },
  });
  return toBinary(ModelProtoSchema, model);
}

function dense(layers, input, output) {
  const nodes = [];
  const constants = [];
  let x = input;
  layers.forEach(({ weights, bias = weights.map(() => 0), activation = 'Identity' }, i) => {
    const y = i === layers.length - 1 ? output : `hidden${i}`;
    constants.push(constant(`w${i}`, [weights.length, weights[0].length], weights));
    constants.push(constant(`b${i}`, [bias.length], bias));
    nodes.push(node('Gemm', [x, `w${i}`, `b${i}`], `sum${i}`, { transB: 1 }), node(activation, [`sum${i}`], y));
    x = y;
  });
  return { nodes, constants };
}

/**
 * Each layer is `{weights: [out][in], bias?, activation?}`, with an ONNX operator such as 'Tanh' as the activation.
 * `inputs` maps names to widths; several are joined end to end, as a critic's observation and action are.
 */
export function mlpModel(layers, { inputs, output = 'actions', batch = 1, ...rest } = {}) {
  const widths = inputs ?? { obs: layers[0].weights[0].length };
  const { nodes, constants } = dense(layers, 'joined', output);
  return onnx({
    inputs: Object.entries(widths).map(([name, width]) => port(name, [batch, width])),
    outputs: [port(output, [batch, layers.at(-1).weights.length])],
    nodes: [node('Concat', Object.keys(widths), 'joined', { axis: 1 }), ...nodes],
    constants,
    ...rest,
  });
}

/** `actions = weights * obs + bias`, with `weights[action][observation]`. */
export const linearModel = (weights, bias, options) => mlpModel([{ weights, bias }], options);

/** Each fault computes `extra`, which is 0 unless `tripped` (bool) or `flag` (int64) says otherwise. */
const FAULTS = {
  nan: {
    constants: [constant('nan', [], Number.NaN)],
    nodes: [node('Where', ['tripped', 'nan', 'zero'], 'extra')],
  },
  throw: {
    constants: [constant('single', [1], 0)],
    nodes: [node('Gather', ['single', 'flag'], 'extra')],
  },
  hang: {
    constants: [],
    nodes: [
      node('Mul', ['flag', 'turns'], 'trips'),
      node('Loop', ['trips', 'tripped', 'zero'], 'extra', {
        body: {
          name: 'spin',
          input: [port('turn', [], 'int64'), port('going', [], 'bool'), port('carried', [])],
          output: [port('goingOn', [], 'bool'), port('carriedOn', [])],
          node: [node('Identity', ['going'], 'goingOn'), node('Neg', ['carried'], 'carriedOn')],
        },
      }),
    ],
  },
};

/**
 * A linear policy that returns NaN ('nan'), throws ('throw') or hangs ('hang') while `obs[index] > threshold`.
 * Keep the threshold at zero or above: warm-up feeds zeros. A hang is a native loop of `turns` turns, some hundred
 * thousand a second, which `Worker.terminate` cannot interrupt.
 */
export function faultyModel(fault, { weights, bias, index = 0, threshold = 0.5, turns = 2 ** 50 }) {
  const { nodes, constants } = dense([{ weights, bias }], 'obs', 'sound');
  return onnx({
    inputs: [port('obs', [1, weights[0].length])],
    outputs: [port('actions', [1, weights.length])],
    constants: [
      ...constants,
      ...FAULTS[fault].constants,
      constant('index', [], index, 'int64'),
      constant('turns', [], turns, 'int64'),
      constant('threshold', [], threshold),
      constant('zero', [], 0),
    ],
    nodes: [
      ...nodes,
      node('Gather', ['obs', 'index'], 'column', { axis: 1 }),
      node('Squeeze', ['column'], 'watched'),
      node('Greater', ['watched', 'threshold'], 'tripped'),
      node('Cast', ['tripped'], 'flag', { to: TYPES.int64 }),
      ...FAULTS[fault].nodes,
      node('Add', ['sound', 'extra'], 'actions'),
    ],
  });
}

/**
 * The files of a bundle around `model`, for `scratch`, with names that start with `prefix`. `config` is the rest of
 * policy.yaml: at least `observation: [{signal, size}]` and `action: {names}`. `files` go beside it.
 */
export function bundleFiles(model, { files, ...config }, prefix = '') {
  const all = {
    'policy.yaml': { version: 1, rateHz: 'any', ...(model && { model: 'policy.onnx' }), ...config },
    ...(model && { 'policy.onnx': model }),
    ...files,
  };
  return Object.fromEntries(Object.entries(all).map(([name, content]) => [prefix + name, content]));
}

/** Writes `bundleFiles` into a scratch folder and returns its path. */
export const writeBundle = (model, config) => scratch(bundleFiles(model, config));

/** A linear model whose output has the shape `dims`, such as `[1, steps, actuators]`. `weights` has a row for each number. */
export function chunkModel(weights, bias, dims) {
  const { nodes, constants } = dense([{ weights, bias }], 'obs', 'flat');
  return onnx({
    inputs: [port('obs', [1, weights[0].length])],
    outputs: [port('actions', dims)],
    nodes: [...nodes, node('Reshape', ['flat', 'dims'], 'actions')],
    constants: [...constants, constant('dims', [dims.length], dims, 'int64')],
  });
}
