/** The newest ticks, in a ring of shared memory. The loop overwrites it and never waits for the reader. */
import { SOURCES, type Tick } from '../../runtime/tick.js';
import type { Sample } from './protocol.js';

export const MAX_ACTUATORS = 64;
/** A power of two, so that the count of rows may wrap. */
const ROWS = 2048;
const HEADER_BYTES = 8;
const [TIME, SOURCE, OBJECTIONS, MISSED, LATENCY, REWARD, COST, COMMANDS] = [0, 1, 2, 3, 4, 5, 6, 7];
/** Ticks that are nearer together than this become one sample. */
const SAMPLE_MS = 18;

export const traceBuffer = (actuators: number) =>
  new SharedArrayBuffer(HEADER_BYTES + 8 * ROWS * (COMMANDS + 2 * actuators));

export class Trace {
  readonly #written: Int32Array;
  readonly #cells: Float64Array;
  readonly #actuators: number;
  readonly #width: number;
  #read: number;
  #open: Sample | undefined;

  /** Each thread makes its own on the same buffer. */
  constructor(buffer: SharedArrayBuffer, actuators: number) {
    this.#written = new Int32Array(buffer, 0, 1);
    this.#cells = new Float64Array(buffer, HEADER_BYTES);
    this.#actuators = actuators;
    this.#width = COMMANDS + 2 * actuators;
    this.#read = Atomics.load(this.#written, 0);
  }

  /** On the loop's thread. It only copies numbers. */
  readonly write = ({ input, decision, outcome }: Tick): void => {
    // No command follows from an episode's last frame, and the next episode's first may be the same tick.
    if (input.end) return;
    const cells = this.#cells;
    const at = (this.#written[0] & (ROWS - 1)) * this.#width;
    const decided = outcome.decided === 1;
    // A command of no validity was not sent.
    const sent = outcome.validMs > 0;
    let objections = 0;
    let cost = 0;
    for (let i = 0; decided && i < decision.verdicts.length; i++) if (decision.verdicts[i]) objections |= 1 << i;
    for (let i = 0; i < input.costs.length; i++) cost += input.costs[i];
    cells[at + TIME] = outcome.timeMs;
    cells[at + SOURCE] = outcome.source;
    cells[at + OBJECTIONS] = objections;
    cells[at + MISSED] = outcome.missedDeadline;
    cells[at + LATENCY] = outcome.inEpisode ? outcome.latencyUs : Number.NaN;
    cells[at + REWARD] = input.reward;
    cells[at + COST] = cost;
    for (let i = 0; i < this.#actuators; i++) {
      cells[at + COMMANDS + i] = decided ? decision.proposedCommand[i] : Number.NaN;
      cells[at + COMMANDS + this.#actuators + i] = sent ? outcome.command[i] : Number.NaN;
    }
    Atomics.add(this.#written, 0, 1);
  };

  /** On the server's thread: the samples that were completed since the last call. What was overwritten is skipped. */
  read(): Sample[] {
    const samples: Sample[] = [];
    const behind = () => (Atomics.load(this.#written, 0) - this.#read) | 0;
    const end = Atomics.load(this.#written, 0);
    if (behind() > ROWS) this.#read = (end - ROWS) | 0;
    for (; this.#read !== end; this.#read = (this.#read + 1) | 0) {
      const sample = this.#row((this.#read & (ROWS - 1)) * this.#width);
      // The loop may have come round to this row while it was being read.
      if (behind() >= ROWS) continue;
      const open = this.#open;
      const near = open !== undefined && sample.timeMs - open.timeMs < SAMPLE_MS;
      if (open && !near) samples.push(open);
      this.#open = near ? worstOf(open, sample) : sample;
    }
    return samples;
  }

  #row(at: number): Sample {
    const cells = this.#cells;
    const short = (value: number) => Number(value.toPrecision(4));
    const command = (from: number) =>
      Number.isNaN(cells[from]) ? null : Array.from(cells.subarray(from, from + this.#actuators), short);
    const ofStep = (cell: number) => (Number.isNaN(cells[at + LATENCY]) ? null : short(cells[at + cell]));
    return {
      timeMs: Math.round(cells[at + TIME]),
      source: SOURCES[cells[at + SOURCE]],
      objections: cells[at + OBJECTIONS],
      missed: cells[at + MISSED],
      latencyUs: ofStep(LATENCY),
      reward: ofStep(REWARD),
      cost: ofStep(COST),
      proposed: command(at + COMMANDS),
      executed: command(at + COMMANDS + this.#actuators),
    };
  }
}

/** Thinning must not hide an override, a takeover, a cost or a slow tick. */
function worstOf(first: Sample, next: Sample): Sample {
  const most = (key: 'latencyUs' | 'cost') => Math.max(first[key] ?? -Infinity, next[key] ?? -Infinity);
  const stepped = first.latencyUs !== null || next.latencyUs !== null;
  const standsIn = SOURCES.indexOf(next.source) > SOURCES.indexOf(first.source);
  const worse = next.latencyUs !== null && (first.latencyUs === null || standsIn);
  const objected = next.objections && !first.objections && first.source !== 'operator';
  return {
    ...(worse || objected ? next : first),
    timeMs: first.timeMs,
    objections: first.objections | next.objections,
    missed: first.missed + next.missed,
    latencyUs: stepped ? most('latencyUs') : null,
    cost: stepped ? most('cost') : null,
  };
}
