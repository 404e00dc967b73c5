import { InputError, messageOf } from '../../input/errors.js';
import {
  CHANNELS,
  type DeploymentMessage,
  type FileMessage,
  fromJson,
  type GapEvent,
  LOG_VERSION,
  type LogRecord,
} from '../../runtime/recorder/format.js';
import { TickDecoder } from '../../runtime/recorder/tick-codec.js';
import type { RunEvent } from '../../runtime/recorder/types.js';
import { type Message, readChunks } from './chunks.js';
import { findRuns, type RunFiles } from './runs.js';

export type { GapEvent, LoggedTick, LogRecord } from '../../runtime/recorder/format.js';

export interface ReadLogOptions {
  /** Hears of every read from disk, for a progress line. */
  onBytes?: (bytes: number) => void;
  /** False leaves the ticks out, and spares decoding them. */
  ticks?: boolean;
}

/** A log in which not even the header can be read. */
export class UnreadableLog extends InputError {}

/**
 * Turns messages into records. Ticks and events are numbered in one sequence through all files of a run, so a jump
 * in it shows a loss whatever caused it, and a step back shows what a restarted writer wrote a second time.
 */
class RunDecoder {
  records: LogRecord[] = [];
  runId: string | undefined;
  #file = '';
  #fileMessage: FileMessage | undefined;
  #decoder: TickDecoder | undefined;
  #deploymentText = '';
  #deploymentIndex = -1;
  #sequence: number | undefined;
  #nextTick: number | undefined;
  #timeMs = 0;
  #skipped = false;

  constructor(
    private readonly whole: boolean,
    private readonly withTicks: boolean,
  ) {
    if (whole) this.#sequence = this.#nextTick = 0;
  }

  startFile(file: string): void {
    this.#file = file;
    this.#fileMessage = this.#decoder = undefined;
  }

  take({ channel, sequence, data }: Message): void {
    if (channel === CHANNELS.file) this.#takeFileMessage(fromJson(data.toString()));
    // Until a file has said whose it is, nothing in it can be placed.
    if (!this.#fileMessage || (channel === CHANNELS.ticks && !this.#decoder)) {
      this.#skipped = true;
      return;
    }
    const jump = (sequence - (this.#sequence ?? sequence)) | 0;
    if (jump > 0) this.#gap(`${jump} records are damaged or missing`);
    else if (this.#skipped && this.#sequence === undefined) this.#gap('the start of the file is damaged');
    this.#skipped = false;
    if (jump >= 0) this.#sequence = sequence;
    if (channel === CHANNELS.deployment) this.#takeDeployment(data.toString(), jump < 0);
    if (jump < 0 || (channel !== CHANNELS.ticks && channel !== CHANNELS.events)) return;
    if (channel === CHANNELS.events) this.#takeEvent(fromJson(data.toString()));
    else if (this.withTicks) this.#takeTick(data);
    this.#sequence = sequence + 1;
  }

  /** After the last file. An earlier one that is torn shows by the next one's numbers, if anything was lost. */
  finish(): void {
    const closed = this.#fileMessage?.closed;
    if (!closed) this.#gap('the log breaks off: the run was killed or is still going, or the file is damaged');
    else if (closed === 'continued' && this.whole) this.#gap('the run went on, but its next file is missing');
  }

  #takeFileMessage(message: FileMessage): void {
    const file = this.#file;
    if (message.version > LOG_VERSION) {
      const problem = `has log format ${message.version}, and this Belay reads up to ${LOG_VERSION}`;
      throw new InputError(problem, { file, fix: 'Upgrade Belay' });
    }
    const { header } = message;
    if (this.runId === undefined) {
      this.runId = header.runId;
      this.#timeMs = header.startedMs;
      this.records.push({ type: 'header', header });
    } else if (header.runId !== this.runId) {
      throw new InputError(`belongs to run ${header.runId}, not ${this.runId}`, { file, fix: 'Give it its name back' });
    }
    this.#fileMessage = message;
  }

  #takeDeployment(text: string, again: boolean): void {
    const { index, deployment, layout } = fromJson<DeploymentMessage>(text);
    this.#decoder = new TickDecoder(layout);
    if (text === this.#deploymentText || again || index < this.#deploymentIndex) return;
    this.#deploymentText = text;
    this.#deploymentIndex = index;
    this.records.push({ type: 'deployment', deployment, index });
  }

  #takeTick(data: Buffer): void {
    const tick = (this.#decoder as TickDecoder).decode(data);
    const missing = tick.input.tick - (this.#nextTick ?? tick.input.tick);
    if (missing > 0) this.#gap(`${missing} ticks are missing`, missing);
    this.#nextTick = tick.input.tick + 1;
    this.#timeMs = tick.outcome.timeMs;
    this.records.push({ type: 'tick', tick });
  }

  #takeEvent(event: RunEvent): void {
    if (event.kind === 'gap') this.#nextTick = event.tick;
    this.records.push({ type: 'event', event });
  }

  #gap(reason: string, ticks?: number): void {
    const tick = (this.#nextTick ?? 0) + (ticks ?? 0);
    const event: GapEvent = { kind: 'gap', timeMs: this.#timeMs, tick, reason, file: this.#file };
    if (ticks !== undefined) event.ticks = ticks;
    this.#nextTick = undefined;
    this.records.push({ type: 'event', event });
  }
}

function onlyRun(path: string): RunFiles {
  const runs = findRuns(path);
  if (runs.length === 1) return runs[0];
  throw new InputError(`holds ${runs.length} runs`, { file: path, fix: `Give one, such as ${runs.at(-1)?.path}` });
}

/** `readLog` a chunk at a time, which spares a promise for each record. */
export async function* readLogBatches(log: string | RunFiles, { onBytes, ticks = true }: ReadLogOptions = {}) {
  const run = typeof log === 'string' ? onlyRun(log) : log;
  const decoder = new RunDecoder(run.whole, ticks);
  for (const file of run.files) {
    decoder.startFile(file);
    try {
      for await (const messages of readChunks(file, onBytes)) {
        for (const message of messages) decoder.take(message);
        yield decoder.records.splice(0);
      }
    } catch (error) {
      if (error instanceof InputError) throw error;
      const Kind = (error as NodeJS.ErrnoException).syscall ? InputError : UnreadableLog;
      throw new Kind(`cannot be read as a Belay log: ${messageOf(error)}`, { file });
    }
  }
  if (decoder.runId === undefined) {
    throw new UnreadableLog('is not a Belay log, or nothing in it is whole', { file: run.files[0] });
  }
  decoder.finish();
  yield decoder.records;
}

/**
 * Streams one run: its folder, one of its files, or a result of `findRuns`. The header comes first. Wherever records
 * are missing, for any reason, there is an event of kind `gap`; what is yielded is exactly what was recorded.
 */
export async function* readLog(log: string | RunFiles, options?: ReadLogOptions): AsyncGenerator<LogRecord> {
  for await (const records of readLogBatches(log, options)) for (const record of records) yield record;
}
