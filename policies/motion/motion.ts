/** A bundle's reference motion, as one frame for each tick. */
import { extname } from 'node:path';
import { z } from 'zod';
import { suggest } from '../../input/suggest.js';
import { type Fail, firstRepeat, label, MAX_VALUES, RATE_TOLERANCE, within } from '../fields.js';
import type { Model } from '../model.js';
import type { NumberArray } from './npz.js';
import { AXES, aboutAxis, hinges, multiply, normalise, slerp } from './rotations.js';
import { type Recording, readCsv, readModel, readNpz } from './sources.js';

export const motionSchema = z.strictObject({
  file: label.describe(
    "An .npz with joint_pos, joint_vel, body_pos_w and body_quat_w (wxyz). Or a .csv with rows of the root's position, its quaternion (xyzw) and the joints. Or an .onnx model with those outputs, or ref_pos_xyz and ref_quat_xyzw, by the input time_step; a launch file's model then brings its own motion",
  ),
  joints: z.array(label).min(1).describe("The name of each joint, in the file's order"),
  fps: z
    .number()
    .positive()
    .optional()
    .describe(
      "The file's frames a second, which a .csv needs. It is resampled to rateHz, and missing velocities are central differences of that",
    ),
  body: z.int().min(0).optional().describe('Which of the bodies in the file is the anchor, or leads to it'),
  via: hinges
    .default([])
    .describe('The hinges from that body to the anchor, in order. Each turns about an axis of the body before it'),
  startS: z.number().default(0).describe("The motion's time on the first tick. Before 0 the first frame is held"),
  end: z
    .enum(['hold', 'loop'])
    .default('hold')
    .describe('What follows the last frame: hold keeps it, velocities included. Neither ends the episode'),
});
export type MotionConfig = z.output<typeof motionSchema>;

/** One row for each frame. */
type Rows = Float64Array[];

export interface Motion {
  joints: string[];
  jointPosition: Rows;
  jointVelocity: Rows;
  /** The anchor's, in the world's frame, if the file tells. */
  position?: Rows;
  orientation?: Rows;
  /** The frame of the first tick. */
  start: number;
  loop: boolean;
}

export function findJoint(joints: string[], name: string, fail: Fail): number {
  if (joints.includes(name)) return joints.indexOf(name);
  throw fail([], `the motion has no joint "${name}"`, suggest(name, joints));
}

/** Checks the arrays' shapes and numbers, and takes the anchor's body. */
function rowsOf(recording: Recording, { joints, body }: MotionConfig, fail: Fail) {
  const frames = recording.jointPosition.shape[0] ?? 0;
  if (frames === 0) throw fail(['file'], 'holds no frame');
  const split = ({ shape, data }: NumberArray, what: string, width: number, part = 0): Rows => {
    if (shape[0] !== frames || shape.length < 2 || shape.at(-1) !== width) {
      throw fail(['file'], `has ${what} of shape [${shape}]; expected ${frames} frames of ${width} numbers`);
    }
    const stride = data.length / frames;
    const rows = Array.from({ length: frames }, (_, i) => data.subarray(i * stride + part * width).subarray(0, width));
    const broken = rows.findIndex((row) => !row.every(Number.isFinite));
    if (broken >= 0) throw fail(['file'], `has ${what} that are not finite in frame ${broken}`);
    return rows;
  };
  const ofBody = (array: NumberArray | undefined, what: string, width: number) => {
    if (!array) return undefined;
    const bodies = array.shape.length > 2 ? array.shape[1] : 1;
    if ((body ?? bodies - 1) >= bodies || (body === undefined && bodies > 1)) {
      throw fail(['body'], `must be from 0 to ${bodies - 1}`, "Give the anchor's place among the file's bodies");
    }
    return split(array, what, width, body);
  };
  const width = recording.jointPosition.data.length / frames;
  if (width !== joints.length) throw fail(['joints'], `lists ${joints.length} names, but the file has ${width} joints`);
  const orientation = ofBody(recording.orientation, 'quaternions', 4)?.map((row, frame) => {
    if (Math.abs(Math.hypot(...row) - 1) > 0.01) throw fail(['file'], `has no unit quaternion in frame ${frame}`);
    const wxyz = Float64Array.from('wxyz', (letter) => row[recording.order.indexOf(letter)]);
    normalise(wxyz);
    return wxyz;
  });
  return {
    jointPosition: split(recording.jointPosition, 'joint positions', width),
    jointVelocity: recording.jointVelocity && split(recording.jointVelocity, 'joint velocities', width),
    position: ofBody(recording.position, 'body positions', 3),
    orientation,
  };
}

