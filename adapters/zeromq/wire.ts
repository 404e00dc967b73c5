/** Frames and commands as bytes, in both encodings. docs/zeromq.md is the specification. Decoding never throws. */
import { frameSize } from '../frame.js';
import type { Command, Frame, Robot, Signal, StopKind } from '../types.js';
import { encodeMessage, isVersion, type Version } from './handshake.js';

export type Encoding = 'binary' | 'json';

const MAGIC = 0xbe;
const KIND = { frame: 1, command: 2 };
const TERMINATED = 1;
const TRUNCATED = 2;
/** A binary command gives its stop as an index into this. */
const STOPS: readonly (StopKind | undefined)[] = [undefined, 'backup', 'pose', 'zero', 'hold', 'damp'];
const HEADER_BYTES: Record<Version, number> = { 1: 32, 2: 40 };
/** In place of the tick of a command that has none, and of the last one applied before any was. */
export const NO_TICK = -1;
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
  /** Absent in version 1. */
  appliedTick?: number;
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
  | { type: 'control'; name: string; version: Version; fields: Fields }
  | { type: 'otherVersion'; version: number }
  | { type: 'malformed'; why: string };

/** The version and the sizes that a connection's frames and commands must have. */
export class Layout {
  readonly signals: readonly Signal[];
  readonly actionSize: number;
  readonly headerBytes: number;
  readonly valueBytes: number;
  readonly payloadBytes: number;

  constructor(
    { signals, action }: Robot,
    readonly version: Version,
  ) {
    this.signals = signals;
    this.actionSize = action.names.length;
    this.headerBytes = HEADER_BYTES[version];
    this.valueBytes = 8 * frameSize(signals, 'float64');
    this.payloadBytes = this.valueBytes + frameSize(signals, 'uint8');
  }

  get binaryFrameBytes(): number {
    return this.headerBytes + this.payloadBytes;
  }
}

const malformed = (why: string): Decoded => ({ type: 'malformed', why });
const isFields = (value: unknown): value is Fields => typeof value === 'object' && value !== null;
const isCount = (value: unknown): boolean => Number.isSafeInteger(value) && (value as number) >= 0;
const isTick = (value: unknown): boolean => value === NO_TICK || isCount(value);

interface Header extends Stamp {
  kind: number;
  /** A frame's end flags, or a command's stop. */
  flags: number;
  /** A frame's `timeS`, or a command's `validMs`. */
  time: number;
  /** A frame's `appliedTick`, or a command's `tick`. */
  tick: number;
}

function encodeBinary(layout: Layout, header: Header, arrays: Float64Array[], tail?: Uint8Array): Buffer {
  const size = arrays.reduce((sum, array) => sum + array.byteLength, layout.headerBytes + (tail?.length ?? 0));
  // ZeroMQ sends from this memory on its own thread, so no buffer is used twice. Small ones come from Node's pool.
  const bytes = Buffer.allocUnsafe(size);
  bytes.set([MAGIC, layout.version, header.kind, header.flags]);
  bytes.writeUInt32LE(header.episode, 4);
  bytes.writeBigUInt64LE(BigInt(header.sequence), 8);
  bytes.writeDoubleLE(header.clockMs, 16);
  bytes.writeDoubleLE(header.time, 24);
  if (layout.version >= 2) bytes.writeBigInt64LE(BigInt(header.tick), 32);
  let at = layout.headerBytes;
  for (const array of arrays) for (const value of array) at = bytes.writeDoubleLE(value, at);
  if (tail) bytes.set(tail, at);
  return bytes;
}

