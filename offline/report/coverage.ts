/** How much of the space of observations and actions the logged steps reach, counted in the cells of a grid. */
import { mean, standardDeviation } from '../../policies/estimators/statistics.js';
import { seededRandom, standardNormal } from '../../policies/random.js';
import { Curve } from './summaries.js';

/** The steps that set the grid's scale. */
export const CALIBRATION_STEPS = 2000;
/** Of a longer vector, such as an image, evenly spaced elements stand for the rest. */
const MAX_ELEMENTS = 128;
/** In more dimensions than these nearly every step would have a cell to itself. */
export const AXES = { observation: 4, action: 2 };
const SLOTS = 1 << 22;
/** Marks a state that was first reached by a deployment without a `Gain`. */
const UNLISTED = 255;
const [BY_ANY, WITHOUT_EXPLORER] = [1, 2];

type Numbers = ArrayLike<number>;
type Hasher = (values: Numbers, hash: number) => number;

function mixed(hash: number, cell: number): number {
  const once = Math.imul(hash ^ cell, 0x85ebca6b) + 0x9e3779b9;
  const twice = Math.imul(once ^ (once >>> 15), 0xc2b2ae35);
  return twice ^ (twice >>> 13);
}

/** Whole numbers are their own cells. Others fall in cells one standard deviation wide, along at most `axes` axes. */
function gridFor(rows: Float64Array[], axes: number): Hasher {
  const size = rows[0].length;
  if (rows.every((row) => row.every(Number.isInteger))) {
    return (values, hash) => Array.from(values).reduce((sum, value) => mixed(sum, Math.round(value)), hash);
  }
  const columns = Array.from({ length: size }, (_, i) => rows.map((row) => row[i]));
  const centres = columns.map(mean);
  const spreads = columns.map((column) => (standardDeviation(column) > 1e-9 ? standardDeviation(column) : 1));
  const random = seededRandom(0);
  const weight = (axis: number, i: number) =>
    size <= axes ? Number(axis === i) : standardNormal(random) / Math.sqrt(size);
  const weights = Array.from({ length: Math.min(size, axes) }, (_, axis) =>
    spreads.map((spread, i) => weight(axis, i) / spread),
  );
  return (values, start) => {
    let hash = start;
    for (const along of weights) {
      let position = 0;
      for (let i = 0; i < size; i++) position += along[i] * (values[i] - centres[i]);
      hash = mixed(hash, Math.round(position));
    }
    return hash;
  };
}

function sampled(values: Numbers): Numbers {
  if (values.length <= MAX_ELEMENTS) return values;
  return Float64Array.from({ length: MAX_ELEMENTS }, (_, i) => values[Math.floor((i * values.length) / MAX_ELEMENTS)]);
}

/** Cells share slots by hash. Linear counting corrects for those that collide. */
const cellsIn = (slots: number) => Math.round(-SLOTS * Math.log1p(-Math.min(slots, SLOTS - 1) / SLOTS));

/** Of some steps: how many have been given a cell, and how many of those lay in states new to their deployment. */
export interface Visits {
  placed: number;
  inNewStates: number;
}

/** The cells that one deployment was the first to reach: of the observation alone, and with the action. */
export class Gain implements Visits {
  placed = 0;
  inNewStates = 0;
  readonly states = { before: 0, added: 0 };
  readonly pairs = { before: 0, added: 0, byExplorer: 0 };

  /** `index` counts the deployments, and is under `UNLISTED - 1`. */
  constructor(readonly index: number) {}
}

export class Coverage {
  /** Cells against steps: of all steps, and of those that were not the explorer's. */
  readonly all = new Curve();
  readonly withoutExplorer = new Curve();
  steps = 0;
  explored = 0;
  /** Cells whose first visit was the explorer's. */
  foundByExplorer = 0;
  readonly #slots = new Uint8Array(SLOTS);
  #filled = 0;
  #filledWithoutExplorer = 0;
  /** For each state's slot, one more than the index of the deployment that first reached it. */
  readonly #firstBy = new Uint8Array(SLOTS);
  #filledStates = 0;
  #waiting: { observation: Float64Array; action: Float64Array; rest: [boolean, Gain?, Visits?] }[] = [];
  #afterWaiting: (() => void)[] = [];
  #grid: Record<keyof typeof AXES, Hasher> | undefined;

  get cells(): number {
    return cellsIn(this.#filled);
  }

  get cellsWithoutExplorer(): number {
    return cellsIn(this.#filledWithoutExplorer);
  }

  /** `gain` is that of the step's deployment, and `visits` those of its episode. */
  add(observation: Numbers, action: Numbers, explored: boolean, gain?: Gain, visits?: Visits): void {
    if (!this.#grid) {
      const copy = (values: Numbers) => Float64Array.from(sampled(values));
      this.#waiting.push({ observation: copy(observation), action: copy(action), rest: [explored, gain, visits] });
      if (this.#waiting.length === CALIBRATION_STEPS) this.settle();
      return;
    }
    const state = this.#grid.observation(sampled(observation), 0);
    const slot = this.#grid.action(sampled(action), state) & (SLOTS - 1);
    const before = this.#slots[slot];
    if (gain?.placed === 0) [gain.states.before, gain.pairs.before] = [cellsIn(this.#filledStates), this.cells];
    this.#addState(state & (SLOTS - 1), gain, visits);
    if (gain && !before) {
      const cells = cellsIn(this.#filled + 1) - this.cells;
      gain.pairs.added += cells;
      if (explored) gain.pairs.byExplorer += cells;
    }
    this.#slots[slot] |= explored ? BY_ANY : BY_ANY | WITHOUT_EXPLORER;
    if (!before) this.#filled++;
    if (!before && explored) this.foundByExplorer++;
    if (!explored && !(before & WITHOUT_EXPLORER)) this.#filledWithoutExplorer++;
    this.explored += Number(explored);
    this.all.add(++this.steps, this.cells);
    this.withoutExplorer.add(this.steps, this.cellsWithoutExplorer);
  }

  /** Calls `then` once every step so far has been given its cell. */
  whenPlaced(then: () => void): void {
    if (this.#waiting.length > 0) this.#afterWaiting.push(then);
    else then();
  }

  /** Fixes the grid and counts the steps that waited for it. Call it before reading any figure. */
  settle(): void {
    const waiting = this.#waiting.splice(0);
    if (waiting.length === 0) return;
    const gridOf = (part: keyof typeof AXES) =>
      gridFor(
        waiting.map((step) => step[part]),
        AXES[part],
      );
    this.#grid = { observation: gridOf('observation'), action: gridOf('action') };
    for (const { observation, action, rest } of waiting) this.add(observation, action, ...rest);
    for (const then of this.#afterWaiting.splice(0)) then();
  }

  #addState(slot: number, gain: Gain | undefined, visits: Visits | undefined): void {
    const mark = gain ? gain.index + 1 : UNLISTED;
    if (!this.#firstBy[slot]) {
      this.#firstBy[slot] = mark;
      this.#filledStates++;
      if (gain) gain.states.added += cellsIn(this.#filledStates) - cellsIn(this.#filledStates - 1);
    }
    for (const counts of [gain, visits]) {
      if (!counts) continue;
      counts.placed++;
      counts.inNewStates += Number(this.#firstBy[slot] === mark);
    }
  }
}
