/** The camera images of a log's steps. An episode's can outgrow the memory, so they are read again, one at a time. */
import type { Signal } from '../../../adapters/types.js';
import { InputError } from '../../../input/errors.js';
import type { RunHeader } from '../../../runtime/recorder/types.js';
import { type LogRecord, readLog } from '../../log/read-log.js';
import type { RunFiles } from '../../log/runs.js';

/** Grey, RGB, or RGB and alpha. */
export function isCamera({ dtype, shape }: Signal): boolean {
  return dtype === 'uint8' && (shape.length === 2 || (shape.length === 3 && [1, 3, 4].includes(shape[2])));
}

/** LeRobot's policies take three channels, and it treats one as depth. */
export function rgbOf({ offset, size, shape: [height, width, channels = 1] }: Signal, bytes: Uint8Array): Uint8Array {
  if (channels === 3) return bytes.subarray(offset, offset + size);
  const rgb = new Uint8Array(3 * height * width);
  for (let pixel = 0; pixel < height * width; pixel++) {
    for (let c = 0; c < 3; c++) rgb[3 * pixel + c] = bytes[offset + pixel * channels + (channels > 1 ? c : 0)];
  }
  return rgb;
}

/** Goes through one run's frames, forwards only. */
export class FrameReader {
  private constructor(
    readonly run: RunFiles,
    readonly header: RunHeader,
    private readonly records: AsyncGenerator<LogRecord>,
  ) {}

  static async open(run: RunFiles): Promise<FrameReader> {
    const records = readLog(run);
    const { value } = await records.next();
    return new FrameReader(run, (value as LogRecord & { type: 'header' }).header, records);
  }

  /** The bytes of the frame on which this step was decided. */
  async bytesAt(episode: number, step: number, timeMs: number): Promise<Uint8Array> {
    for (let next = await this.records.next(); !next.done; next = await this.records.next()) {
      if (next.value.type !== 'tick') continue;
      const { input, outcome } = next.value.tick;
      const same = input.episode === episode && input.step === step && outcome.timeMs === timeMs;
      if (same && outcome.inEpisode) return input.bytes;
    }
    throw new InputError('changed while it was being read', { file: this.run.path, fix: 'Export it again' });
  }

  async close(): Promise<void> {
    await this.records.return(undefined);
  }
}
