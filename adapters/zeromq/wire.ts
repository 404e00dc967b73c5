/** Frames and commands as bytes, in both encodings. docs/zeromq.md is the specification. Decoding never throws. */
import { frameSize } from '../frame.js';
import type { Command, Frame, Signal } from '../types.js';
import { encodeMessage, PROTOCOL_VERSION } from './handshake.js';

export type Encoding = 'binary' | 'json';

const MAGIC = 0xbe;
const KIND = { frame: 1, command: 2 };
const TERMINATED = 1;
const TRUNCATED = 2;
const HEADER_BYTES = 32;
const OPEN_BRACE = 0x7b;

/** What both directions carry. `clockMs` is always a reading of the robot's clock: a command echoes a frame's. */
export interface Stamp {
  episode: number;
  sequence: number;
  clockMs: number;
}

export interface WireFrame extends Stamp {
  type: 'frame';
  timeS: number;
  terminated: boolean;
  truncated: boolean;
  /** The float64 signals, then the uint8 signals. */
  payload: Uint8Array;
}

export interface WireCommand extends Stamp, Command {
  type: 'command';
}

type Fields = Record<string, unknown>;

export type Decoded =
  | WireFrame
  | WireCommand
  | { type: 'control'; name: string; fields: Fields }
  | { type: 'otherVersion'; version: number }
  | { type: 'malformed'; why: string };

/** The sizes that a connection's frames and commands must have. */
export class Layout {
  readonly valueBytes: number;
  readonly payloadBytes: number;

  constructor(
    readonly signals: readonly Signal[],
    readonly actionSize: number,
  ) {
    this.valueBytes = 8 * frameSize(signals, 'float64');
    this.payloadBytes = this.valueBytes + frameSize(signals, 'uint8');
  }

  get binaryFrameBytes(): number {
    return HEADER_BYTES + this.payloadBytes;
  }
}

const malformed = (why: string): Decoded => ({ type: 'malformed', why });
const isFields = (value: unknown): value is Fields => typeof value === 'object' && value !== null;
const isCount = (value: unknown): boolean => Number.isSafeInteger(value) && (value as number) >= 0;

function header(kind: number, flags: number, stamp: Stamp, last: number, payloadBytes: number): Buffer {
  // ZeroMQ sends from this memory on its own thread, so no buffer is used twice. Small ones come from Node's pool.
  const bytes = Buffer.allocUnsafe(HEADER_BYTES + payloadBytes);
  bytes[0] = MAGIC;
  bytes[1] = PROTOCOL_VERSION;
  bytes[2] = kind;
  bytes[3] = flags;
  bytes.writeUInt32LE(stamp.episode, 4);
  bytes.writeUInt32LE(stamp.sequence % 2 ** 32, 8);
  bytes.writeUInt32LE(Math.floor(stamp.sequence / 2 ** 32), 12);
  bytes.writeDoubleLE(stamp.clockMs, 16);
  bytes.writeDoubleLE(last, 24);
  return bytes;
}

function writeValues(bytes: Buffer, values: Float64Array): Buffer {
  for (let i = 0; i < values.length; i++) bytes.writeDoubleLE(values[i], HEADER_BYTES + 8 * i);
  return bytes;
}

export function encodeCommand(encoding: Encoding, stamp: Stamp, { values, validMs }: Command): Buffer | string {
  if (encoding === 'json') return encodeMessage('command', { ...stamp, validMs, values: Array.from(values) });
  return writeValues(header(KIND.command, 0, stamp, validMs, values.byteLength), values);
}

export function encodeFrame(encoding: Encoding, stamp: Stamp, frame: Frame, layout: Layout): Buffer | string {
  const { robotTimeS: timeS, terminated, truncated } = frame;
  if (encoding === 'json') {
    const entries = layout.signals.map(({ name, dtype, offset, size }) => [
      name,
      dtype === 'uint8'
        ? Buffer.from(frame.bytes.subarray(offset, offset + size)).toString('base64')
        : Array.from(frame.values.subarray(offset, offset + size)),
    ]);
    return encodeMessage('frame', { ...stamp, timeS, terminated, truncated, signals: Object.fromEntries(entries) });
  }
  const flags = (terminated ? TERMINATED : 0) | (truncated ? TRUNCATED : 0);
  const bytes = writeValues(header(KIND.frame, flags, stamp, timeS, layout.payloadBytes), frame.values);
  bytes.set(frame.bytes, HEADER_BYTES + layout.valueBytes);
  return bytes;
}

/** Without a `layout`, that is before the welcome, only control messages can be read. */
export function decode(bytes: Buffer, layout: Layout | undefined): Decoded {
  if (bytes[0] === MAGIC) return decodeBinary(bytes, layout);
  return bytes[0] === OPEN_BRACE ? decodeJson(bytes, layout) : malformed('it starts with neither "{" nor 0xBE');
}

function stampFault({ episode, sequence, clockMs }: Stamp): string | undefined {
  if (!isCount(episode) || !isCount(sequence)) return 'episode and sequence must be whole numbers';
  return Number.isFinite(clockMs) ? undefined : 'clockMs must be a finite number';
}