function lerp(a: Float64Array, b: Float64Array, share: number, out: Float64Array): void {
  for (let i = 0; i < out.length; i++) out[i] = a[i] + share * (b[i] - a[i]);
}

/** `stride` is how many of the file's frames pass in a tick. */
function resample(rows: Rows, stride: number, blend = lerp): Rows {
  if (stride === 1) return rows;
  const last = rows.length - 1;
  return Array.from({ length: Math.floor(last / stride + 1e-9) + 1 }, (_, tick) => {
    const before = Math.min(Math.floor(tick * stride), last);
    const row = new Float64Array(rows[0].length);
    blend(rows[before], rows[Math.min(before + 1, last)], tick * stride - before, row);
    return row;
  });
}

/** Central differences, one-sided at the ends, as the trainers' conversion scripts take them. */
function differentiate(rows: Rows, rateHz: number): Rows {
  return rows.map((row, frame) => {
    const [before, after] = [Math.max(frame - 1, 0), Math.min(frame + 1, rows.length - 1)];
    return row.map((_, i) => ((rows[after][i] - rows[before][i]) * rateHz) / (after - before || 1));
  });
}

function strideOf(recording: Recording, { file, fps }: MotionConfig, rateHz: number, fail: Fail): number {
  const near = (rate: number) => Math.abs(rate / rateHz - 1) <= RATE_TOLERANCE;
  if (fps !== undefined) return near(fps) ? 1 : fps / rateHz;
  if (/\.csv$/i.test(file)) throw fail(['fps'], 'is missing, and a .csv file does not tell its rate');
  if (near(recording.fps ?? rateHz)) return 1;
  const fix = `Trainers play one frame a tick, which is fps: ${rateHz}. To resample it, give fps: ${recording.fps}`;
  throw fail(['fps'], `the file has ${recording.fps} frames a second, but rateHz is ${rateHz}`, fix);
}

export interface MotionFiles {
  path(name: string): string;
  model(name: string): Promise<Model>;
}

async function read({ file }: MotionConfig, files: MotionFiles, fail: Fail): Promise<Recording> {
  const path = files.path(file);
  const extension = extname(file).toLowerCase();
  if (extension === '.npz') return readNpz(path);
  if (extension === '.csv') return readCsv(path);
  if (extension === '.onnx') return readModel(path, await files.model(file));
  throw fail(['file'], 'must end in .npz, .csv or .onnx');
}

export async function loadMotion(
  config: MotionConfig,
  rateHz: number,
  files: MotionFiles,
  fail: Fail,
): Promise<Motion> {
  const { joints, via, startS } = config;
  const repeat = firstRepeat(joints);
  if (repeat >= 0) throw fail(['joints', repeat], `"${joints[repeat]}" is listed twice`);
  const recording = await read(config, files, fail);
  const moved = recording.joints?.findIndex((name, i) => joints.includes(name) && joints[i] !== name) ?? -1;
  if (moved >= 0)
    throw fail(['joints', moved], `is "${joints[moved]}", but the file has "${recording.joints?.[moved]}"`);
  const rows = rowsOf(recording, config, fail);
  const stride = strideOf(recording, config, rateHz, fail);
  if ((rows.jointPosition.length / stride) * joints.length > MAX_VALUES) {
    throw fail(['fps'], `makes the motion longer than the limit of ${MAX_VALUES} numbers`);
  }

  const jointPosition = resample(rows.jointPosition, stride);
  const orientation = rows.orientation && resample(rows.orientation, stride, slerp);
  const turn = new Float64Array(4);
  for (const [i, { joint, axis }] of via.entries()) {
    const column = findJoint(joints, joint, within(fail, 'via', i, 'joint'));
    for (const [frame, q] of orientation?.entries() ?? []) {
      multiply(q, aboutAxis(AXES[axis], jointPosition[frame][column], turn), q);
    }
  }
  const start = Math.round(startS * rateHz);
  if (start >= jointPosition.length) {
    throw fail(['startS'], `is past the motion's end, at ${(jointPosition.length - 1) / rateHz} s`);
  }
  return {
    joints,
    jointPosition,
    jointVelocity: rows.jointVelocity ? resample(rows.jointVelocity, stride) : differentiate(jointPosition, rateHz),
    // The hinges' axes give the anchor's orientation. Its position would need the links' lengths.
    position: rows.position && via.length === 0 ? resample(rows.position, stride) : undefined,
    orientation,
    start,
    loop: config.end === 'loop',
  };
}
