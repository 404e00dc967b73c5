/** ZMTP 3.1, ZeroMQ's format on a stream (its RFC 37), as a DEALER without keys speaks it. No socket is touched here. */
import { KEYS_DIFFER } from './link.js';

const [MORE, LONG, COMMAND] = [1, 2, 4];
const GREETING_BYTES = 64;
/** The signature and the major version. An older peer sends no more of a greeting than these. */
const OPENING_BYTES = 11;
const MECHANISM = { from: 12, to: 32 };
const MAX_PING_CONTEXT_BYTES = 16;
export const MAX_HEAD_BYTES = 9;

/** Writes `body` as one frame at the start of `out`, and gives its length. */
export function writeFrame(out: Buffer, body: Uint8Array, flags = 0): number {
  const long = body.length > 0xff;
  const headBytes = long ? MAX_HEAD_BYTES : 2;
  out[0] = long ? flags | LONG : flags;
  if (long) out.writeBigUInt64BE(BigInt(body.length), 1);
  else out[1] = body.length;
  out.set(body, headBytes);
  return headBytes + body.length;
}

function command(name: string, data: string): Buffer {
  const body = Buffer.from(String.fromCharCode(name.length) + name + data, 'latin1');
  const out = Buffer.alloc(MAX_HEAD_BYTES + body.length);
  return out.subarray(0, writeFrame(out, body, COMMAND));
}

export const GREETING = Buffer.from('\xff\0\0\0\0\0\0\0\0\x7f\x03\x01NULL'.padEnd(GREETING_BYTES, '\0'), 'latin1');
const READY = command('READY', '\x0bSocket-Type\0\0\0\x06DEALER');
/** With no time to live: the robot decides for itself when Belay has gone. */
export const PING = command('PING', '\0\0');

/** The value of Socket-Type in a READY's list of properties, if the list is whole and has one. */
function socketType(list: Buffer): string | undefined {
  for (let at = 0; at < list.length; ) {
    const sizeAt = at + 1 + list[at];
    if (sizeAt + 4 > list.length) break;
    const name = list.toString('latin1', at + 1, sizeAt).toLowerCase();
    at = sizeAt + 4 + list.readUInt32BE(sizeAt);
    if (name === 'socket-type' && at <= list.length) return list.toString('latin1', sizeAt + 4, at);
  }
  return undefined;
}

export interface ZmtpListener {
  /** Bytes that the protocol owes the peer. */
  reply(bytes: Buffer): void;
  ready(): void;
  /** The last of a message's `parts`. It may be a view of the chunk that was fed. */
  message(bytes: Buffer, parts: number): void;
  /** The peer broke the protocol, and the rest of its stream is ignored. */
  broken(why: string): void;
}

/** Reads one connection's stream, however it is cut into chunks. It never throws, and holds at most one frame. */
export class ZmtpReader {
  /** Whether the handshake is complete. */
  ready = false;
  readonly #listener: ZmtpListener;
  readonly #maxFrameBytes: number;
  #stage: 'opening' | 'greeting' | 'flags' | 'size' | 'body' | 'broken' = 'opening';
  #stageBytes = OPENING_BYTES;
  /** The bytes of a stage that lies across chunks, and how many have come. */
  #partial: Buffer | undefined;
  #filled = 0;
  #flags = 0;
  #parts = 0;

  constructor(listener: ZmtpListener, maxFrameBytes: number) {
    this.#listener = listener;
    this.#maxFrameBytes = maxFrameBytes;
  }

  feed(chunk: Buffer, length = chunk.length): void {
    for (let at = 0; this.#stage !== 'broken'; ) {
      const wanted = this.#stageBytes;
      if (!this.#partial && at + wanted <= length) {
        this.#read(chunk, at);
        at += wanted;
        continue;
      }
      if (at === length) return;
      this.#partial ??= Buffer.allocUnsafe(wanted);
      const partial = this.#partial;
      const copied = chunk.copy(partial, this.#filled, at, length);
      at += copied;
      this.#filled += copied;
      if (this.#filled < wanted) return;
      this.#partial = undefined;
      this.#filled = 0;
      this.#read(partial, 0);
    }
  }

  /** Reads the present stage, which lies whole in `bytes` from `at` on. */
  #read(bytes: Buffer, at: number): void {
    const stage = this.#stage;
    if (stage === 'flags') {
      this.#flags = bytes[at];
      if (this.#flags > (COMMAND | LONG)) this.#break(`it sent a frame with the flags ${this.#flags}`);
      else this.#expect('size', this.#flags & LONG ? 8 : 1);
    } else if (stage === 'size') {
      const size = this.#flags & LONG ? bytes.readUInt32BE(at) * 2 ** 32 + bytes.readUInt32BE(at + 4) : bytes[at];
      if (size > this.#maxFrameBytes) this.#break(`it sent a frame of ${size} bytes`);
      else this.#expect('body', size);
    } else if (stage === 'body') {
      const body = bytes.subarray(at, at + this.#stageBytes);
      this.#expect('flags', 1);
      if (this.#flags & COMMAND) this.#obey(body);
      else this.#deliver(body);
    } else if (stage === 'opening') {
      if (bytes[at] !== 0xff || !(bytes[at + 9] & 1)) this.#break('what listens there does not speak ZeroMQ');
      else if (bytes[at + 10] < 3) this.#break('its ZeroMQ is older than version 4, which needs adapter.libzmq: true');
      else this.#expect('greeting', GREETING_BYTES - OPENING_BYTES);
    } else {
      const { from, to } = MECHANISM;
      const start = at - OPENING_BYTES;
      if (GREETING.compare(bytes, start + from, start + to, from, to) !== 0) this.#break(KEYS_DIFFER);
      else {
        this.#expect('flags', 1);
        this.#listener.reply(READY);
      }
    }
  }

  #deliver(body: Buffer): void {
    const parts = this.#parts + 1;
    this.#parts = this.#flags & MORE ? parts : 0;
    if (!this.ready) this.#break('it sent a message before its handshake');
    else if (this.#parts === 0) this.#listener.message(body, parts);
  }

  /** Once ready, a command that is not known is ignored, as libzmq does. */
  #obey(body: Buffer): void {
    const name = body.toString('latin1', 1, 1 + body[0]);
    const data = body.subarray(1 + name.length);
    if (this.ready) {
      if (name !== 'PING') return;
      this.#listener.reply(command('PONG', data.toString('latin1', 2, 2 + MAX_PING_CONTEXT_BYTES)));
    } else if (name !== 'READY') {
      this.#break(name === 'ERROR' ? 'it does not admit this host' : 'its handshake is not that of ZeroMQ');
    } else if (!['ROUTER', 'DEALER', 'REP', undefined].includes(socketType(data))) {
      this.#break('its socket is not a ROUTER');
    } else {
      this.ready = true;
      this.#listener.ready();
    }
  }

  #expect(stage: 'greeting' | 'flags' | 'size' | 'body', bytes: number): void {
    this.#stage = stage;
    this.#stageBytes = bytes;
  }

  #break(why: string): void {
    this.#stage = 'broken';
    this.#listener.broken(why);
  }
}