function checkedFrame(frame: WireFrame): Decoded {
  const why = Math.abs(frame.timeS) === Number.POSITIVE_INFINITY ? 'timeS is infinite' : stampFault(frame);
  return why ? malformed(why) : frame;
}

function checkedCommand(command: WireCommand): Decoded {
  if (!(Number.isFinite(command.validMs) && command.validMs > 0)) return malformed('validMs must be positive');
  const why = command.values.every(Number.isFinite) ? stampFault(command) : 'a value is not finite';
  return why ? malformed(why) : command;
}

function decodeBinary(bytes: Buffer, layout: Layout | undefined): Decoded {
  if (bytes.length < HEADER_BYTES) return malformed(`${bytes.length} bytes are fewer than a header`);
  if (bytes[1] !== PROTOCOL_VERSION) return { type: 'otherVersion', version: bytes[1] };
  if (!layout) return malformed('data came before the welcome');
  const kind = bytes[2];
  const flags = bytes[3];
  if (kind !== KIND.frame && kind !== KIND.command) return malformed(`kind ${kind} is unknown`);
  if (flags > (TERMINATED | TRUNCATED)) return malformed(`flags ${flags} are unknown`);
  const expected = kind === KIND.frame ? layout.binaryFrameBytes : HEADER_BYTES + 8 * layout.actionSize;
  if (bytes.length !== expected) return malformed(`it has ${bytes.length} bytes instead of ${expected}`);
  const episode = bytes.readUInt32LE(4);
  const sequence = bytes.readUInt32LE(8) + bytes.readUInt32LE(12) * 2 ** 32;
  const clockMs = bytes.readDoubleLE(16);
  const last = bytes.readDoubleLE(24);
  if (kind === KIND.command) {
    const values = new Float64Array(layout.actionSize);
    for (let i = 0; i < values.length; i++) values[i] = bytes.readDoubleLE(HEADER_BYTES + 8 * i);
    return checkedCommand({ type: 'command', episode, sequence, clockMs, validMs: last, values });
  }
  return checkedFrame({
    type: 'frame',
    episode,
    sequence,
    clockMs,
    timeS: last,
    terminated: (flags & TERMINATED) !== 0,
    truncated: (flags & TRUNCATED) !== 0,
    payload: bytes.subarray(HEADER_BYTES),
  });
}

function decodeJson(bytes: Buffer, layout: Layout | undefined): Decoded {
  let fields: Fields;
  try {
    fields = JSON.parse(bytes.toString());
  } catch {
    return malformed('it is not valid JSON (write NaN as null)');
  }
  const { type, version, episode, sequence, clockMs, values, validMs } = fields;
  if (typeof type !== 'string' || typeof version !== 'number') return malformed('it needs a type and a version');
  if (version !== PROTOCOL_VERSION) return { type: 'otherVersion', version };
  if (type !== 'frame' && type !== 'command') return { type: 'control', name: type, fields };
  if (!layout) return malformed('data came before the welcome');
  const stamp = { episode, sequence, clockMs } as Stamp;
  if (type === 'frame') return decodeJsonFrame(fields, stamp, layout);
  if (!isNumbers(values, layout.actionSize)) return malformed(`values must be ${layout.actionSize} numbers`);
  const numbers = Float64Array.from(values, (value) => value ?? Number.NaN);
  return checkedCommand({ type, ...stamp, validMs: validMs as number, values: numbers });
}

function isNumbers(value: unknown, size: number): value is (number | null)[] {
  return Array.isArray(value) && value.length === size && value.every((x) => x === null || typeof x === 'number');
}

function decodeJsonFrame(fields: Fields, stamp: Stamp, layout: Layout): Decoded {
  const { signals, terminated = false, truncated = false } = fields;
  const timeS = fields.timeS ?? Number.NaN;
  if (typeof timeS !== 'number') return malformed('timeS must be a number or null');
  if (typeof terminated !== 'boolean' || typeof truncated !== 'boolean') {
    return malformed('terminated and truncated must be true or false');
  }
  if (!isFields(signals)) return malformed('signals must be an object');
  const payload = Buffer.allocUnsafe(layout.payloadBytes);
  for (const { name, dtype, offset, size } of layout.signals) {
    const given = signals[name];
    if (dtype === 'uint8') {
      const fits = typeof given === 'string' && given.length === 4 * Math.ceil(size / 3);
      if (!fits || Buffer.byteLength(given, 'base64') !== size) return malformed(`${name} must be ${size} bytes`);
      // Node skips what is not base64, which shows as a short count.
      if (payload.write(given, layout.valueBytes + offset, size, 'base64') !== size) {
        return malformed(`${name} is not base64`);
      }
    } else {
      if (!isNumbers(given, size)) return malformed(`${name} must be a flat array of ${size} numbers`);
      for (let i = 0; i < size; i++) payload.writeDoubleLE(given[i] ?? Number.NaN, 8 * (offset + i));
    }
  }
  return checkedFrame({ type: 'frame', ...stamp, timeS, terminated, truncated, payload });
}
