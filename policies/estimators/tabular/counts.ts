import { Discretiser } from './discretiser.js';
import type { Mdp } from './solve.js';

/** In place of a next state: the episode terminated. One that was only cut short has a real next state. */
export const ENDED = -1;

/** What followed a state and action some number of times. The lists run over channels: the reward, then each cost. */
export interface Successor {
  next: number;
  count: number;
  sums: number[];
  squares: number[];
  highest: number[];
}

export interface CountsOptions {
  /** How many there are, if each is a vector of one integer; otherwise their cells, which must not grow afterwards. */
  states: number | Discretiser;
  actions: number | Discretiser;
  costs?: string[];
  /** Actions that cannot be taken are never chosen and have no bounds. */
  valid?(state: number, action: number): boolean;
  /** The least and most that one step can earn. Rewards that are seen outside it widen it. */
  rewardRange?: readonly [number, number];
}

/** Everything that tabular estimators know of the data. A *pair* is `state * actions + action`. */
export class Counts {
  readonly stateCells: Discretiser;
  readonly actionCells: Discretiser;
  readonly states: number;
  readonly actions: number;
  readonly costs: string[];
  /** By pair. */
  readonly valid: Uint8Array;
  readonly visits: Float64Array;
  readonly successors: Successor[][];
  /** By channel, the least and most of one step; infinite, the wrong way round, until something is known. */
  readonly ranges: [number, number][];
  transitions = 0;
  /** Whether any episode has terminated. */
  ends = false;

  constructor({ states, actions, costs = [], valid, rewardRange }: CountsOptions) {
    this.stateCells = typeof states === 'number' ? Discretiser.integers(states) : states;
    this.actionCells = typeof actions === 'number' ? Discretiser.integers(actions) : actions;
    this.states = this.stateCells.size;
    this.actions = this.actionCells.size;
    this.costs = costs;
    const length = this.states * this.actions;
    this.valid = Uint8Array.from({ length }, (_, pair) =>
      !valid || valid(Math.floor(pair / this.actions), pair % this.actions) ? 1 : 0,
    );
    this.visits = new Float64Array(length);
    this.successors = Array.from({ length }, () => []);
    this.ranges = ['reward', ...costs].map(() => [Number.POSITIVE_INFINITY, Number.NEGATIVE_INFINITY]);
    if (rewardRange) this.ranges[0] = [...rewardRange];
  }

  /** -1 if either has no cell, or the action is not valid there. */
  pairOf(observation: ArrayLike<number>, action: ArrayLike<number>): number {
    const state = this.stateCells.indexOf(observation);
    const choice = this.actionCells.indexOf(action);
    const pair = state * this.actions + choice;
    return state >= 0 && choice >= 0 && this.valid[pair] ? pair : -1;
  }

  /** 0 for the reward; the index into a successor's lists for a cost. */
  channelOf(cost?: string): number {
    if (cost === undefined) return 0;
    if (!this.costs.includes(cost)) throw new RangeError(`no cost "${cost}" was counted`);
    return this.costs.indexOf(cost) + 1;
  }

  /** The range of a channel, or [0, 0] if nothing is known of it. */
  range(channel: number): readonly [number, number] {
    const [low, high] = this.ranges[channel];
    return low <= high ? [low, high] : [0, 0];
  }

  /** Counts one transition. `next` is a state or `ENDED`, and `costs` are in the order of the names. */
  add(state: number, action: number, next: number, reward: number, costs: ArrayLike<number> = []): void {
    const sums = this.ranges.map((_, channel) => (channel === 0 ? reward : costs[channel - 1]));
    this.merge(state, action, { next, count: 1, sums, squares: sums.map((x) => x * x), highest: [...sums] });
  }

  /** Counts several transitions to one successor, and keeps the object. */
  merge(state: number, action: number, more: Successor): void {
    const pair = state * this.actions + action;
    const within = (index: number, size: number) => Number.isInteger(index) && index >= 0 && index < size;
    if (!within(state, this.states) || !within(action, this.actions) || !within(more.next + 1, this.states + 1)) {
      throw new RangeError(`(${state}, ${action}, ${more.next}) is outside ${this.states} x ${this.actions}`);
    }
    if (!this.valid[pair]) throw new RangeError(`action ${action} is not valid in state ${state}`);
    const whole = (list: number[]) => list.length === this.ranges.length && list.every(Number.isFinite);
    if (!whole(more.sums) || !whole(more.squares) || !whole(more.highest)) {
      throw new RangeError(`a transition needs a finite reward and ${this.costs.length} finite costs`);
    }
    const known = this.successors[pair].find(({ next }) => next === more.next);
    if (known) known.count += more.count;
    else this.successors[pair].push(more);
    for (const [channel, range] of this.ranges.entries()) {
      range[0] = Math.min(range[0], more.sums[channel] / more.count);
      range[1] = Math.max(range[1], more.highest[channel]);
      if (!known) continue;
      known.sums[channel] += more.sums[channel];
      known.squares[channel] += more.squares[channel];
      known.highest[channel] = Math.max(known.highest[channel], more.highest[channel]);
    }
    this.visits[pair] += more.count;
    this.transitions += more.count;
    this.ends ||= more.next === ENDED;
  }

  /**
   * The empirical MDP of the reward or of one cost. Each pair has a slot for every successor seen, in their order, and
   * a last one for the unknown, which takes all the probability of a pair that was never tried and none otherwise.
   * `side` says what the unknown pays at every step: the least (-1) or the most (1) that is possible.
   */
  mdp(side: -1 | 1, cost?: string): Mdp {
    const channel = this.channelOf(cost);
    const { states, actions, valid, visits, successors } = this;
    const first = new Int32Array(visits.length + 1);
    for (let pair = 0; pair < visits.length; pair++) first[pair + 1] = first[pair] + successors[pair].length + 1;
    const next = new Int32Array(first[visits.length]);
    const probability = new Float64Array(next.length);
    const reward = new Float64Array(visits.length);
    // An episode may end in the unknown, after which it pays 0.
    const unknownReward = side < 0 ? Math.min(0, this.range(channel)[0]) : Math.max(0, this.range(channel)[1]);
    for (let pair = 0; pair < visits.length; pair++) {
      let slot = first[pair];
      for (const successor of successors[pair]) {
        next[slot] = successor.next === ENDED ? states + 1 : successor.next;
        probability[slot++] = successor.count / visits[pair];
        reward[pair] += successor.sums[channel] / visits[pair];
      }
      next[slot] = states;
      if (visits[pair] > 0) continue;
      probability[slot] = 1;
      reward[pair] = unknownReward;
    }
    return { states, actions, valid, first, next, probability, reward, unknownReward };
  }
}
