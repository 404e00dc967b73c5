/** A run's files. Each stands alone: it names its run and its one deployment. */
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import type { Deployment } from '../tick.js';
import { type DiskRoom, MB } from './disk-room.js';
import {
  CHANNELS,
  type DeploymentMessage,
  type FileMessage,
  LIBRARY,
  LOG_VERSION,
  MAX_TICK_BYTES,
  parsePartName,
  partName,
  toJson,
} from './format.js';
import { McapFile } from './mcap-file.js';
import { openingOf } from './opening.js';
import { TickEncoder } from './tick-codec.js';
import { TICK_SCHEMA_NAME, tickSchema } from './tick-schema.js';
import type { RunHeader } from './types.js';

/** The run and the deployment are named again this often, so that damage to a file's start costs only its start. */
const CHUNKS_PER_INTRODUCTION = 64;
/** A file's index waits in memory until the file is closed, at about 100 bytes a chunk. */
const MAX_CHUNKS = 16_384;

const JSON_TOPICS = {
  file: { version: 'number', part: 'number', header: 'object', closed: 'string' },
  deployment: { index: 'number', deployment: 'object' },
  events: { kind: 'string', timeMs: 'number', tick: 'number', reason: 'string' },
};

export class LogSeries {
  /** Of the deployment in force. */
  encoder: TickEncoder | undefined;
  #deployed: DeploymentMessage | undefined;
  #file: McapFile | undefined;
  #part: number;
  /** The size of the opening, while the first file is still that. */
  #openingBytes = 0;
  /** Of the last message, for those that have no time of their own. */
  #timeMs = Number.NaN;
  #spentBytes = 0;
  #closing: Promise<unknown> = Promise.resolve();
  #closeError: unknown;

  /** `sequence` numbers the next tick or event of the run. */
  constructor(
    private readonly folder: string,
    private readonly header: RunHeader,
    private readonly room: DiskRoom,
    private readonly rotateMb: number,
    public sequence: number,
  ) {
    this.#part = readdirSync(folder).reduce((last, name) => Math.max(last, parsePartName(name)?.part ?? -1), -1);
    const first = join(folder, partName(header.runId, 0));
    const opening = openingOf(header);
    const size = statSync(first, { throwIfNoEntry: false })?.size;
    if (this.#part === 0 && size === opening.length && readFileSync(first).equals(opening)) {
      this.#part = -1;
      this.#openingBytes = opening.length;
    }
  }

  get pendingBytes(): number {
    return this.#file?.pendingBytes ?? 0;
  }

  deploy(deployment: Deployment, index: number): void {
    // A file holds one deployment, because viewers want one schema for a topic.
    if (this.#deployed) {
      if (!this.#file && !Number.isNaN(this.#timeMs)) this.#chunk(this.#timeMs);
      this.#closeFile('continued');
    }
    this.encoder = new TickEncoder(this.header.world, deployment);
    if (this.encoder.maxBytes > MAX_TICK_BYTES)
      throw new Error(`a tick of ${this.encoder.maxBytes} bytes is too large`);
    this.#deployed = { index, deployment, layout: this.encoder.layout };
    if (!this.#file) return;
    this.#addTickTopic(this.#file, this.#deployed);
    this.#addJson(this.#file, CHANNELS.deployment, toJson(this.#deployed));
  }

  /** Takes the raw tick at `raw[at]`. */
  addTick(raw: Buffer, at: number): void {
    const encoder = this.encoder as TickEncoder;
    const timeMs = encoder.number(raw, at, 'outcome.timeMs');
    this.#chunk(timeMs).addMessage(CHANNELS.ticks, this.sequence++, timeMs, encoder.maxBytes, (chunk, chunkAt) =>
      encoder.encode(raw, at, chunk, chunkAt),
    );
  }

  addEvent(json: string, timeMs: number): void {
    this.#addJson(this.#chunk(timeMs), CHANNELS.events, json);
    this.sequence++;
  }

  flush(): void {
    if (this.#closeError) throw this.#closeError;
    const file = this.#file;
    if (!file) return;
    file.flush();
    this.#account(file);
    if (file.size >= this.rotateMb * MB || file.chunks >= MAX_CHUNKS) this.#closeFile('continued');
  }

  sync(): void {
    this.#file?.sync();
  }

  /** The files are whole on return. The promise is for their last sync. */
  close(closed: FileMessage['closed']): Promise<void> {
    this.#chunk(Number.isNaN(this.#timeMs) ? this.header.startedMs : this.#timeMs);
    this.#closeFile(closed);
    return this.#closing.then(() => this.flush());
  }

  /** The file, ready for a message of this time. */
  #chunk(timeMs: number): McapFile {
    this.#timeMs = timeMs;
    const file = this.#file ?? this.#openFile();
    if (file.pendingBytes === 0 && file.chunks % CHUNKS_PER_INTRODUCTION === 0) {
      this.#addFileMessage(file);
      if (this.#deployed) this.#addJson(file, CHANNELS.deployment, toJson(this.#deployed));
    }
    return file;
  }

  #openFile(): McapFile {
    this.room.measureQuota();
    const path = join(this.folder, partName(this.header.runId, ++this.#part));
    const file = new McapFile(path, LIBRARY, this.#openingBytes > 0);
    for (const [name, types] of Object.entries(JSON_TOPICS)) {
      const properties = Object.fromEntries(Object.entries(types).map(([key, type]) => [key, { type }]));
      file.addTopic({
        id: CHANNELS[name as keyof typeof JSON_TOPICS],
        topic: `/${name}`,
        messageEncoding: 'json',
        schema: { name: `belay.${name}`, encoding: 'jsonschema', text: JSON.stringify({ type: 'object', properties }) },
      });
    }
    if (this.#deployed) this.#addTickTopic(file, this.#deployed);
    this.#spentBytes = this.#openingBytes;
    this.#openingBytes = 0;
    this.#file = file;
    return file;
  }

  #closeFile(closed: FileMessage['closed']): void {
    const file = this.#file;
    if (!file) return;
    this.#file = undefined;
    this.#addFileMessage(file, closed);
    const synced = file.close().catch((error) => {
      this.#closeError = error;
    });
    this.#closing = this.#closing.then(() => synced);
    this.#account(file);
  }

  #account(file: McapFile): void {
    this.room.spend(file.size - this.#spentBytes);
    this.#spentBytes = file.size;
  }

  #addTickTopic(file: McapFile, { layout, deployment }: DeploymentMessage): void {
    const text = tickSchema(layout, this.header.world, deployment);
    const schema = { name: TICK_SCHEMA_NAME, encoding: 'ros2msg', text };
    file.addTopic({ id: CHANNELS.ticks, topic: '/ticks', messageEncoding: 'cdr', schema });
  }

  #addFileMessage(file: McapFile, closed?: FileMessage['closed']): void {
    const message: FileMessage = { version: LOG_VERSION, part: this.#part, closed, header: this.header };
    this.#addJson(file, CHANNELS.file, toJson(message));
  }

  #addJson(file: McapFile, channel: number, json: string): void {
    file.addMessage(channel, this.sequence, this.#timeMs, Buffer.byteLength(json), (chunk, at) =>
      chunk.write(json, at),
    );
  }
}
