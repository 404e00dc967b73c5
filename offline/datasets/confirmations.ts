/** Finds out which steps' commands the robot applied, from the `appliedTick` of the frames after them. */
import type { LoggedTick, LogRecord } from '../../runtime/recorder/format.js';
import { SOURCES } from '../../runtime/tick.js';

const REPEAT = SOURCES.indexOf('repeat');
/** Bounds the records that wait for a robot which applies nothing. Far above any delay that a policy could run with. */
const MAX_LAG_TICKS = 100;

export interface Confirmed {
  record: LogRecord;
  /** False for a step whose command the robot never reported as applied. True if the robot makes no such reports. */
  applied: boolean;
}

/** The ticks that sent one step's command: its own, and the repeats that followed it. */
interface Sending {
  entry: Confirmed;
  firstTick: number;
  lastTick: number;
}

/** A log of release 1 has no such field. */
const reportOf = ({ outcome }: LoggedTick): number => outcome.appliedTick ?? Number.NaN;

/**
 * Passes on one run's records in order, holding each step back until its fate is known. A step is applied if any later
 * frame reports one of the ticks that sent it. A report of an earlier tick decides nothing, since reports may lag. One
 * of a later tick means that this command was ignored or replaced, or was applied too briefly for Belay to see it.
 */
export class Confirmations {
  readonly #held: Confirmed[] = [];
  #waiting: Sending[] = [];

  /** Returns the records that no longer wait. */
  add(record: LogRecord): Confirmed[] {
    const entry = { record, applied: true };
    this.#held.push(entry);
    if (record.type === 'tick') this.#addTick(record.tick, entry);
    const [oldest] = this.#waiting;
    return this.#held.splice(0, oldest ? this.#held.indexOf(oldest.entry) : this.#held.length);
  }

  /** Returns the rest. Steps that still wait are not applied, as far as the log can tell. */
  finish(): Confirmed[] {
    this.#waiting = [];
    return this.#held.splice(0);
  }

  #addTick(tick: LoggedTick, entry: Confirmed): void {
    const { input, outcome } = tick;
    const report = reportOf(tick);
    this.#waiting = this.#waiting.filter((sending) => {
      sending.entry.applied = report >= sending.firstTick && report <= sending.lastTick;
      return report < sending.firstTick && input.tick - sending.lastTick < MAX_LAG_TICKS;
    });
    const newest = this.#waiting.at(-1);
    if (!outcome.inEpisode) {
      if (outcome.source === REPEAT && newest?.lastTick === input.tick - 1) newest.lastTick = input.tick;
    } else if (!input.end && !Number.isNaN(report)) {
      entry.applied = false;
      this.#waiting.push({ entry, firstTick: input.tick, lastTick: input.tick });
    }
  }
}
