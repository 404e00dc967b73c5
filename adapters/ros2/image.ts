/** sensor_msgs/Image as a signal of shape [height, width, channels]. Colour is always RGB. */
import type { SignalDeclaration } from '../types.js';
import type { Message } from './definition.js';

interface Image extends Message {
  height: number;
  width: number;
  encoding: string;
  is_bigendian: number;
  step: number;
  data: Uint8Array;
}

interface Pixel {
  bytes: number;
  /** Which byte of a pixel each channel is. */
  channels: number[];
  /** For a depth image, the reader of its one number. */
  depth?: 'getUint16' | 'getFloat32';
}

const PIXELS = new Map<string, Pixel>([
  ['mono8', { bytes: 1, channels: [0] }],
  ['8UC1', { bytes: 1, channels: [0] }],
  ['rgb8', { bytes: 3, channels: [0, 1, 2] }],
  ['bgr8', { bytes: 3, channels: [2, 1, 0] }],
  ['rgba8', { bytes: 4, channels: [0, 1, 2] }],
  ['bgra8', { bytes: 4, channels: [2, 1, 0] }],
  ['mono16', { bytes: 2, channels: [0], depth: 'getUint16' }],
  ['16UC1', { bytes: 2, channels: [0], depth: 'getUint16' }],
  ['32FC1', { bytes: 4, channels: [0], depth: 'getFloat32' }],
]);

/** The signal that an image makes, or why it makes none. */
export function describeImage(message: Message): Required<Pick<SignalDeclaration, 'shape' | 'dtype'>> | string {
  const { height, width, encoding, step, data } = message as Image;
  const pixel = PIXELS.get(encoding);
  if (!pixel) return `its encoding ${JSON.stringify(encoding)} is none of ${[...PIXELS.keys()].join(', ')}`;
  if (height * width === 0 || step < width * pixel.bytes || data.length < height * step) {
    return `its ${data.length} bytes in rows of ${step} are not a ${width} x ${height} ${encoding} image`;
  }
  return { shape: [height, width, pixel.channels.length], dtype: pixel.depth ? 'float64' : 'uint8' };
}

/** Copies an image that `describeImage` accepted, leaving out the padding of its rows and any alpha. */
export function readImage(message: Message, out: Uint8Array | Float64Array): void {
  const { height, width, encoding, step, data, is_bigendian: bigEndian } = message as Image;
  const { bytes, channels, depth } = PIXELS.get(encoding) as Pixel;
  const view = new DataView(data.buffer, data.byteOffset, data.byteLength);
  const asStored = !depth && bytes === channels.length && channels[0] === 0;
  for (let row = 0; row < height; row++) {
    const end = row * step + width * bytes;
    let to = row * width * channels.length;
    if (asStored) out.set(data.subarray(row * step, end), to);
    else if (depth) for (let at = row * step; at < end; at += bytes) out[to++] = view[depth](at, !bigEndian);
    else
      for (let at = row * step; at < end; at += bytes) for (const channel of channels) out[to++] = data[at + channel];
  }
}

/** Whether `writeImage` can carry a signal. */
export function isImage({ shape, dtype }: SignalDeclaration): boolean {
  return shape.length === 3 && (shape[2] === 1 || (shape[2] === 3 && dtype === 'uint8'));
}

export function writeImage(message: Message, shape: number[], values: Uint8Array | Float64Array): void {
  const [height, width, channels] = shape;
  const bytes = values instanceof Uint8Array;
  const data = bytes ? values : new Uint8Array(Float32Array.from(values).buffer);
  const encoding = bytes ? (channels === 1 ? 'mono8' : 'rgb8') : '32FC1';
  Object.assign(message, { height, width, encoding, is_bigendian: 0, step: data.length / height, data });
}
