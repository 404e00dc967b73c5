/** What the command line shows: results on stdout, logs and progress on stderr. */
import { InvalidArgumentError } from 'commander';
import { type Logger, pino } from 'pino';

const CLEAR_LINE = '\r\x1b[K';
const LEVELS: Record<number, string> = { 40: 'warning: ', 50: 'error: ' };
let progressShown = false;
let progressAtMs = Number.NEGATIVE_INFINITY;

function writeLine(line: string): void {
  endProgress();
  process.stderr.write(line);
}

/** Plain lines for people; set `BELAY_LOG=json` for pino's own records. */
export const log: Logger = pino(
  { base: undefined, level: process.env.BELAY_LOG === 'silent' ? 'silent' : 'info' },
  {
    write(record: string) {
      if (process.env.BELAY_LOG === 'json') return writeLine(record);
      const { level, msg } = JSON.parse(record) as { level: number; msg: string };
      writeLine(`${LEVELS[level] ?? ''}${msg}\n`);
    },
  },
);

/** One line that rewrites itself on a terminal. Elsewhere it is logged, at most every two seconds. */
export function progress(text: string): void {
  const nowMs = performance.now();
  if (nowMs - progressAtMs < (process.stderr.isTTY ? 100 : 2000)) return;
  progressAtMs = nowMs;
  if (!process.stderr.isTTY || process.env.BELAY_LOG) {
    log.info(text);
    return;
  }
  process.stderr.write(CLEAR_LINE + text.slice(0, (process.stderr.columns || 120) - 1));
  progressShown = true;
}

export function endProgress(): void {
  if (progressShown) process.stderr.write(CLEAR_LINE);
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
