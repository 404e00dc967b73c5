/** What the command line shows: results on stdout, logs and progress on stderr. */
import { write } from 'node:fs';
import { createRequire } from 'node:module';
import { setTimeout as sleep } from 'node:timers/promises';
import { InvalidArgumentError } from 'commander';

const CLEAR_LINE = '\r\x1b[K';
let progressShown = false;
let progressAtMs = Number.NEGATIVE_INFINITY;

const MAX_WAITING_LINES = 1000;
/** Set while output goes through the thread pool: the writes so far, and how many of them are not done. */
let background: { written: Promise<void>; waiting: number } | undefined;

async function writeOffThread(text: string): Promise<void> {
  for (let rest = Buffer.from(text); rest.length > 0; ) {
    const count = await new Promise<number>((resolve) => {
      write(process.stderr.fd, rest, (error, written) =>
        resolve(!error ? written : error.code === 'EAGAIN' ? 0 : rest.length),
      );
    });
    if (count === 0) await sleep(50);
    rest = rest.subarray(count);
  }
}

function show(text: string): void {
  const queue = background;
  if (!queue) {
    process.stderr.write(text);
  } else if (queue.waiting < MAX_WAITING_LINES) {
    queue.waiting++;
    queue.written = queue.written.then(() => writeOffThread(text)).then(() => void queue.waiting--);
  }
}

/**
 * Node writes to a terminal or a pipe synchronously, so Ctrl-S or a reader that has stalled would stall the control
 * loop. Until `work` is done, output is written by another thread, and dropped if too much of it waits.
 */
export async function withoutBlocking<Result>(work: Promise<Result>): Promise<Result> {
  const queue = { written: Promise.resolve(), waiting: 0 };
  background = queue;
  try {
    return await work;
  } finally {
    await queue.written;
    background = undefined;
  }
}

function writeLine(line: string): void {
  endProgress();
  show(line);
}

type Log = Record<'info' | 'warn' | 'error', (message: string) => void>;

function createLog(format: string | undefined): Log {
  if (format === 'json') {
    const { pino }: typeof import('pino') = createRequire(import.meta.url)('pino');
    return pino({ base: undefined }, { write: writeLine });
  }
  const line = (prefix: string) => (message: string) => {
    if (format !== 'silent') writeLine(`${prefix}${message}\n`);
  };
  return { info: line(''), warn: line('warning: '), error: line('error: ') };
}

/** Plain lines for people; set `BELAY_LOG=json` for pino's records. */
export const log = createLog(process.env.BELAY_LOG);

/** One line that rewrites itself on a terminal. Elsewhere it is logged, at most every two seconds. */
export function progress(text: string): void {
  const nowMs = performance.now();
  if (nowMs - progressAtMs < (process.stderr.isTTY ? 100 : 2000)) return;
  progressAtMs = nowMs;
  if (!process.stderr.isTTY || process.env.BELAY_LOG) {
    log.info(text);
    return;
  }
  show(CLEAR_LINE + text.slice(0, (process.stderr.columns || 120) - 1));
  progressShown = true;
}

export function endProgress(): void {
  if (progressShown) show(CLEAR_LINE);
  progressShown = false;
}

/** Prints a command's result: `value` as JSON under `--json`, otherwise `text`. */
export function printResult(json: boolean | undefined, value: unknown, text: string): void {
  endProgress();
  process.stdout.write(`${json ? JSON.stringify(value) : text}\n`);
}

/** An option parser for a whole number of at least `least`. */
export function wholeNumber(least: number): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number.isSafeInteger(Number(text)) && Number(text) >= least) return Number(text);
    throw new InvalidArgumentError(`Give a whole number of at least ${least}.`);
  };
}

/** An option parser for any finite number. */
export function finiteNumber(text: string): number {
  if (text.trim() !== '' && Number.isFinite(Number(text))) return Number(text);
  throw new InvalidArgumentError('Give a number.');
}

/** An option parser for a flag that may be repeated. */
export function repeated(text: string, earlier: string[] = []): string[] {
  return [...earlier, text];
}
