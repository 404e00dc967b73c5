import type { Deployment, Tick } from '../tick.js';
import { fromJson, type LogRecord, toJson } from './format.js';
import { TickDecoder, TickEncoder } from './tick-codec.js';
import type { Recorder, RunEvent, RunHeader } from './types.js';

/** Records without a disk or a thread, for tests and experiments. It allocates, so it is not for a real robot. */
export class MemoryRecorder implements Recorder {
  readonly path = '(memory)';
  /** Set it to see how a run takes a failed recorder. */
  failure: string | undefined;
  congested = false;
  /** What `readLog` would yield for the same run. Stays empty if `onRecord` is given. */
  readonly records: LogRecord[] = [];
  readonly #header: RunHeader;
  readonly #keep: (record: LogRecord) => void;
  #deployments = 0;
  #codec: { encoder: TickEncoder; decoder: TickDecoder; encoded: Buffer } | undefined;

  constructor(header: RunHeader, onRecord?: (record: LogRecord) => void) {
    this.#header = header;
    this.#keep = onRecord ?? ((record) => this.records.push(record));
    this.#keep({ type: 'header', header: fromJson(toJson(header)) });
  }

  deploy(deployment: Deployment): void {
    const encoder = new TickEncoder(this.#header.world, deployment);
    this.#codec = { encoder, decoder: new TickDecoder(encoder.layout), encoded: Buffer.alloc(encoder.maxBytes) };
    this.#keep({ type: 'deployment', deployment: fromJson(toJson(deployment)), index: this.#deployments++ });
  }

  tick({ input, decision, outcome }: Tick): void {
    if (!this.#codec) throw new Error('Recorder.tick was called before Recorder.deploy');
    const { encoder, decoder, encoded } = this.#codec;
    encoder.encode(Buffer.concat([input.raw, decision.raw, outcome.raw]), 0, encoded, 0);
    this.#keep({ type: 'tick', tick: decoder.decode(encoded) });
  }

  event(event: RunEvent): void {
    this.#keep({ type: 'event', event: fromJson(toJson(event)) });
  }

  async recover(): Promise<void> {
    this.failure = undefined;
  }

  async close(): Promise<void> {}
}
