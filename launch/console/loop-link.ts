/** The server's view of the run. However many clients there are, the loop's thread is asked equally seldom. */
import type { MessagePort } from 'node:worker_threads';
import type {
  NumberedEvent,
  OperatorReply,
  PageRequest,
  Sample,
  ServerData,
  Snapshot,
  ToLoop,
  ToServer,
} from './protocol.js';
import { Trace } from './trace.js';

const SNAPSHOT_MS = 150;
const ANSWER_TIMEOUT_MS = 1000;
/** A page in a hidden tab may ask only once a second. */
const UNWATCHED_AFTER_MS = 3000;
const HISTORY_MS = 20_000;
const KEPT_EVENTS = 100;
const MAX_OPEN_REQUESTS = 32;

export class LoopLink {
  readonly #port: MessagePort;
  readonly #trace: Trace;
  readonly #replies = new Map<number, (reply: OperatorReply) => void>();
  /** Written out once, for all clients. */
  #samples: { timeMs: number; json: string }[] = [];
  #events: NumberedEvent[] = [];
  #snapshot: Snapshot | undefined;
  #snapshotMs = -Infinity;
  #asking: { answered: Promise<void>; settle(): void } | undefined;
  #unwatch: NodeJS.Timeout | undefined;
  #requests = 0;

  constructor(port: MessagePort, { trace, actuators }: ServerData) {
    this.#port = port;
    this.#trace = new Trace(trace, actuators);
    port.on('message', (message: ToServer) => this.#take(message));
  }

  post(message: ToLoop): void {
    this.#port.postMessage(message);
  }

  /** A recent snapshot, or undefined if the loop's thread has not answered in time. Never an old one. */
  async look(): Promise<Snapshot | undefined> {
    if (!this.#asking && performance.now() - this.#snapshotMs >= SNAPSHOT_MS) {
      let settle = () => {};
      const answered = new Promise<void>((resolve) => {
        const timer = setTimeout(resolve, ANSWER_TIMEOUT_MS);
        settle = () => resolve(clearTimeout(timer));
      });
      this.#asking = { answered, settle };
      this.post({ type: 'snapshot', afterEvent: this.#events.at(-1)?.number ?? 0 });
    }
    await this.#asking?.answered;
    return this.#asking ? undefined : this.#snapshot;
  }

  /** Keeps the loop tracing its ticks for a little longer. */
  watch(): void {
    if (this.#unwatch) return void this.#unwatch.refresh();
    this.post({ type: 'watched', watched: true });
    this.#unwatch = setTimeout(() => {
      this.#unwatch = undefined;
      this.post({ type: 'watched', watched: false });
    }, UNWATCHED_AFTER_MS);
  }

  eventsAfter(number: number): NumberedEvent[] {
    return this.#events.filter((event) => event.number > number);
  }

  /** A JSON array of `Sample`. */
  samplesAfter(timeMs: number): string {
    const from = this.#samples.findLastIndex((sample) => sample.timeMs <= timeMs) + 1;
    return `[${this.#samples.slice(from).map(({ json }) => json)}]`;
  }

  request(request: PageRequest, who: string): Promise<OperatorReply> {
    if (this.#replies.size >= MAX_OPEN_REQUESTS && request.op !== 'estop')
      return Promise.resolve({ ok: false, message: 'too many requests are waiting for an answer' });
    const id = this.#requests++;
    this.post({ type: 'request', id, who, request });
    return new Promise((resolve) => this.#replies.set(id, resolve));
  }

  #take(message: ToServer): void {
    if (message.type === 'reply') {
      this.#replies.get(message.id)?.(message.reply);
      this.#replies.delete(message.id);
      // Whoever looks next should see what the request did.
      this.#snapshotMs = -Infinity;
      return;
    }
    const { snapshot, events } = message;
    const written = (sample: Sample) => ({ timeMs: sample.timeMs, json: JSON.stringify(sample) });
    this.#samples = [...this.#samples, ...this.#trace.read().map(written)].filter(
      ({ timeMs }) => timeMs > snapshot.timeMs - HISTORY_MS,
    );
    this.#events = [...this.#events, ...events].slice(-KEPT_EVENTS);
    this.#snapshot = snapshot;
    this.#snapshotMs = performance.now();
    this.#asking?.settle();
    this.#asking = undefined;
  }
}
