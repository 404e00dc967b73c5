/** Writes reference motions in the forms that trainers keep them in. */
import Zip from 'adm-zip';
import { constant, node, onnx, port } from './models.js';

const shapeOf = (value) => (Array.isArray(value) ? [value.length, ...shapeOf(value[0])] : []);

/** Each array is nested lists of numbers, stored as float64, or the bytes of an .npy file. */
export function npz(arrays) {
  const zip = new Zip();
  for (const [name, value] of Object.entries(arrays)) {
    const bytes = Buffer.isBuffer(value) ? value : npy('<f8', shapeOf(value), Float64Array.from([value].flat(4)));
    zip.addFile(`${name}.npy`, bytes);
  }
  return zip.toBuffer();
}

export function npy(type, shape, data, columnMajor = false) {
  const header = `{'descr': '${type}', 'fortran_order': ${columnMajor ? 'True' : 'False'}, 'shape': (${shape},), }\n`;
  const start = Buffer.from(`\x93NUMPY\x01\x00${String.fromCharCode(header.length)}\x00${header}`, 'latin1');
  return Buffer.concat([start, Buffer.from(data.buffer)]);
}

/** A linear policy that also looks up each of `tables` by its input `time_step`. */
export function trackingModel(weights, tables, options) {
  const entries = Object.entries(tables);
  return onnx({
    inputs: [port('obs', [1, weights[0].length]), port('time_step', [1, 1])],
    outputs: [
      port('actions', [1, weights.length]),
      ...entries.map(([name, table]) => port(name, shapeOf(table).with(0, 1))),
    ],
    constants: [
      constant('w', shapeOf(weights), weights),
      constant('axis', [1], 1, 'int64'),
      ...entries.map(([name, table]) => constant(`${name}.table`, shapeOf(table), table)),
    ],
    nodes: [
      node('Gemm', ['obs', 'w'], 'actions', { transB: 1 }),
      node('Cast', ['time_step'], 'whole', { to: 7 }),
      node('Squeeze', ['whole', 'axis'], 'frame'),
      ...entries.map(([name]) => node('Gather', [`${name}.table`, 'frame'], name)),
    ],
    ...options,
  });
}