/** Version 1 has no place for the gains, the stop or the tick. */
export function encodeCommand(encoding: Encoding, stamp: Stamp, command: Command, layout: Layout): Buffer | string {
  const { values, validMs } = command;
  const { gains, stop, tick = NO_TICK }: Partial<Command> = layout.version >= 2 ? command : {};
  if (encoding === 'json') {
    const added = layout.version >= 2 && { tick, stop, gains: gains && { kp: [...gains.kp], kd: [...gains.kd] } };
    return encodeMessage('command', layout.version, { ...stamp, validMs, values: [...values], ...added });
  }
  const header = { ...stamp, kind: KIND.command, flags: STOPS.indexOf(stop), time: validMs, tick };
  return encodeBinary(layout, header, gains ? [values, gains.kp, gains.kd] : [values]);
}

export function encodeFrame(
  encoding: Encoding,
  { appliedTick, ...stamp }: Stamp & { appliedTick: number },
  frame: Frame,
  layout: Layout,
): Buffer | string {
  const { robotTimeS: timeS, terminated, truncated } = frame;
  if (encoding === 'json') {
    const entries = layout.signals.map(({ name, dtype, offset, size }) => [
      name,
      dtype === 'uint8'
        ? Buffer.from(frame.bytes.subarray(offset, offset + size)).toString('base64')
        : Array.from(frame.values.subarray(offset, offset + size), (x) => (Math.abs(x) === Infinity ? String(x) : x)),
    ]);
    const fields = { ...stamp, timeS, terminated, truncated, ...(layout.version >= 2 && { appliedTick }) };
    const text = encodeMessage('frame', layout.version, { ...fields, signals: Object.fromEntries(entries) });
    // JSON has no word for infinity, but a number that is too large for a double reads as one.
    return text.replace(/(?<=[[,])"(-?)Infinity"(?=[,\]])/g, (_, sign) => `${sign}1e999`);
  }
  const flags = (terminated ? TERMINATED : 0) | (truncated ? TRUNCATED : 0);
  const header = { ...stamp, kind: KIND.frame, flags, time: timeS, tick: appliedTick };
  return encodeBinary(layout, header, [frame.values], frame.bytes);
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

/** Why no robot with so many actuators would take the command. */
export function commandFault({ values, gains, stop, tick, validMs }: Command, size: number): string | undefined {
  const areGains = (array: Float64Array) => array.length === size && array.every((x) => x >= 0 && x < Infinity);
  if (!(Number.isFinite(validMs) && validMs > 0)) return 'validMs must be positive';
  if (values.length !== size || !values.every(Number.isFinite)) return `values must be ${size} finite numbers`;
  if (gains && !(areGains(gains.kp) && areGains(gains.kd))) {
    return `kp and kd must each be ${size} finite numbers of at least 0`;
  }
  if (!STOPS.includes(stop)) return `stop must be one of ${STOPS.slice(1).join(', ')}`;
  return tick === undefined || isTick(tick) ? undefined : 'tick must be a whole number, or -1';
}

function checkedFrame(frame: WireFrame, { version }: Layout): Decoded {
  if (version >= 2 && !isTick(frame.appliedTick)) return malformed('appliedTick must be a whole number, or -1');
  const why = Math.abs(frame.timeS) === Number.POSITIVE_INFINITY ? 'timeS is infinite' : stampFault(frame);
  return why ? malformed(why) : frame;
}

function checkedCommand(command: WireCommand, { actionSize }: Layout): Decoded {
  const why = commandFault(command, actionSize) ?? stampFault(command);
  if (command.tick === NO_TICK) command.tick = undefined;
  return why ? malformed(why) : command;
}

/** A frame or a command that came without a layout, or in another version than the layout's. */
const unexpected = (version: Version, layout: Layout | undefined): Decoded =>
  malformed(
    layout ? `it is of version ${version}, and the welcome was of ${layout.version}` : 'data came before the welcome',
  );

function decodeBinary(bytes: Buffer, layout: Layout | undefined): Decoded {
  if (bytes.length < HEADER_BYTES[1]) return malformed(`${bytes.length} bytes are fewer than a header`);
  const [, version, kind, flags] = bytes;
  if (!isVersion(version)) return { type: 'otherVersion', version };
  if (version !== layout?.version) return unexpected(version, layout);
  if (kind !== KIND.frame && kind !== KIND.command) return malformed(`kind ${kind} is unknown`);
  const mostFlags = kind === KIND.command && version >= 2 ? STOPS.length - 1 : TERMINATED | TRUNCATED;
  if (flags > mostFlags) return malformed(`flags ${flags} are unknown`);
  const { headerBytes, actionSize } = layout;
  const hasGains = kind === KIND.command && version >= 2 && bytes.length > headerBytes + 8 * actionSize;
  const expected = kind === KIND.frame ? layout.binaryFrameBytes : headerBytes + 8 * actionSize * (hasGains ? 3 : 1);
  if (bytes.length !== expected) return malformed(`it has ${bytes.length} bytes instead of ${expected}`);
  const episode = bytes.readUInt32LE(4);
  const sequence = Number(bytes.readBigUInt64LE(8));
  const clockMs = bytes.readDoubleLE(16);
  const time = bytes.readDoubleLE(24);
  const tick = version >= 2 ? Number(bytes.readBigInt64LE(32)) : undefined;
  if (kind === KIND.command) {
    const array = (index: number) =>
      new Float64Array(actionSize).map((_, i) => bytes.readDoubleLE(headerBytes + 8 * (index * actionSize + i)));
    const gains = hasGains ? { kp: array(1), kd: array(2) } : undefined;
    const stop = version >= 2 ? STOPS[flags] : undefined;
    const command = { values: array(0), gains, stop, tick, validMs: time };
    return checkedCommand({ type: 'command', episode, sequence, clockMs, ...command }, layout);
  }
  const frame: WireFrame = {
    type: 'frame',
    episode,
    sequence,
    clockMs,
    timeS: time,
    terminated: (flags & TERMINATED) !== 0,
    truncated: (flags & TRUNCATED) !== 0,
    appliedTick: tick,
    payload: bytes.subarray(headerBytes),
  };
  return checkedFrame(frame, layout);
}

function decodeJson(bytes: Buffer, layout: Layout | undefined): Decoded {
  let fields: Fields;
  try {
    fields = JSON.parse(bytes.toString());
  } catch {
    return malformed('it is not valid JSON (write NaN as null, and infinity as 1e999)');
  }
  const { type, version, episode, sequence, clockMs } = fields;
  if (typeof type !== 'string' || typeof version !== 'number') return malformed('it needs a type and a version');
  if (!isVersion(version)) return { type: 'otherVersion', version };
  if (type !== 'frame' && type !== 'command') return { type: 'control', name: type, version, fields };
  if (version !== layout?.version) return unexpected(version, layout);
  const stamp = { episode, sequence, clockMs } as Stamp;
  return (type === 'frame' ? decodeJsonFrame : decodeJsonCommand)(fields, stamp, layout);
}

function decodeJsonCommand(fields: Fields, stamp: Stamp, layout: Layout): Decoded {
  // Whatever is not the right count of numbers comes out empty, which the check refuses.
  const array = (given: unknown) =>
    Float64Array.from(isNumbers(given, layout.actionSize) ? given : [], (value) => value ?? Number.NaN);
  const { gains, stop, tick }: Fields = layout.version >= 2 ? fields : {};
  const { kp, kd }: Fields = isFields(gains) ? gains : {};
  const command = {
    values: array(fields.values),
    gains: gains === undefined ? undefined : { kp: array(kp), kd: array(kd) },
    stop,
    tick,
    validMs: fields.validMs,
  } as Command;
  return checkedCommand({ type: 'command', ...stamp, ...command }, layout);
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
  const appliedTick = layout.version >= 2 ? (fields.appliedTick as number) : undefined;
  return checkedFrame({ type: 'frame', ...stamp, timeS, terminated, truncated, appliedTick, payload }, layout);
}
