import { drawIndex, type Random, standardNormal } from './random.js';
import type { ActContext } from './types.js';

export const EPISODE_START: ActContext = { step: 0, budgetLeft: 1 };

/** One step of an actor: its context, and the source of all that it draws. */
export class Turn {
  /** Rises with each step, so that a value can tell whether it is current. */
  serial = 0;
  random: Random = () => 0.5;
  context = EPISODE_START;
  /** While a sample is checked: the standard normal draws that its trainer made, zeros after them. */
  script: number[] | undefined;

  normal(): number {
    return this.script ? (this.script.shift() ?? 0) : standardNormal(this.random);
  }

  /** An index drawn by `weights`. While a sample is checked, the first of the likeliest. */
  index(weights: ArrayLike<number>): number {
    return this.script ? argmax(weights) : drawIndex(weights, this.random);
  }
}

/** The first index of the largest number, or NaN if any number is NaN or all are minus infinity. */
export function argmax(values: ArrayLike<number>): number {
  let best = 0;
  for (let i = 0; i < values.length; i++) {
    if (Number.isNaN(values[i])) return Number.NaN;
    if (values[i] > values[best]) best = i;
  }
  return values[best] === Number.NEGATIVE_INFINITY ? Number.NaN : best;
}
