/**
 * A link that the loop's own thread reads and writes. libzmq hands each message to a thread of its own and back, which
 * takes longer than the policy does.
 */
import { writeSync } from 'node:fs';
import { connect, type Socket } from 'node:net';
import type { Endpoint } from './endpoint.js';
import { HEARTBEAT, KEYS_DIFFER, LINGER_MS, type Link, type LinkListener, MAX_QUEUED } from './link.js';
import type { ZeromqSettings } from './settings.js';
import { GREETING, MAX_HEAD_BYTES, PING, writeFrame, ZmtpReader } from './zmtp.js';

const REDIAL_MS = 100;
const READ_BYTES = 1 << 16;

/** Node does not document the descriptor, and has none on Windows. Without it the stream does the writing. */
const descriptorOf = (socket: Socket) => (socket as { _handle?: { fd?: number } })._handle?.fd ?? -1;

export class DirectLink implements Link {
  readonly #endpoint: Endpoint;
  readonly #listener: LinkListener;
  readonly #maxFrameBytes: number;
  readonly #heartbeat = setInterval(() => this.#beat(), HEARTBEAT.intervalMs);
  #socket!: Socket;
  #reader!: ZmtpReader;
  #redialTimer: NodeJS.Timeout | undefined;
  #incoming = Buffer.allocUnsafeSlow(READ_BYTES);
  #outgoing = Buffer.alloc(0);
  /** Whether the listener has had a message since it last caught up. */
  #behind = false;
  #silentBeats = 0;
  /** Messages that wait in the stream because the system had no room for them. */
  #queued = 0;
  #closed = false;

  constructor({ maxMessageBytes }: ZeromqSettings, endpoint: Endpoint, listener: LinkListener) {
    this.#endpoint = endpoint;
    this.#listener = listener;
    this.#maxFrameBytes = 2 * maxMessageBytes;
    this.#dial();
  }

  send(message: Buffer | string, unsent?: () => void): void {
    const body = typeof message === 'string' ? Buffer.from(message) : message;
    const room = MAX_HEAD_BYTES + body.length;
    if (this.#outgoing.length < room) this.#outgoing = Buffer.alloc(room);
    if (!this.#reader.ready || !this.#write(this.#outgoing, writeFrame(this.#outgoing, body))) unsent?.();
  }

  rehearse(): void {
    if (this.#reader.ready) this.#write(this.#outgoing, 0);
  }

  redial(): void {
    this.#socket.destroy();
  }

  /** Closing with frames unread would reset the connection and could lose the last command, so the robot closes first. */
  async close(): Promise<void> {
    const socket = this.#socket;
    this.#closed = true;
    clearInterval(this.#heartbeat);
    clearTimeout(this.#redialTimer);
    if (this.#reader.ready && !socket.destroyed) {
      const timer = setTimeout(() => socket.destroy(), LINGER_MS);
      await new Promise((resolve) => socket.once('close', resolve).end());
      clearTimeout(timer);
    }
    socket.destroy();
  }

  #dial(): void {
    const listener = this.#listener;
    let refusal: string | undefined;
    const reader = new ZmtpReader(
      {
        reply: (bytes) => this.#write(bytes),
        ready: listener.ready,
        message: (bytes, parts) => {
          this.#behind = true;
          listener.take(bytes, parts);
        },
        broken(why) {
          refusal = why;
          socket.destroy();
        },
      },
      this.#maxFrameBytes,
    );
    const callback = (length: number) => {
      // libzmq hangs up in the middle of its greeting on a peer that has no keys.
      refusal ??= KEYS_DIFFER;
      return this.#read(length);
    };
    const socket = connect({
      ...this.#endpoint.peer,
      noDelay: true,
      onread: { buffer: () => this.#incoming, callback },
    });
    // Each error ends in a close.
    socket.on('error', () => {});
    socket.once('connect', () => this.#write(GREETING));
    socket.once('close', () => {
      if (this.#closed) return;
      this.#redialTimer = setTimeout(() => this.#dial(), REDIAL_MS);
      if (reader.ready) listener.lost();
      else if (refusal) listener.refused(refusal);
    });
    this.#socket = socket;
    this.#reader = reader;
    this.#silentBeats = 0;
  }

  #read(length: number): true {
    this.#silentBeats = 0;
    if (this.#closed) return true;
    this.#reader.feed(this.#incoming, length);
    if (length < READ_BYTES) this.#catchUp();
    else if (this.#behind) {
      // More may be waiting, and must not overwrite the message that the listener holds.
      this.#incoming = Buffer.allocUnsafeSlow(READ_BYTES);
      setImmediate(this.#catchUp);
    }
    return true;
  }

  readonly #catchUp = (): void => {
    if (!this.#behind) return;
    this.#behind = false;
    this.#listener.caughtUp();
  };

  /** Says whether the bytes are on their way. They are copied if they have to wait. */
  #write(bytes: Buffer, length = bytes.length): boolean {
    const socket = this.#socket;
    if (!socket.writable || this.#queued >= MAX_QUEUED) return false;
    const descriptor = this.#queued === 0 ? descriptorOf(socket) : -1;
    let written = 0;
    try {
      if (descriptor >= 0) written = writeSync(descriptor, bytes, 0, length);
    } catch {
      // The stream waits for room, or meets the same error and closes.
    }
    if (written === length) return true;
    this.#queued++;
    socket.write(Buffer.from(bytes.subarray(written, length)), () => this.#queued--);
    return true;
  }

  /** Silence is counted in beats, not in time: after a stall of this thread the answer may be waiting unread. */
  #beat(): void {
    if (this.#socket.connecting) return;
    const silentMs = this.#silentBeats++ * HEARTBEAT.intervalMs;
    if (silentMs >= HEARTBEAT.timeoutMs) this.redial();
    else if (silentMs > 0 && this.#reader.ready) this.#write(PING);
  }
}
