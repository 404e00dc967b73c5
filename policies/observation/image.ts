import { z } from 'zod';
import { count, within } from '../fields.js';
import { defineTerm, findSignal, signalName, termFields } from './term.js';

/** The source pixels along one axis that make one output pixel. */
interface Taps {
  start: number;
  weights: number[];
}

/** The modes of `torch.nn.functional.interpolate`, without corner alignment or antialiasing. */
const FILTERS = {
  nearest: (i, from, to) => ({ start: Math.floor((i * from) / to), weights: [1] }),
  bilinear(i, from, to) {
    const centre = Math.max(((i + 0.5) * from) / to - 0.5, 0);
    const start = Math.floor(centre);
    return { start, weights: start + 1 < from ? [1 - (centre - start), centre - start] : [1] };
  },
  area(i, from, to) {
    const start = Math.floor((i * from) / to);
    const length = Math.ceil(((i + 1) * from) / to) - start;
    return { start, weights: new Array(length).fill(1 / length) };
  },
} satisfies Record<string, (i: number, from: number, to: number) => Taps>;

const pixel = z.int().min(0);

export const image = defineTerm({
  schema: z.strictObject({
    type: z
      .literal('image')
      .describe(
        "A camera. It is resized as by PyTorch's interpolate, without antialiasing. Offset and scale go by channel",
      ),
    signal: signalName.describe('A uint8 signal of shape [height, width] or [height, width, channels]'),
    width: count.describe('In pixels, as the model takes it'),
    height: count.describe('In pixels, as the model takes it'),
    channels: z.array(pixel).min(1).describe("The camera's channels to take, in order: [2, 1, 0] turns BGR into RGB"),
    layout: z.enum(['chw', 'hwc']).describe('Channels first, as in PyTorch, or last'),
    crop: z
      .strictObject({ left: pixel, top: pixel, width: count, height: count })
      .optional()
      .describe('The part of the camera image to use'),
    resize: z.enum(['nearest', 'bilinear', 'area']).optional().describe('Needed if the sizes differ'),
    ...termFields,
  }),
  size: ({ width, height, channels }) => width * height * channels.length,
  spread({ width, height, channels, layout }, values) {
    if (values.length !== channels.length) return values;
    const pixels = width * height;
    const channelOf = (i: number) => (layout === 'chw' ? Math.floor(i / pixels) : i % values.length);
    return Array.from({ length: pixels * values.length }, (_, i) => values[channelOf(i)]);
  },
  bind({ signal: name, width, height, channels, layout, crop, resize }, { world, fail }) {
    const { shape, offset } = findSignal(world, name, within(fail, 'signal'), 'uint8');
    if (shape.length < 2 || shape.length > 3) {
      throw fail(['signal'], `"${name}" has shape [${shape}]; expected [height, width, channels]`);
    }
    const [fullHeight, fullWidth, depth = 1] = shape;
    if (channels.some((channel) => channel >= depth)) throw fail(['channels'], `"${name}" has ${depth} channels`);
    const box = crop ?? { left: 0, top: 0, width: fullWidth, height: fullHeight };
    if (box.left + box.width > fullWidth || box.top + box.height > fullHeight) {
      throw fail(['crop'], `reaches outside the camera's ${fullWidth} x ${fullHeight} pixels`);
    }
    if (!resize && (box.width !== width || box.height !== height)) {
      const problem = `is needed to make ${width} x ${height} pixels from ${box.width} x ${box.height}`;
      throw fail(['resize'], problem, 'Give the filter of training: nearest, bilinear or area');
    }
    const filter = FILTERS[resize ?? 'nearest'];
    const rows = Array.from({ length: height }, (_, y) => filter(y, box.height, height));
    const columns = Array.from({ length: width }, (_, x) => filter(x, box.width, width));
    const [channelStride, pixelStride] = layout === 'chw' ? [width * height, 1] : [1, channels.length];
    const cornerOf = (at: number) =>
      offset +
      ((box.top + rows[Math.floor(at / width)].start) * fullWidth + box.left + columns[at % width].start) * depth;
    if ([...rows, ...columns].every(({ weights }) => weights.length === 1)) {
      // Each number is one of the camera's, so a table of their places saves most of the time.
      const places = new Int32Array(width * height * channels.length);
      for (let at = 0; at < width * height; at++) {
        for (let c = 0; c < channels.length; c++)
          places[c * channelStride + at * pixelStride] = cornerOf(at) + channels[c];
      }
      return ({ input: { bytes } }, out) => {
        for (let i = 0; i < places.length; i++) out[i] = bytes[places[i]];
      };
    }
    return ({ input: { bytes } }, out) => {
      for (let at = 0; at < width * height; at++) {
        const row = rows[Math.floor(at / width)];
        const column = columns[at % width];
        const corner = cornerOf(at);
        for (let c = 0; c < channels.length; c++) {
          let sum = 0;
          for (let y = 0; y < row.weights.length; y++) {
            const line = corner + y * fullWidth * depth + channels[c];
            for (let x = 0; x < column.weights.length; x++) {
              sum += row.weights[y] * column.weights[x] * bytes[line + x * depth];
            }
          }
          out[c * channelStride + at * pixelStride] = sum;
        }
      }
    };
  },
});
