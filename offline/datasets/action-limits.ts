/** The range of a dataset's actions, which trainers scale and clip by. */
import type { ActionLimits } from '../../policies/types.js';

/** Turning a command back into an action rounds, so an action at its limit may lie this far beyond it, relatively. */
const ROUNDING = 1e-5;

/** The narrowest limits that hold both. What is unknown adds nothing. */
export function spanning(a: ActionLimits | undefined, b: ActionLimits | undefined): ActionLimits | undefined {
  if (!a || !b) return a ?? b;
  return {
    low: a.low.map((low, i) => Math.min(low, b.low[i])),
    high: a.high.map((high, i) => Math.max(high, b.high[i])),
  };
}

/** The least and the most of each element, over rows of `size` numbers. */
export function extentOf(actions: Float32Array, size: number): ActionLimits {
  const [low, high] = [Infinity, -Infinity].map((end) => new Array<number>(size).fill(end));
  for (let at = 0; at < actions.length; at++) {
    low[at % size] = Math.min(low[at % size], actions[at]);
    high[at % size] = Math.max(high[at % size], actions[at]);
  }
  return { low, high };
}

/** The elements in which `extent` passes `limits` by more than rounding. */
export function elementsBeyond({ low, high }: ActionLimits, extent: ActionLimits): number[] {
  const passes = (by: number, limit: number) => by > ROUNDING * Math.max(1, Math.abs(limit));
  return [...low.keys()].filter(
    (i) => passes(low[i] - extent.low[i], low[i]) || passes(extent.high[i] - high[i], high[i]),
  );
}
