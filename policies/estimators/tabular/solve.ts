/** Dynamic programming on sparse tables, over a finite horizon or discounted. */

export interface Mdp {
  states: number;
  actions: number;
  /** By pair, `state * actions + action`. */
  valid: Uint8Array;
  reward: Float64Array;
  /** A pair's successors fill the slots from `first[pair]` up to `first[pair + 1]`. */
  first: Int32Array;
  /** By slot. `states` is the unknown, which is never left; `states + 1` is the episode's end. */
  next: Int32Array;
  probability: Float64Array;
  /** What each step in the unknown pays. */
  unknownReward: number;
}

/** Without a `horizon` the task goes on forever, and `discount` must be below 1. */
export interface Timing {
  horizon?: number;
  discount?: number;
}

/**
 * An action for each state (`Int32Array`), or a probability for each pair (`Float64Array`): one such row for all
 * steps, or one for each step. What is missing, an action of -1 or probability short of 1, leads to the unknown.
 */
export type TabularPolicy = Int32Array | Float64Array;

/** A row for each step of a finite horizon, otherwise one row. An invalid pair's Q is NaN. */
export interface Values {
  rows: number;
  /** `[step * states + state]` */
  v: Float64Array;
  /** `[(step * states + state) * actions + action]` */
  q: Float64Array;
}

const TOLERANCE = 1e-10;

/** The chance that `policy` takes `action` in `state` at `step`. */
export function chanceOf(
  { states, actions }: Pick<Mdp, 'states' | 'actions'>,
  policy: TabularPolicy,
  step: number,
  state: number,
  action: number,
): number {
  if (policy instanceof Int32Array) return policy[(step * states + state) % policy.length] === action ? 1 : 0;
  return policy[((step * states + state) * actions + action) % policy.length];
}

/** The worth of being paid 1 at each of the steps from `step` on. */
export function stepsLeft({ horizon, discount = 1 }: Timing, step: number): number {
  if (horizon === undefined) return 1 / (1 - discount);
  return discount === 1 ? horizon - step : (1 - discount ** (horizon - step)) / (1 - discount);
}

/** Follows `policy`, or else maximises and writes its choices to `best`. */
function solve(mdp: Mdp, timing: Timing, policy?: TabularPolicy, best?: Int32Array, into?: Values): Values {
  const { states, actions, valid, first, next, probability, reward } = mdp;
  const { horizon, discount = 1 } = timing;
  const finite = horizon !== undefined;
  if (!(discount >= 0 && (finite ? discount <= 1 && Number.isInteger(horizon) && horizon > 0 : discount < 1))) {
    throw new RangeError(`horizon ${horizon} with discount ${discount}: give a whole horizon, or a discount below 1`);
  }
  const rows = horizon ?? 1;
  const row = policy instanceof Int32Array ? states : states * actions;
  if (policy && policy.length !== row && policy.length !== rows * row) {
    throw new RangeError(`the policy has ${policy.length} entries; expected ${row} for all steps or for each`);
  }
  const values = into ?? { rows, v: new Float64Array(rows * states), q: new Float64Array(rows * states * actions) };
  const { v, q } = values;
  const ahead = new Float64Array(states + 2);

  /** One Bellman backup of every state. Returns the largest change, relative to the value. */
  const sweep = (step: number, everyAction: boolean): number => {
    const unknown = mdp.unknownReward * stepsLeft(timing, step);
    ahead[states] = mdp.unknownReward * stepsLeft(timing, step + 1);
    for (let state = 0; state < states; state++) {
      const at = step * states + state;
      let value = policy ? 0 : Number.NEGATIVE_INFINITY;
      let missing = 1;
      for (let action = 0, pair = state * actions; action < actions; action++, pair++) {
        let backup = Number.NaN;
        const chance = policy ? chanceOf(mdp, policy, step, state, action) : 1;
        if (valid[pair] && (everyAction || chance > 0)) {
          let expected = 0;
          for (let slot = first[pair]; slot < first[pair + 1]; slot++)
            expected += probability[slot] * ahead[next[slot]];
          backup = reward[pair] + discount * expected;
          if (policy) {
            value += chance * backup;
            missing -= chance;
          } else if (backup > value) {
            value = backup;
            missing = 0;
            if (best) best[at] = action;
          }
        }
        q[at * actions + action] = backup;
      }
      v[at] = missing === 1 ? unknown : missing > 1e-6 ? value + missing * unknown : value;
    }
    let change = 0;
    for (let state = 0; state < states; state++) {
      const value = v[step * states + state];
      change = Math.max(change, Math.abs(value - ahead[state]) / (1 + Math.abs(value)));
      ahead[state] = value;
    }
    return change;
  };

  if (finite) for (let step = rows - 1; step >= 0; step--) sweep(step, true);
  else {
    while (sweep(0, false) > Math.max(1e-15, TOLERANCE * (1 - discount)));
    sweep(0, true);
  }
  return values;
}

/** V and Q of a policy. `into` is an earlier result of the same shape, to be overwritten. */
export function evaluate(mdp: Mdp, policy: TabularPolicy, timing: Timing, into?: Values): Values {
  return solve(mdp, timing, policy, undefined, into);
}

/** The best policy, as `[step * states + state]`, with its V and Q. Ties go to the lowest action. */
export function optimise(mdp: Mdp, timing: Timing): Values & { policy: Int32Array } {
  const policy = new Int32Array((timing.horizon ?? 1) * mdp.states).fill(-1);
  return { ...solve(mdp, timing, undefined, policy), policy };
}
