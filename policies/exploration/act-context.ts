import type { ActContext, PolicyInput, World } from '../types.js';

/** For an actor that is asked outside a bound policy. */
export function actContextOf({ step, remaining }: PolicyInput, { costs }: World): ActContext {
  const shares = costs.map(({ limit }, i) => (limit === Infinity ? 1 : limit && remaining[i] / limit));
  return { step, budgetLeft: Math.max(0, Math.min(1, ...shares)) };
}
