/** Policies for the arm with a camera. They are written by formula, not trained. */
import { join } from 'node:path';
import { Model } from '../../../dist/policies/model.js';
import { constant, linearModel, node, onnx, port, writeBundle } from '../../models.js';
import { scratch } from '../../support.js';
import { range } from '../harness.js';
import { AHEAD, angleOf, JOINTS, RATE_HZ, SIDE } from './camera-arm.js';

const PIXELS = SIDE * SIDE;
const WIDTH = 256;
const action = { names: [...JOINTS, 'echo'] };

/** A straight line from the red spot to the green one in `steps` actions. `layers` dense layers only take time. */
function cameraModel(steps, layers) {
  const inChannel = (channel, weight) =>
    range(3 * PIXELS).map((i) => (Math.floor(i / PIXELS) === channel ? weight(i % PIXELS) : 0));
  const spot = (channel) => [
    inChannel(channel, (pixel) => angleOf(pixel % SIDE) / 255),
    inChannel(channel, (pixel) => angleOf(Math.floor(pixel / SIDE)) / 255),
  ];
  const line = range(steps).flatMap((k) => [
    [1 - k / AHEAD, 0, k / AHEAD, 0, 0],
    [0, 1 - k / AHEAD, 0, k / AHEAD, 0],
    [0, 0, 0, 0, 1],
  ]);
  return onnx({
    inputs: [port('image', [1, 3, SIDE, SIDE])],
    outputs: [port('actions', [1, steps, 3])],
    constants: [
      constant('look', [5, 3 * PIXELS], [...spot(0), ...spot(1), inChannel(2, (pixel) => Number(pixel === 0))]),
      constant('line', [3 * steps, 5], line),
      constant('dims', [3], [1, steps, 3], 'int64'),
      constant(
        'dense',
        [WIDTH, WIDTH],
        range(WIDTH ** 2).map((i) => Math.sin(i ** 2) / 8),
      ),
      constant('zero', [], 0),
    ],
    nodes: [
      node('Flatten', ['image'], 'flat'),
      node('Gemm', ['flat', 'look'], 'seen', { transB: 1 }),
      node('Gemm', ['seen', 'line'], 'plan', { transB: 1 }),
      node('ReduceMean', ['seen'], 'mean', { keepdims: 0 }),
      node('Add', ['dense', 'mean'], 'hidden0'),
      ...range(layers).flatMap((i) => [
        node('MatMul', [`hidden${i}`, 'dense'], `sum${i}`),
        node('Tanh', [`sum${i}`], `hidden${i + 1}`),
      ]),
      node('ReduceMean', [`hidden${layers}`], 'pooled', { keepdims: 0 }),
      node('Mul', ['pooled', 'zero'], 'nothing'),
      node('Add', ['plan', 'nothing'], 'all'),
      node('Reshape', ['all', 'dims'], 'actions'),
    ],
  });
}

/** How many layers take this machine a little over `targetMs` at its quickest. */
export async function layersFor(targetMs) {
  const tried = 20;
  const model = await Model.load(join(scratch({ 'model.onnx': cameraModel(2, tried) }), 'model.onnx'));
  const times = range(40).map(() => {
    const startMs = performance.now();
    model.run({ image: Model.tensor(model.inputs[0]) }, { actions: null });
    return performance.now() - startMs;
  });
  model.close();
  return Math.ceil((1.05 * tried * targetMs) / Math.min(...times));
}

/** Without `chunk` it gives one action, within the tick. */
export const cameraPolicy = (layers, chunk) =>
  writeBundle(cameraModel(chunk?.length ?? 1, layers), {
    name: 'camera',
    rateHz: RATE_HZ,
    observation: [{ type: 'image', signal: 'camera', width: SIDE, height: SIDE, channels: [0, 1, 2], layout: 'chw' }],
    action,
    chunk,
  });

/** It is told the goal and the count. */
export const smallPolicy = () =>
  writeBundle(linearModel(range(3).map((row) => range(3).map((column) => Number(row === column)))), {
    name: 'small',
    rateHz: RATE_HZ,
    observation: [
      { signal: 'goal', size: 2 },
      { signal: 'count', size: 1 },
    ],
    action,
  });
