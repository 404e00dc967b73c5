/** The three places in which trainers keep a reference motion, each read into arrays whose first axis is the frame. */
import type { GraphProto } from 'onnx-buf';
import { InputError, messageOf } from '../../input/errors.js';
import { readTextFile } from '../../input/text-file.js';
import { MAX_VALUES } from '../fields.js';
import { Model } from '../model.js';
import { ancestors, makersOf, readOnnx } from '../onnx-file.js';
import { readTensor } from '../tensors.js';
import { NpzFile, type NumberArray } from './npz.js';

export interface Recording {
  jointPosition: NumberArray;
  jointVelocity?: NumberArray;
  /** Of one body or of several, in the world's frame. */
  position?: NumberArray;
  orientation?: NumberArray;
  order: 'wxyz' | 'xyzw';
  fps?: number;
  joints?: string[];
}

/** The input of a model that holds its motion. */
export const FRAME_INPUT = 'time_step';
const MAX_CSV_BYTES = 64 << 20;
const ROOT_COLUMNS = 7;

/** By the names of whole_body_tracking and mjlab, or else of holosoma. */
function byName(file: string, find: (name: string) => NumberArray | undefined): Recording {
  const jointPosition = find('joint_pos');
  if (!jointPosition) throw new InputError('has no joint_pos, so it holds no motion', { file });
  const bodies = find('body_quat_w');
  return {
    jointPosition,
    jointVelocity: find('joint_vel'),
    position: find('body_pos_w') ?? find('ref_pos_xyz'),
    orientation: bodies ?? find('ref_quat_xyzw'),
    order: bodies ? 'wxyz' : 'xyzw',
  };
}

export function readNpz(file: string): Recording {
  const archive = new NpzFile(file);
  const fps = archive.numbers('fps')?.data[0];
  return { ...byName(file, (name) => archive.numbers(name)), fps, joints: archive.strings('joint_names') };
}

/** A row is the root's position, its quaternion as x, y, z, w, and the joints. */
export function readCsv(file: string): Recording {
  const rows: number[][] = [];
  for (const [index, line] of readTextFile(file, MAX_CSV_BYTES).split('\n').entries()) {
    if (line.trim() === '') continue;
    const cells = line.split(',');
    const row = cells.map((cell) => (cell.trim() === '' ? Number.NaN : Number(cell)));
    const width = rows[0]?.length ?? Math.max(row.length, ROOT_COLUMNS + 1);
    const bad = cells.find((_, i) => !Number.isFinite(row[i]));
    if (row.length !== width || bad !== undefined) {
      const problem =
        bad === undefined
          ? `has ${row.length} numbers; expected ${width}`
          : `${JSON.stringify(bad.slice(0, 40))} is not a number`;
      const fix =
        "A row is the root's x, y, z, its quaternion as x, y, z, w, and the joints, joined by commas. There is no header";
      throw new InputError(problem, { file, line: index + 1, fix });
    }
    rows.push(row);
  }
  const columns = (from: number, to = rows[0]?.length ?? from) => ({
    shape: [rows.length, to - from],
    data: Float64Array.from(rows.flatMap((row) => row.slice(from, to))),
  });
  return { position: columns(0, 3), orientation: columns(3, 7), order: 'xyzw', jointPosition: columns(ROOT_COLUMNS) };
}

/** The length of the table from which the graph looks up `joint_pos`, if it does. */
export function framesInGraph(graph: GraphProto): number | undefined {
  const nodes = ancestors('joint_pos', makersOf(graph));
  const read = new Set(nodes.flatMap(({ input }) => input));
  const tensors = [
    ...graph.initializer.filter(({ name }) => read.has(name)),
    ...nodes.flatMap(({ attribute }) => attribute.flatMap(({ t }) => t ?? [])),
  ];
  const tables = tensors.filter(({ dims }) => dims.length === 2);
  return read.has(FRAME_INPUT) && tables.length === 1 ? Number(tables[0].dims[0]) : undefined;
}

/** Asks the model for each frame in turn. */
export function readModel(file: string, model: Model): Recording {
  const frames = framesInGraph(readOnnx(file).graph as GraphProto);
  if (frames === undefined || !model.inputs.some(({ name }) => name === FRAME_INPUT)) {
    const fix = 'Name the .npz or .csv file of training';
    throw new InputError(`does not look up an output joint_pos by an input ${FRAME_INPUT}`, { file, fix });
  }
  const feeds = Object.fromEntries(model.inputs.map((port) => [port.name, Model.tensor(port)]));
  const arrays = new Map<string, NumberArray>();
  try {
    const fetches = model.run(feeds, Object.fromEntries(model.outputs.map(({ name }) => [name, null])));
    for (const [name, { data, dims }] of Object.entries(fetches)) {
      if (frames * data.length > MAX_VALUES) throw new Error(`"${name}" has over ${MAX_VALUES} numbers`);
      arrays.set(name, { shape: [frames, ...dims.slice(1)], data: new Float64Array(frames * data.length) });
      fetches[name] = Model.tensor(model.outputs.find((port) => port.name === name) as Model['outputs'][0], [...dims]);
    }
    const clock = feeds[FRAME_INPUT].data;
    for (let frame = 0; frame < frames; frame++) {
      clock[0] = clock instanceof BigInt64Array ? BigInt(frame) : frame;
      model.run(feeds, fetches);
      for (const [name, { data }] of arrays) readTensor(fetches[name], data, frame * fetches[name].data.length);
    }
  } catch (error) {
    throw new InputError(`does not give its motion (${messageOf(error).trim()})`, { file });
  }
  return byName(file, (name) => arrays.get(name));
}
