/** Finds the episodes in a flat table of transitions, such as a D4RL or Parquet file, a block of rows at a time. */
import type { Episode } from '../types.js';
import { maxPartSteps, Rows } from './rows.js';

export interface Block {
  rows: number;
  observations: Float32Array;
  /** Without them, a row's next observation is the next row's. */
  nextObservations?: Float32Array;
  actions: Float32Array;
  rewards: Float32Array;
  costs: Record<string, Float32Array>;
  interventions?: ArrayLike<number>;
  terminals?: ArrayLike<number>;
  timeouts?: ArrayLike<number>;
  /** An episode ends where this changes. */
  episodes?: ArrayLike<unknown>;
}

function sameRow(a: Float32Array, aRow: number, b: Float32Array, bRow: number, width: number): boolean {
  for (let i = 0; i < width; i++) {
    const x = a[aRow * width + i];
    const y = b[bRow * width + i];
    if (x !== y && !(Number.isNaN(x) && Number.isNaN(y))) return false;
  }
  return true;
}

/** An episode and the table's row at which it starts. */
export interface Found {
  episode: Episode;
  row: number;
}

export class EpisodeSplitter {
  /** Places where a row does not start from the state that the row before it led to, with no end marked. */
  breaks = 0;
  readonly #observations = new Rows(Float32Array);
  readonly #actions = new Rows(Float32Array);
  readonly #rewards = new Rows(Float32Array);
  readonly #interventions = new Rows(Uint8Array);
  readonly #costs = new Map<string, Rows<Float32Array>>();
  /** The last row seen. What becomes of it depends on the row that follows. */
  #held: { block: Block; at: number } | undefined;
  #row = 0;
  #firstRow = 0;
  #firstStep = 0;
  #fromStart = true;

  *add(block: Block): Generator<Found> {
    for (let at = 0; at < block.rows; at++) {
      const found = this.#settle(block, at);
      if (found) yield found;
      this.#held = { block, at };
    }
  }

  *finish(): Generator<Found> {
    const found = this.#settle(undefined, 0);
    if (found) yield found;
  }

  /** Places the held row, now that the next one is known. */
  #settle(following: Block | undefined, followingAt: number): Found | undefined {
    if (!this.#held) return undefined;
    const { block, at } = this.#held;
    const width = block.observations.length / block.rows;
    const actionWidth = block.actions.length / block.rows;
    const rowOf = (data: Float32Array, row: number, size = width) => data.subarray(row * size, (row + 1) * size);
    const terminated = Boolean(block.terminals?.[at]);
    const lastOfItsId = block.episodes !== undefined && block.episodes[at] !== following?.episodes?.[followingAt];
    const ended = terminated || Boolean(block.timeouts?.[at]) || lastOfItsId;
    const goesOn = ended ? undefined : following;
    const broken =
      goesOn && block.nextObservations && !sameRow(block.nextObservations, at, goesOn.observations, followingAt, width);

    let next = block.nextObservations && rowOf(block.nextObservations, at);
    next ??= goesOn && rowOf(goesOn.observations, followingAt);
    // No value is bootstrapped from a terminal state, so its own last observation may stand in for a missing one.
    if (terminated) next ??= rowOf(block.observations, at);
    if (next) {
      if (this.#rewards.length === 0) {
        this.#firstRow = this.#row;
        this.#observations.add(rowOf(block.observations, at));
      }
      this.#observations.add(next);
      this.#actions.add(rowOf(block.actions, at, actionWidth));
      this.#rewards.addOne(block.rewards[at]);
      this.#interventions.addOne(block.interventions?.[at] ? 1 : 0);
      for (const name in block.costs) {
        if (!this.#costs.has(name)) this.#costs.set(name, new Rows(Float32Array));
        this.#costs.get(name)?.addOne(block.costs[name][at]);
      }
    }
    this.#row++;
    const steps = this.#rewards.length;
    if (goesOn && !broken && steps < maxPartSteps(width + actionWidth)) return undefined;

    const found = steps ? this.#take(width, actionWidth, terminated, ended && this.#fromStart) : undefined;
    if (broken) this.breaks++;
    this.#fromStart = ended;
    this.#firstStep = ended || broken ? 0 : this.#firstStep + steps;
    return found;
  }

  #take(observationSize: number, actionSize: number, terminated: boolean, whole: boolean): Found {
    const episode: Episode = {
      steps: this.#rewards.length,
      observationSize,
      actionSize,
      observations: this.#observations.take(),
      actions: this.#actions.take(),
      rewards: this.#rewards.take(),
      costs: Object.fromEntries([...this.#costs].map(([name, rows]) => [name, rows.take()])),
      interventions: this.#interventions.take(),
      terminated,
      firstStep: this.#firstStep,
      whole,
    };
    return { episode, row: this.#firstRow };
  }

  /** What the reader of this table should be told. */
  get warning(): string | undefined {
    if (this.breaks === 0) return undefined;
    return `${this.breaks} rows do not follow from the row before, though no end is marked; episodes are cut there`;
  }
}
